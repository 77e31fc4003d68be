"""Keeps the computer from going to sleep while it records."""

import contextlib
import logging
import threading

_CANNOT = "this computer cannot be kept awake from here; turn off sleep in its power settings while you record"


class StayAwake:
    """It asks on a thread of its own, since the desktop may be slow to answer. A crash ends the request too."""

    def __init__(self) -> None:
        self._notices: list[str] = []
        self._released = threading.Event()
        self._thread = threading.Thread(target=self._hold, name="awake", daemon=True)
        self._thread.start()

    def notice(self) -> str:
        """Says once that it could not be arranged."""
        return self._notices.pop() if self._notices else ""

    def release(self) -> None:
        self._released.set()
        self._thread.join(0.3)

    def _hold(self) -> None:
        logging.getLogger("wakepy").addHandler(logging.NullHandler())  # or it would print over the screen
        with contextlib.suppress(Exception):
            from wakepy import keep

            with keep.running(on_fail="error"):
                self._released.wait()
        if not self._released.is_set():
            self._notices.append(_CANNOT)
