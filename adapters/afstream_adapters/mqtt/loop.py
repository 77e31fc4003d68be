"""The event loop that aiomqtt needs, for a thread of its own."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

RETRY_S = 0.25
_TICK_S = 0.02


class _DaemonThreads(ThreadPoolExecutor):
    """aiomqtt connects in the loop's executor. The usual one would hold up the exit until a dead host timed out."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()

        def work() -> None:
            try:
                future.set_result(fn(*args, **kwargs))
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        return future


def run_until(stop: threading.Event, work: Coroutine[Any, Any, None], tick: Callable[[], None] = lambda: None) -> None:
    """Runs `work`, and `tick` 50 times a second, until `stop` is set or either raises."""

    async def supervise() -> None:
        loop = asyncio.get_running_loop()
        loop.set_default_executor(_DaemonThreads())
        loop.set_exception_handler(lambda *_: None)  # aiomqtt leaves callbacks for sockets that have closed
        task = asyncio.create_task(work)
        while not (stop.is_set() or task.done()):
            await asyncio.sleep(_TICK_S)
            tick()
        while not task.done():  # Python 3.11's wait_for can swallow a cancellation
            task.cancel()
            await asyncio.wait([task], timeout=0.2)
        with suppress(asyncio.CancelledError):
            task.result()

    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # Windows' default has no add_reader
        runner.run(supervise())
