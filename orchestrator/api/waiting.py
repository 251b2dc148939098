"""Running a coroutine for a caller that is not async, even where a loop is running, as in a notebook."""

import asyncio
from collections.abc import Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

T = TypeVar("T")


def wait_for(work: Coroutine[Any, Any, T]) -> T:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _wait_in_another_thread(work)
    return asyncio.run(work)


def _wait_in_another_thread(work: Coroutine[Any, Any, T]) -> T:
    started: Future[asyncio.Task[T]] = Future()

    async def main() -> T:
        started.set_result(task := asyncio.create_task(work))
        return await task

    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(copy_context().run, asyncio.run, main())
        try:
            return outcome.result()
        except KeyboardInterrupt:
            # Left alone, the thread would go on buying queries behind the user's back.
            task = started.result()
            task.get_loop().call_soon_threadsafe(task.cancel)
            raise
