"""Running a coroutine for a caller that is not async, even where a loop is running, as in a notebook."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from typing import Any, TypeVar

T = TypeVar("T")


def wait_for(work: Coroutine[Any, Any, T], wind_down: Callable[[], bool] = lambda: False) -> T:
    """Run `work` to its end, and return its result.

    If this thread already runs an event loop, the work runs in another thread. An interrupt then calls
    `wind_down` on the work's own loop. If that returns True, the work is waited for, and otherwise it is
    cancelled; a second interrupt always cancels it. The KeyboardInterrupt is raised again in every case. If
    the work finished, its result is in the exception's attribute `result`.
    """
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _wait_in_another_thread(work, wind_down)
    return asyncio.run(work)


def _wait_in_another_thread(work: Coroutine[Any, Any, T], wind_down: Callable[[], bool]) -> T:
    started: Future[asyncio.Task[T]] = Future()

    async def main() -> T:
        started.set_result(task := asyncio.create_task(work))
        return await task

    def on_its_loop(action: Callable[[asyncio.Task[T]], object]) -> None:
        task = started.result()
        with suppress(RuntimeError):  # The work has just ended, and its loop is closed.
            task.get_loop().call_soon_threadsafe(action, task)

    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(copy_context().run, asyncio.run, main())
        try:
            return outcome.result()
        except KeyboardInterrupt as interrupt:
            try:
                on_its_loop(lambda task: wind_down() or task.cancel())
                if outcome.exception() is None:
                    vars(interrupt)["result"] = outcome.result()
                    interrupt.add_note(
                        "What was measured is in this exception's `result`: sys.last_value.result"
                    )
            finally:
                # Left alone, the thread would go on buying queries behind the user's back.
                on_its_loop(asyncio.Task.cancel)
            raise
