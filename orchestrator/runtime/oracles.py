"""Finding an oracle by name, and making any oracle safe to await."""

import asyncio
import contextvars
import inspect
import threading
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import CancelledError, Future
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Self

from orchestrator.model.errors import InputError, suggestion
from orchestrator.model.query import Oracle, OracleSetup, Query
from orchestrator.model.settings import MANUAL

AsyncOracle = Callable[[Query], Awaitable[object]]


@dataclass(frozen=True, slots=True)
class CancelJob(Query):
    """A request to cancel a query's job.

    It is a subclass of Query so that it is routed like one, and on Ray reaches the process that has the
    job.
    """

    @classmethod
    def of(cls, query: Query) -> Self:
        return cls(query.item, query.key, query.attempt, query.ticket, query.reading, query.submission)


def factory_for(spec: str) -> Callable[[OracleSetup], Oracle]:
    """The function that builds the oracle which a spec names, found among the installed entry points."""
    name = spec.partition(":")[0]
    factories = entry_points(group="orchestrator.oracles")
    if name not in factories.names:
        known = sorted({*factories.names, MANUAL})
        raise InputError(
            f"oracle: there is no {name!r}{suggestion(name, known)}; choose from {', '.join(known)}"
        )
    factory: Callable[[OracleSetup], Oracle] = factories[name].load()
    return factory


def load_oracle(setup: OracleSetup) -> Oracle:
    """Build the oracle that the spec names. Nothing is measured, and no equipment is touched."""
    return factory_for(setup.spec)(setup)


def replays(oracle: Oracle | None) -> bool:
    """Whether the oracle answers from the table's `value` column."""
    return getattr(oracle, "replays", False) is True


def can_cancel_jobs(oracle: Oracle) -> bool:
    return callable(getattr(oracle, "cancel_job", None))


@asynccontextmanager
async def opened(oracle: Oracle) -> AsyncIterator[AsyncOracle]:
    """Yields any oracle as an async function, which also accepts a CancelJob if the oracle can cancel.

    An oracle that is an async context manager is entered first. A blocking one is called in threads.
    """
    async with AsyncExitStack() as stack:
        if isinstance(oracle, AbstractAsyncContextManager):
            await stack.enter_async_context(oracle)
        measure = _awaitable(oracle)
        if not can_cancel_jobs(oracle):
            yield measure
            return
        cancel = _awaitable(oracle.cancel_job)  # type: ignore[attr-defined]

        async def measure_or_cancel(query: Query) -> object:
            if not isinstance(query, CancelJob):
                return await measure(query)
            await cancel(query)
            return 0.0

        yield measure_or_cancel


def _awaitable(function: Oracle) -> AsyncOracle:
    if inspect.iscoroutinefunction(function) or inspect.iscoroutinefunction(type(function).__call__):
        return function  # type: ignore[return-value]
    return _Threaded(function)


class _Threaded:
    """Makes a blocking oracle awaitable, by running each call in a thread of its own.

    `asyncio.to_thread` would not do. Its pool has few threads, which would limit `concurrency`, and Python
    waits for them at exit, so one stuck call would keep the process alive. These threads are daemons.
    """

    def __init__(self, function: Oracle) -> None:
        self._function = function
        self._calls: dict[str, Future[object]] = {}

    async def __call__(self, query: Query) -> object:
        # A thread cannot be stopped, so a call that timed out is still running. A retry waits for that call
        # again, and does not start the same measurement a second time.
        if (call := self._calls.get(query.key)) is None:
            call = Future()
            self._calls[query.key] = call
            call.set_running_or_notify_cancel()
            threading.Thread(
                target=contextvars.copy_context().run, args=(self._run, query, call), daemon=True
            ).start()
        try:
            reply = await asyncio.wrap_future(call)
        except Exception:
            del self._calls[query.key]
            raise
        del self._calls[query.key]
        return await reply if inspect.isawaitable(reply) else reply

    def _run(self, query: Query, call: Future[object]) -> None:
        try:
            call.set_result(self._function(query))
        except BaseException as error:
            # SystemExit, StopIteration and their like cannot pass through an asyncio future.
            is_ordinary = isinstance(error, Exception) and not isinstance(
                error, StopIteration | CancelledError
            )
            call.set_exception(error if is_ordinary else RuntimeError(f"the function raised {error!r}"))
