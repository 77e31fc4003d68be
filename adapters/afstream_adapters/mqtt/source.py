"""A live signal from a topic on an MQTT broker."""

import asyncio
import secrets
import time
from contextlib import suppress
from typing import Any

import aiomqtt

from afstream.stream import InputError, SourceOptions
from afstream_adapters.live.threaded_source import ThreadedSource
from afstream_adapters.mqtt.assembler import Assembler
from afstream_adapters.mqtt.broker import parse_address, until_broken
from afstream_adapters.mqtt.foreign import OPTIONS, ForeignFormat
from afstream_adapters.mqtt.loop import RETRY_S, run_until

_GOODBYE_S = 0.15


class MqttSource(ThreadedSource):
    def __init__(self, address: str, options: SourceOptions) -> None:
        self._broker, extra = parse_address(address, OPTIONS, options.extra, wildcards=True)
        self._assembler = Assembler(self._broker, ForeignFormat(extra), options)
        # One name for all connections, so that the broker keeps our messages while we are away.
        self._identifier = f"afstream{secrets.token_hex(7)}"
        self._link_trouble = self.trouble = f"connecting to the broker {self._broker}"
        self._failure: Exception | None = None
        super().__init__()

    def _listen(self) -> None:
        run_until(self._closing, self._stay_subscribed(), self._tick)

    def _take(self, message: aiomqtt.Message) -> None:
        try:
            self._assembler.take(message.topic.value, message.payload, message.retain, time.monotonic())
        except Exception as error:  # aiomqtt would pass it off as a broken connection
            self._failure = error

    def _tick(self) -> None:
        if failure := self._failure:
            self._failure = None
            raise failure
        self.trouble = self._link_trouble or self._assembler.trouble
        self._hand_over(self._assembler.due(time.monotonic()))

    async def _stay_subscribed(self) -> None:
        take, topic = self._take, self._broker.topic

        class Straight(asyncio.Queue[aiomqtt.Message]):
            """aiomqtt's own queue grows without bound, or drops messages. With none, a backlog waits at the broker."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                if item.topic.matches(topic):  # amqtt sends other topics' retained messages too
                    take(item)

        while True:
            try:
                client = self._broker.client(identifier=self._identifier, clean_session=False, queue_type=Straight)
                async with client:
                    await self._receive(client)
            except aiomqtt.MqttError as error:
                self._link_trouble = self._broker.explain(error)
            finally:
                self._assembler.disconnected()
            await asyncio.sleep(RETRY_S)

    async def _receive(self, client: aiomqtt.Client) -> None:
        topic = self._broker.topic
        codes: Any = await client.subscribe(topic, qos=1)
        if codes[0].is_failure:
            raise InputError(f"the broker {self._broker} does not let this user read {topic}; check its access list")
        self._link_trouble = ""
        try:
            await until_broken(client)
        except asyncio.CancelledError:
            with suppress(aiomqtt.MqttError):  # else the broker would go on storing the signal for us
                await client.unsubscribe(topic, timeout=_GOODBYE_S)
            raise
