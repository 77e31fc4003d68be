"""MQTT, on aiomqtt."""

from afstream_adapters.mqtt.outlets import MqttSignalOutlet, MqttTrendOutlet
from afstream_adapters.mqtt.source import MqttSource

__all__ = ["open_signal_outlet", "open_source", "open_trend_outlet"]

open_source = MqttSource
open_signal_outlet = MqttSignalOutlet
open_trend_outlet = MqttTrendOutlet
