"""A live source whose network side has a thread of its own, so that `poll` never waits for a network."""

import itertools
import threading
from abc import abstractmethod
from collections import deque
from collections.abc import Iterable

import numpy as np

from afstream.stream import Chunk, InputError, Item, LiveSource, Notice, StreamInfo
from afstream.stream.text import printable

_MOST_WAITING_BYTES = 32 * 2**20
_ITEM_BYTES = 256
_CLOSE_S = 0.45
_RESTART_S = 1.0

SLEPT = "the computer slept"

#: A StreamInfo starts a new stream, whose clock starts at 0.
Event = Item | StreamInfo


def in_units(values: np.ndarray, factors: np.ndarray | float) -> np.ndarray:
    """A sender's values times `factors`, as floats. What float32 cannot hold is invalid."""
    with np.errstate(all="ignore"):
        samples = values.astype(np.float64) * factors
        samples[np.abs(samples) > np.finfo(np.float32).max] = np.nan
    return samples


class ThreadedSource(LiveSource):
    """Call `__init__` last: it starts the thread."""

    def __init__(self) -> None:
        self._closing = threading.Event()
        self._changed = threading.Condition()
        self._waiting: deque[Event] = deque()
        self._waiting_bytes = 0
        self._has_signal = False
        self._error: InputError | None = None
        self._thread = threading.Thread(target=self._keep_listening, name=type(self).__name__, daemon=True)
        self._thread.start()

    @abstractmethod
    def _listen(self) -> None:
        """Hands over what arrives until `_closing` is set. Raises InputError for what waiting cannot cure."""

    def poll(self, timeout_s: float) -> list[Item]:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._error, timeout_s)
            if self._error:
                raise self._error
            items: list[Item] = []
            while self._waiting and not (items and isinstance(self._waiting[0], StreamInfo)):
                event = self._waiting.popleft()
                self._waiting_bytes -= _size_bytes(event)
                if isinstance(event, StreamInfo):
                    self.info = event
                    break
                items.append(event)
            self._changed.notify_all()
        return _joined(items)

    def begin_closing(self) -> None:
        self._closing.set()
        with self._changed:
            self._changed.notify_all()

    def close(self) -> None:
        self.begin_closing()
        self._thread.join(_CLOSE_S)

    def _hand_over(self, events: Iterable[Event]) -> None:
        """Waits while nobody polls. The backlog then stays with the sender, and what it drops shows as a gap."""
        for event in events:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting_bytes < _MOST_WAITING_BYTES or self._closing.is_set())
                self._waiting.append(event)
                self._waiting_bytes += _size_bytes(event)
                self._has_signal |= isinstance(event, Chunk)
                self._changed.notify_all()

    def _keep_listening(self) -> None:
        reported = ""
        while not self._closing.is_set():
            try:
                self._listen()
            except Exception as error:  # a procedure cannot be repeated, so nothing ends the listening
                if isinstance(error, InputError) and not self._has_signal:
                    with self._changed:
                        self._error = error
                        self._changed.notify_all()
                    return
                self.trouble = printable(str(error) if isinstance(error, InputError) else repr(error))
                if self._has_signal and self.trouble != reported:
                    reported = self.trouble
                    self._hand_over([Notice(reported)])
                self._closing.wait(_RESTART_S)


def _size_bytes(event: Event) -> int:
    return _ITEM_BYTES + (event.samples.nbytes if isinstance(event, Chunk) else 0)


def _joined(items: list[Item]) -> list[Item]:
    joined: list[Item] = []
    for _, group in itertools.groupby(items, type):
        alike = list(group)
        parts = [item.samples for item in alike if type(item) is Chunk]
        joined += [Chunk(np.concatenate(parts))] if len(parts) > 1 else alike
    return joined
