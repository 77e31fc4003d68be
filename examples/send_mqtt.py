"""Sends a device's samples over MQTT, in the payload of docs/mqtt-payload.md. Put your device in `read_device`.

afstream monitor mqtt://127.0.0.1:1883/bed1/ecg
python examples/send_mqtt.py 127.0.0.1 1883 bed1/ecg
"""

import json
import secrets
import struct
import sys
import time

import numpy as np
import paho.mqtt.client as mqtt

RATE_HZ = 500
DESCRIPTION = {"rate_hz": RATE_HZ, "labels": ["II", "V1"], "units": ["uV", "uV"], "simulated": True}


def read_device():
    """Yields samples × channels in microvolts. Here they are simulated: 75 beats a minute over 6 Hz f-waves."""
    started_s, count = time.monotonic(), 0
    while True:
        time_s = (count + np.arange(50)) / RATE_HZ
        count += len(time_s)
        time.sleep(max(0, started_s + count / RATE_HZ - time.monotonic()))
        ecg = 1000 * np.exp(-(((time_s % 0.8 - 0.4) / 0.012) ** 2)) + 50 * np.sin(2 * np.pi * 6 * time_s)
        yield np.column_stack([ecg, -ecg])


host, port, topic = sys.argv[1:]
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.connect(host, int(port))
client.loop_start()  # reconnects by itself

description = json.dumps(DESCRIPTION).encode()
run, counter = secrets.randbits(64), 0
for samples in read_device():
    header = struct.pack("<4sBQQI", b"AFST", 1, run, counter, len(description))
    client.publish(topic, header + description + samples.astype("<f4").tobytes(), qos=1)
    counter += len(samples)  # count any samples that the device drops, too, and afstream shows the gap
