"""Running one run's engine on a thread and an event loop of its own, so that it stalls no other run."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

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
"""A change to a run, as a function that checks it against the run and returns its entries."""


class _Started(NamedTuple):
    """An engine, and the event loop on which its methods must be called."""

    engine: Engine
    loop: asyncio.AbstractEventLoop


class RunThread:
    """Starts an engine in a new thread, and lets the server's event loop stop it or hand it changes."""

    def __init__(self, launch: Launch, cluster: "Cluster | None", gate: Gate | None) -> None:
        self._started: Future[_Started | None] = Future()
        """The engine and its loop once it has started, or None if the thread ended without starting one."""
        self._ended: Future[str | None] = Future()
        """Set when the thread ends, to the error's message or None."""
        for future in (self._started, self._ended):
            future.set_running_or_notify_cancel()  # A waiter that is cancelled must not cancel them.
        threading.Thread(
            target=self._work, args=(launch, cluster, gate), name=launch.run.id, daemon=True
        ).start()

    def _work(self, launch: Launch, cluster: "Cluster | None", gate: Gate | None) -> None:
        def on_start(engine: Engine) -> None:
            self._started.set_result(_Started(engine, asyncio.get_running_loop()))

        fault = None
        try:
            with launch.run:
                asyncio.run(launch.execute(cluster, gate, on_start))
        except BaseException as error:
            # A StorageError may list answers that could not be saved, so it is kept whole.
            fault = str(error) if isinstance(error, StorageError) else describe_error(error)
        if not self._started.done():
            self._started.set_result(None)
        self._ended.set_result(fault)

    @property
    def engine(self) -> Engine | None:
        started = self._started.result() if self._started.done() and not self._ended.done() else None
        return started.engine if started else None

    @property
    def is_alive(self) -> bool:
        return not self._ended.done()

    async def ended(self) -> str | None:
        """Wait for the end. Returns what went wrong, if anything did."""
        return await asyncio.wrap_future(self._ended)

    async def stop(self, message: str) -> None:
        if started := await asyncio.wrap_future(self._started):
            with suppress(RuntimeError):  # Its loop has closed.
                started.loop.call_soon_threadsafe(started.engine.stop, message)

    async def amend(self, change: Change) -> bool:
        """Have the engine record a change. If it has ended instead, wait for that and return False."""
        if (started := await asyncio.wrap_future(self._started)) and not started.engine.is_finishing:
            engine, loop = started
            amending = engine.amend(lambda: change(engine.run))
            try:
                outcome = asyncio.wrap_future(asyncio.run_coroutine_threadsafe(amending, loop))
            except RuntimeError:
                amending.close()
            else:
                # If the engine's loop closes first, `outcome` may never be set. So wait for the thread's end
                # too.
                either: list[asyncio.Future[Any]] = [outcome, asyncio.wrap_future(self._ended)]
                await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
                if outcome.done() and not outcome.cancelled() and outcome.result():
                    return True
        await self.ended()
        return False
