"""Seeing one query through: limits, time-outs, retries and polling."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, suppress
from functools import partial

from aiolimiter import AsyncLimiter

from orchestrator.core.problem import add_cost
from orchestrator.model.entries import Answer, Dispatch, Fault, Recall, Ticket
from orchestrator.model.query import InDoubtError, Pending, Query, TransientError
from orchestrator.runtime.oracles import AsyncOracle
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.run import Run
from orchestrator.runtime.secrets import describe_error
from orchestrator.runtime.values import as_value

Gate = Callable[[], AbstractAsyncContextManager[object]]
"""Entered around each call of the oracle, for limits that several runs share."""

_LONGEST_BACKOFF = 60.0
PASSING_FAULTS = (TransientError, ConnectionError, TimeoutError)


def checked(reply: object) -> float:
    if (value := as_value(reply)) is None:
        raise TransientError(f"the oracle returned {reply!r:.200}, which is not a finite number")
    return value


class Attempts:
    def __init__(self, run: Run, oracle: AsyncOracle, recorder: Recorder, gate: Gate | None) -> None:
        self._run, self._oracle, self._recorder, self._gate = run, oracle, recorder, gate
        rate = run.history.settings.rate
        # A bucket of one spaces the calls evenly, so that no second sees a burst.
        self._limiter = None if rate is None else AsyncLimiter(1, 1 / rate)
        self._clock = asyncio.get_running_loop().time
        self._is_stopping = False
        self._waits: set[asyncio.Timeout] = set()
        self.spending = asyncio.Lock()
        """Held from a look at the budget until what it allowed is recorded."""
        self.short_of_money = False

    def stop(self) -> None:
        """Let the calls that are under way end, and make no more."""
        self._is_stopping = True
        while self._waits:
            self._waits.pop().reschedule(self._clock())

    async def see_through(self, item: int, *, resumed: bool) -> bool:
        """Attempt an item until its outcome is submitted (True), or it has to stay pending."""
        run, purchase = self._run, self._run.history.purchases[item]
        if resumed and purchase.ticket is None and not await self._begin_again(item):
            return False
        failures, waited = 0, 0.0
        while True:
            query = Query(run.instance.items[item], run.key(item), purchase.attempts, purchase.ticket)
            try:
                if (outcome := await self._call(query)) is None:
                    if query.ticket is None:
                        await self._recorder.record(Recall(item, time.time()))
                    return False
            except Pending as job:
                failures, waited = 0, waited + job.retry_after
                if job.ticket != purchase.ticket and not await self._recorder.record(
                    Ticket(item, job.ticket)
                ):
                    return False
                if not await self._pause(job.retry_after):
                    return False
            except (Exception, SystemExit, asyncio.CancelledError) as error:
                task = asyncio.current_task()
                if task is not None and task.cancelling():
                    raise asyncio.CancelledError from error
                failures += 1
                fault = Fault(item, describe_error(error), self._verdict(error, failures, query), time.time())
                if fault.outcome in ("failed", "exhausted"):
                    self._recorder.submit(fault)
                    return True
                if not await self._recorder.record(fault) or fault.outcome == "doubt":
                    return False
                if not (await self._pause(self._delay(error, failures)) and await self._begin_again(item)):
                    return False
            else:
                self._recorder.submit(Answer(item, outcome[0], waited + outcome[1], time.time()))
                return True

    async def _call(self, query: Query) -> tuple[float, float] | None:
        """The value and the seconds it took, or None if the run stopped before its turn came."""
        if self._gate is None and self._limiter is None:
            return await self._measure(query)
        async with AsyncExitStack() as limits:
            has_turn = await self._unless_stopped(partial(self._await_turn, limits))
            return await self._measure(query) if has_turn and not self._recorder.error else None

    async def _await_turn(self, limits: AsyncExitStack) -> None:
        if self._gate is not None:
            await limits.enter_async_context(self._gate())
        if self._limiter is not None:
            await self._limiter.acquire()

    async def _measure(self, query: Query) -> tuple[float, float]:
        start, seconds = self._clock(), self._run.history.settings.timeout
        if seconds is None:
            reply = await self._oracle(query)
        else:
            try:
                async with asyncio.timeout(seconds) as limit:
                    reply = await self._oracle(query)
            except TimeoutError:
                if limit.expired():
                    raise InDoubtError(f"no answer within {seconds:g} s") from None
                raise
        return checked(reply), self._clock() - start

    def _verdict(self, error: BaseException, failures: int, query: Query) -> str:
        settings = self._run.history.settings
        if isinstance(error, InDoubtError) and settings.in_doubt == "hold" and query.ticket is None:
            return "doubt"
        if not isinstance(error, PASSING_FAULTS):
            return "failed"
        return "retry" if failures <= settings.retries else "exhausted"

    def _delay(self, error: BaseException, failures: int) -> float:
        backoff = self._run.history.settings.backoff
        longest = min(backoff * 2.0 ** (failures - 1), max(backoff, _LONGEST_BACKOFF))
        return max(random.uniform(longest / 2, longest), getattr(error, "retry_after", None) or 0.0)

    async def _pause(self, seconds: float) -> bool:
        return await self._unless_stopped(partial(asyncio.sleep, seconds))

    async def _unless_stopped(self, wait: Callable[[], Awaitable[None]]) -> bool:
        """Wait, but only until the run stops. Returns whether to go on."""
        if not self._is_stopping:
            with suppress(TimeoutError):
                async with asyncio.timeout(None) as limit:
                    self._waits.add(limit)
                    try:
                        await wait()
                    finally:
                        self._waits.discard(limit)
        return not self._is_stopping

    async def _begin_again(self, item: int) -> bool:
        history = self._run.history
        purchase, settings = history.purchases[item], history.settings
        if not (cost := self._run.cost_of_retry(item)):
            return await self._recorder.record(Dispatch(item, purchase.reason, 0.0, time.time()))
        async with self.spending:
            if settings.budget is not None and add_cost(history.spent, cost) > settings.budget:
                self.short_of_money = True
                return False
            return await self._recorder.record(Dispatch(item, purchase.reason, cost, time.time()))
