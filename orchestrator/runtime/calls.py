"""One call of the oracle: waiting for its turn, its time limit, and cutting it short."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from dataclasses import dataclass
from functools import partial
from typing import Literal

from aiolimiter import AsyncLimiter

from orchestrator.model.query import InDoubtError, Query
from orchestrator.model.settings import Settings
from orchestrator.runtime.oracles import AsyncOracle

Gate = Callable[[], AbstractAsyncContextManager[object]]
"""Entered around each call of the oracle, for limits that several runs share."""
Stage = Literal["turn", "call", "pause"]
"""What a query was doing when it was interrupted: waiting for the rate limit or the gate (`turn`), waiting
for the oracle's reply (`call`), or sleeping before a retry or a poll (`pause`)."""


@dataclass(slots=True)
class ActiveQuery:
    """A query that occupies one of this engine's slots. Times are on the event loop's clock."""

    query: int
    since: float | None = None
    """When the oracle was first called for it. The wait before that does not count toward the deadline."""
    deadline: float | None = None
    is_dropped: bool = False
    limit: asyncio.Timeout | None = None
    """The time-out around the wait or call that is under way. Expiring it is the only way in which a query
    is interrupted, so that a write to the journal never is."""

    def drop(self) -> None:
        """Interrupt the query, because its answer is no longer needed."""
        self.is_dropped = True
        if self.limit is not None:
            _expire(self.limit)


class Interrupted(Exception):  # noqa: N818 - not a fault
    """A query was dropped, or reached its deadline (`is_late`), or the run stopped while it waited."""

    def __init__(self, stage: Stage, *, is_late: bool = False) -> None:
        self.stage = stage
        self.is_late = is_late


def _expire(limit: asyncio.Timeout) -> None:
    if not limit.expired():
        limit.reschedule(asyncio.get_running_loop().time())


class Calls:
    """Calls the oracle, keeping to the rate limit, any shared gate, the time-out and the deadline."""

    def __init__(self, oracle: AsyncOracle, settings: Settings, gate: Gate | None) -> None:
        self._oracle = oracle
        self._gate = gate
        self._deadline = settings.deadline
        # A limiter that holds one call at a time spaces the calls evenly. A larger one would allow bursts.
        self._limiter = None if settings.rate is None else AsyncLimiter(1, 1 / settings.rate)
        self.clock = asyncio.get_running_loop().time
        self._is_stopping = False
        self._waits: set[asyncio.Timeout] = set()

    def stop(self) -> None:
        """Interrupt every wait for a turn, a retry or a poll. Calls that are under way may finish."""
        self._is_stopping = True
        while self._waits:
            _expire(self._waits.pop())

    def resume(self) -> None:
        """Undo `stop`. Call this only once every query that it interrupted has ended."""
        self._is_stopping = False

    def start_clock(self, active: ActiveQuery, seconds_ago: float = 0.0) -> None:
        """Start counting toward the deadline. A job from an earlier process started `seconds_ago`."""
        active.since = self.clock() - seconds_ago
        if self._deadline is not None:
            active.deadline = active.since + self._deadline

    async def pause(self, active: ActiveQuery, seconds: float) -> None:
        await self._wait(active, "pause", partial(asyncio.sleep, seconds))

    async def call(self, active: ActiveQuery, request: Query, timeout: float | None) -> tuple[object, float]:
        """The oracle's reply, and the seconds that it took."""
        if self._gate is None and self._limiter is None:
            return await self._call_now(active, request, timeout)
        async with AsyncExitStack() as turn:
            await self._wait(active, "turn", partial(self._await_turn, turn))
            return await self._call_now(active, request, timeout)

    async def _await_turn(self, turn: AsyncExitStack) -> None:
        if self._gate is not None:
            await turn.enter_async_context(self._gate())
        if self._limiter is not None:
            await self._limiter.acquire()

    async def _call_now(
        self, active: ActiveQuery, request: Query, seconds: float | None
    ) -> tuple[object, float]:
        if active.since is None:
            self.start_clock(active)
        start = self.clock()
        end = active.deadline
        if active.is_dropped or (end is not None and end <= start):
            raise Interrupted("turn", is_late=not active.is_dropped)
        if seconds is not None and (end is None or start + seconds < end):
            end = start + seconds
        try:
            async with asyncio.timeout_at(end) as limit:
                active.limit = limit
                return await self._oracle(request), self.clock() - start
        except TimeoutError:
            if not limit.expired():
                raise
        finally:
            active.limit = None
        if active.is_dropped or end == active.deadline:
            raise Interrupted("call", is_late=not active.is_dropped)
        raise InDoubtError(f"no answer within {seconds:g} s")

    async def _wait(self, active: ActiveQuery, stage: Stage, wait: Callable[[], Awaitable[None]]) -> None:
        if not (self._is_stopping or active.is_dropped):
            limit = asyncio.timeout_at(active.deadline)
            active.limit = limit
            try:
                async with limit:
                    self._waits.add(limit)
                    await wait()
            except TimeoutError:
                if not (self._is_stopping or active.is_dropped):
                    raise Interrupted(stage, is_late=True) from None
            finally:
                self._waits.discard(limit)
                active.limit = None
        if self._is_stopping or active.is_dropped:
            raise Interrupted(stage)
