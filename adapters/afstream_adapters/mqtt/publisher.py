"""Hands messages to a broker from a thread of its own, reconnecting as often as it takes."""

import asyncio
import threading
from collections import deque

import aiomqtt

from afstream.stream import InputError
from afstream_adapters.mqtt.broker import Broker, unless_broken
from afstream_adapters.mqtt.loop import RETRY_S, run_until

_IN_FLIGHT = 10
_IDLE_S = 0.01
_AFTER_REFUSAL_S = 5.0


class Publisher:
    """A message stays queued until the broker has acknowledged it. Beyond `capacity`, the oldest is dropped."""

    def __init__(self, broker: Broker, capacity: int | None = None) -> None:
        self._broker = broker
        self._queue: deque[bytes] = deque(maxlen=capacity)
        self._in_flight: list[bytes] = []
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self.connected = False
        self.trouble = ""
        self.refusal: InputError | None = None
        self._thread = threading.Thread(target=lambda: run_until(self._closing, self._stay_connected()), daemon=True)
        self._thread.start()

    def put(self, message: bytes) -> None:
        with self._changed:
            self._queue.append(message)

    def wait_for_room(self, most_waiting: int, timeout_s: float | None = None) -> bool:
        """Waits until no more than so many messages are unacknowledged, or the broker refuses us."""
        with self._changed:
            return self._changed.wait_for(
                lambda: len(self._queue) + len(self._in_flight) <= most_waiting or bool(self.refusal), timeout_s
            )

    def wait_for_answer(self, timeout_s: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self.connected or self.refusal, timeout_s)

    def close(self, timeout_s: float) -> None:
        self._closing.set()
        self._thread.join(timeout_s)

    async def _stay_connected(self) -> None:
        while True:
            try:
                async with self._broker.client() as client:
                    self._report()
                    await unless_broken(client, self._send(client))
            except aiomqtt.MqttError as error:
                try:
                    self._report(self._broker.explain(error))
                except InputError as refusal:
                    self._report(str(refusal), refusal)
            await asyncio.sleep(_AFTER_REFUSAL_S if self.refusal else RETRY_S)

    async def _send(self, client: aiomqtt.Client) -> None:
        while True:
            with self._changed:
                room = min(len(self._queue), _IN_FLIGHT - len(self._in_flight))
                self._in_flight += [self._queue.popleft() for _ in range(room)]
            if not self._in_flight:
                await asyncio.sleep(_IDLE_S)
                continue
            await asyncio.gather(*(client.publish(self._broker.topic, message, qos=1) for message in self._in_flight))
            with self._changed:
                self._in_flight = []
                self._changed.notify_all()

    def _report(self, trouble: str = "", refusal: InputError | None = None) -> None:
        with self._changed:
            self.connected, self.trouble, self.refusal = not trouble, trouble, refusal
            self._changed.notify_all()
