"""A live signal from a topic on an MQTT broker."""

import asyncio
import secrets
import threading
from collections import deque
from contextlib import suppress
from typing import Any

import aiomqtt

from afstream.stream import InputError, SourceOptions
from afstream.stream.clock import SleepDetector, elapsed_s
from afstream_adapters.live.threaded_source import ThreadedSource
from afstream_adapters.mqtt.assembler import Assembler
from afstream_adapters.mqtt.broker import parse_address, unless_broken, until_broken
from afstream_adapters.mqtt.foreign import OPTIONS, ForeignFormat
from afstream_adapters.mqtt.loop import RETRY_S, run_until

_GOODBYE_S = 0.15
_FORGET_S = 2.0
_MOST_IN_FLIGHT = 1024


class MqttSource(ThreadedSource):
    def __init__(self, address: str, options: SourceOptions) -> None:
        self._broker, extra = parse_address(address, OPTIONS, options.extra, wildcards=True)
        self._assembler = Assembler(self._broker, ForeignFormat(extra), options)
        # One name for all connections, so that the broker keeps our messages while we are away.
        self._identifier = f"afstream{secrets.token_hex(7)}"
        self._link_trouble = self.trouble = f"connecting to the broker {self._broker}"
        self._failure: Exception | None = None
        self._sleep = SleepDetector()
        self._has_session = False
        self._received: deque[int] = deque(maxlen=_MOST_IN_FLIGHT)
        super().__init__()

    def _listen(self) -> None:
        try:
            run_until(self._closing, self._stay_subscribed(), self._tick)
        finally:
            if self._has_session and (self._closing.is_set() or not self._has_signal):
                run_until(threading.Event(), self._end_session())

    async def _end_session(self) -> None:
        """MQTT 3.1.1 removes a persistent session only when its client connects once more, asking for a clean one."""
        with suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(_FORGET_S), self._broker.client(identifier=self._identifier, clean_session=True):
                self._has_session = False

    def _now_s(self) -> float:
        now_s = elapsed_s()
        if self._sleep.woke():
            self._assembler.slept()
            return elapsed_s()
        return now_s

    def _take(self, message: aiomqtt.Message) -> None:
        try:
            self._assembler.take(message.topic.value, message.payload, message.retain, self._now_s(), message.qos > 0)
        except Exception as error:  # aiomqtt would pass it off as a broken connection
            self._failure = error

    def _tick(self) -> None:
        if failure := self._failure:
            self._failure = None
            raise failure
        self.trouble = self._link_trouble or self._assembler.trouble
        self._hand_over(self._assembler.due(self._now_s()))

    async def _stay_subscribed(self) -> None:
        take, topic = self._take, self._broker.topic

        class Straight(asyncio.Queue[aiomqtt.Message]):
            """aiomqtt's own queue grows without bound, or drops messages. With none, a backlog waits at the broker."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                if item.topic.matches(topic):  # amqtt sends other topics' retained messages too
                    take(item)

        while True:
            try:
                client = self._broker.client(
                    identifier=self._identifier, clean_session=False, queue_type=Straight, received=self._received
                )
                async with client:
                    await self._receive(client)
            except aiomqtt.MqttError as error:
                self._link_trouble = self._broker.explain(error)
            finally:
                self._assembler.disconnected()
            await asyncio.sleep(RETRY_S)

    async def _receive(self, client: aiomqtt.Client) -> None:
        topic = self._broker.topic
        self._has_session = True
        codes: Any = await unless_broken(client, client.subscribe(topic, qos=1))
        if codes[0].is_failure:
            raise InputError(
                f"the broker {self._broker} does not let this user read {topic}; check its access list (ACL)"
            )
        self._link_trouble = ""
        try:
            await until_broken(client)
        except asyncio.CancelledError:
            with suppress(aiomqtt.MqttError):  # so that nothing is stored for us, should the session stay
                await client.unsubscribe(topic, timeout=_GOODBYE_S)
            raise
