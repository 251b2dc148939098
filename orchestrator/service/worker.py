"""A run at work, on a thread and a loop of its own, so that its computation stalls no other run."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from orchestrator.launch import Launch
from orchestrator.model.entries import Entry
from orchestrator.model.errors import StorageError
from orchestrator.model.secrets import describe_error
from orchestrator.runtime.calls import Gate
from orchestrator.runtime.engine import Engine
from orchestrator.runtime.run import Run

if TYPE_CHECKING:
    from orchestrator.cluster.connection import Cluster

Change = Callable[[Run], Sequence[Entry]]


class Worker:
    def __init__(self, launch: Launch, cluster: "Cluster | None", gate: Gate | None) -> None:
        self._started: Future[tuple[Engine, asyncio.AbstractEventLoop] | None] = Future()
        self._ended: Future[str | None] = Future()
        for future in (self._started, self._ended):
            future.set_running_or_notify_cancel()  # A waiter that is cancelled must not cancel them.
        threading.Thread(
            target=self._work, args=(launch, cluster, gate), name=launch.run.id, daemon=True
        ).start()

    def _work(self, launch: Launch, cluster: "Cluster | None", gate: Gate | None) -> None:
        fault = None
        try:
            with launch.run:
                asyncio.run(
                    launch.execute(
                        cluster,
                        gate,
                        lambda engine: self._started.set_result((engine, asyncio.get_running_loop())),
                    )
                )
        except BaseException as error:
            # A StorageError may list answers that could not be saved, so it is kept whole.
            fault = str(error) if isinstance(error, StorageError) else describe_error(error)
        if not self._started.done():
            self._started.set_result(None)
        self._ended.set_result(fault)

    @property
    def engine(self) -> Engine | None:
        started = self._started.result() if self._started.done() and not self._ended.done() else None
        return started[0] if started else None

    @property
    def is_alive(self) -> bool:
        return not self._ended.done()

    async def ended(self) -> str | None:
        """Wait for the end. Returns what went wrong, if anything did."""
        return await asyncio.wrap_future(self._ended)

    async def stop(self, message: str) -> None:
        if started := await asyncio.wrap_future(self._started):
            with suppress(RuntimeError):  # Its loop has closed.
                started[1].call_soon_threadsafe(started[0].stop, message)

    async def amend(self, change: Change) -> bool:
        """Have the engine record a change. If it has ended instead, wait for that and return False."""
        if (started := await asyncio.wrap_future(self._started)) and not started[0].is_finishing:
            engine, loop = started
            amending = engine.amend(lambda: change(engine.run))
            try:
                outcome = asyncio.wrap_future(asyncio.run_coroutine_threadsafe(amending, loop))
            except RuntimeError:
                amending.close()
            else:
                either: list[asyncio.Future[Any]] = [outcome, asyncio.wrap_future(self._ended)]
                await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
                if outcome.done() and not outcome.cancelled() and outcome.result():
                    return True
        await self.ended()
        return False
