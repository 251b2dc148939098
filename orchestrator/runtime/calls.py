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


@dataclass(slots=True)
class Flight:
    """A query that this process is seeing through. Times are on the event loop's clock."""

    query: int
    since: float | None = None
    """When the oracle first saw it. Waiting for that first turn counts toward no limit."""
    deadline: float | None = None
    is_dropped: bool = False
    limit: asyncio.Timeout | None = None
    """Around the wait or the call that is under way. Nothing else may be interrupted."""

    def drop(self) -> None:
        """Its answer is no longer wanted."""
        self.is_dropped = True
        if self.limit is not None:
            _expire(self.limit)


class Interrupted(Exception):  # noqa: N818 - not a fault
    """A flight was dropped, or reached its deadline, or the run stopped while it waited."""

    def __init__(self, stage: Stage, *, is_late: bool = False) -> None:
        self.stage = stage
        self.is_late = is_late


def _expire(limit: asyncio.Timeout) -> None:
    if not limit.expired():
        limit.reschedule(asyncio.get_running_loop().time())


class Calls:
    """Makes a run's calls within its limits."""

    def __init__(self, oracle: AsyncOracle, settings: Settings, gate: Gate | None) -> None:
        self._oracle = oracle
        self._gate = gate
        self._deadline = settings.deadline
        # A bucket of one spaces the calls evenly, so that no second sees a burst.
        self._limiter = None if settings.rate is None else AsyncLimiter(1, 1 / settings.rate)
        self.clock = asyncio.get_running_loop().time
        self._is_stopping = False
        self._waits: set[asyncio.Timeout] = set()

    def stop(self) -> None:
        """End all waiting. The calls that are under way may finish."""
        self._is_stopping = True
        while self._waits:
            _expire(self._waits.pop())

    def go_on(self) -> None:
        """Undo `stop`, once every flight that it interrupted has ended."""
        self._is_stopping = False

    def start_clock(self, flight: Flight, seconds_ago: float = 0.0) -> None:
        flight.since = self.clock() - seconds_ago
        if self._deadline is not None:
            flight.deadline = flight.since + self._deadline

    async def pause(self, flight: Flight, seconds: float) -> None:
        await self._wait(flight, "pause", partial(asyncio.sleep, seconds))

    async def call(self, flight: Flight, request: Query, timeout: float | None) -> tuple[object, float]:
        """The oracle's reply, and the seconds that it took."""
        if self._gate is None and self._limiter is None:
            return await self._call_now(flight, request, timeout)
        async with AsyncExitStack() as turn:
            await self._wait(flight, "turn", partial(self._await_turn, turn))
            return await self._call_now(flight, request, timeout)

    async def _await_turn(self, turn: AsyncExitStack) -> None:
        if self._gate is not None:
            await turn.enter_async_context(self._gate())
        if self._limiter is not None:
            await self._limiter.acquire()

    async def _call_now(self, flight: Flight, request: Query, seconds: float | None) -> tuple[object, float]:
        if flight.since is None:
            self.start_clock(flight)
        start, end = self.clock(), flight.deadline
        if flight.is_dropped or (end is not None and end <= start):
            raise Interrupted("turn", is_late=not flight.is_dropped)
        if seconds is not None and (end is None or start + seconds < end):
            end = start + seconds
        try:
            async with asyncio.timeout_at(end) as limit:
                flight.limit = limit
                return await self._oracle(request), self.clock() - start
        except TimeoutError:
            if not limit.expired():
                raise
        finally:
            flight.limit = None
        if flight.is_dropped or end == flight.deadline:
            raise Interrupted("call", is_late=not flight.is_dropped)
        raise InDoubtError(f"no answer within {seconds:g} s")

    async def _wait(self, flight: Flight, stage: Stage, wait: Callable[[], Awaitable[None]]) -> None:
        if not (self._is_stopping or flight.is_dropped):
            limit = flight.limit = asyncio.timeout_at(flight.deadline)
            try:
                async with limit:
                    self._waits.add(limit)
                    await wait()
            except TimeoutError:
                if not (self._is_stopping or flight.is_dropped):
                    raise Interrupted(stage, is_late=True) from None
            finally:
                self._waits.discard(limit)
                flight.limit = None
        if self._is_stopping or flight.is_dropped:
            raise Interrupted(stage)
