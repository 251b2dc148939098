"""Seeing one query through: retries, polling a job, and giving up."""

import asyncio
import json
import random
import time

from orchestrator.core.problem import add_cost
from orchestrator.model.entries import Answer, Cancelled, Fault, Outcome, Recalled, Sent, Ticket
from orchestrator.model.query import InDoubtError, Pending, Query, TransientError
from orchestrator.model.secrets import describe_error
from orchestrator.runtime.calls import Calls, Flight, Interrupted
from orchestrator.runtime.oracles import CancelJob
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.replies import PASSING_FAULTS, seconds_to_wait, value_in
from orchestrator.runtime.run import Run
from orchestrator.runtime.transitions import Phase

_LONGEST_BACKOFF = 60.0
_SECONDS_FOR_A_LAST_CALL = 10.0
# Whatever an oracle raises is its query's fault, unless the run itself is being cancelled.
_ORACLE_ERRORS = (Exception, SystemExit, asyncio.CancelledError)


def _pass_on_cancellation(error: BaseException) -> None:
    task = asyncio.current_task()
    if task is not None and task.cancelling():
        raise asyncio.CancelledError from error


class Attempts:
    """Turns what the oracle does into journal entries."""

    def __init__(self, run: Run, calls: Calls, recorder: Recorder, *, can_cancel: bool) -> None:
        self._run = run
        self._calls = calls
        self._recorder = recorder
        self._can_cancel = can_cancel
        self.spending = asyncio.Lock()
        """Held from a look at the budget until what it allowed is recorded."""

    async def see_through(self, flight: Flight) -> bool:
        """Attempt a query until its value or failure is submitted (True), or it has to stay pending."""
        purchase = self._run.state.purchases[flight.query]
        if purchase.phase is Phase.JOB:
            self._calls.start_clock(flight, max(0.0, time.time() - purchase.started_at))
        try:
            return await self._attempt(flight)
        except Interrupted as interruption:
            if purchase.phase is not Phase.JOB:
                return await self._give_up_call(flight, interruption)
            if not (flight.is_dropped or interruption.is_late):
                return False
            return await self._give_up_job(flight, is_late=interruption.is_late)

    async def _attempt(self, flight: Flight) -> bool:
        run, query = self._run, flight.query
        failures = ended_jobs = 0
        waited = 0.0
        while True:
            try:
                reply, seconds = await self._calls.call(
                    flight, run.request(query), run.state.settings.timeout
                )
                value = value_in(reply)
            except Interrupted:
                raise
            except Pending as job:
                if not await self._keep_ticket(query, job.ticket):
                    return False
                failures, pause = 0, seconds_to_wait(job)
                await self._calls.pause(flight, pause)
                waited += pause
            except _ORACLE_ERRORS as error:
                _pass_on_cancellation(error)
                failures += 1
                if isinstance(error, TransientError) and error.job_ended:
                    # Polls that succeed clear the count of faults, but not that of the jobs that have ended.
                    failures = ended_jobs = ended_jobs + 1
                    if not await self._keep_ticket(query, None):
                        return False
                fault = Fault(
                    query, describe_error(error), self._verdict(query, error, failures), time.time()
                )
                if fault.outcome != "retry":
                    return await self._end_with(fault)
                if not await self._recorder.record(fault):
                    return False
                await self._calls.pause(flight, self._delay(error, failures))
                if not await self._begin_again(query):
                    return False
            else:
                self._recorder.submit(Answer(query, value, waited + seconds, time.time()))
                return True

    async def _end_with(self, fault: Fault) -> bool:
        if fault.outcome == "doubt":
            await self._recorder.record(fault)
            return False
        self._recorder.submit(fault)
        return True

    async def _keep_ticket(self, query: int, ticket: object) -> bool:
        if self._run.journal is not None:
            try:
                json.dumps(ticket, allow_nan=False)
            except (TypeError, ValueError):
                ticket = str(ticket)  # Such as a UUID or a path.
        is_known = ticket == self._run.state.purchases[query].ticket
        return is_known or await self._recorder.record(Ticket(query, ticket))

    def _verdict(self, query: int, error: BaseException, failures: int) -> Outcome:
        state = self._run.state
        is_traceable = state.phase(query) is Phase.JOB
        if isinstance(error, InDoubtError) and state.settings.in_doubt == "hold" and not is_traceable:
            return "doubt"
        if not isinstance(error, PASSING_FAULTS):
            return "failed"
        return "retry" if failures <= state.settings.retries else "exhausted"

    def _delay(self, error: BaseException, failures: int) -> float:
        backoff = self._run.state.settings.backoff
        longest = min(backoff * 2.0 ** (failures - 1), max(backoff, _LONGEST_BACKOFF))
        return max(random.uniform(longest / 2, longest), seconds_to_wait(error))

    async def _begin_again(self, query: int) -> bool:
        state = self._run.state
        reason = state.purchases[query].reason
        if not (cost := state.cost_of_attempt(query, self._run.item_of(query).cost)):
            return await self._recorder.record(Sent(query, reason, 0.0, time.time()))
        async with self.spending:
            if state.settings.budget is not None and add_cost(state.spent, cost) > state.settings.budget:
                return False
            return await self._recorder.record(Sent(query, reason, cost, time.time()))

    def _too_late(self) -> str:
        return f"no answer within the deadline of {self._run.state.settings.deadline:g} s"

    async def _give_up_call(self, flight: Flight, interruption: Interrupted) -> bool:
        state, query, now = self._run.state, flight.query, time.time()
        if interruption.is_late:
            is_held = interruption.stage == "call" and state.settings.in_doubt == "hold"
            return await self._end_with(
                Fault(query, self._too_late(), "doubt" if is_held else "exhausted", now)
            )
        if interruption.stage == "turn":
            await self._recorder.record(Recalled(query, now))
        elif flight.is_dropped and state.phase(query) is Phase.IN_FLIGHT:
            await self._recorder.record(Cancelled(query, now))
        return False

    async def _give_up_job(self, flight: Flight, *, is_late: bool) -> bool:
        """A job that cannot be cancelled keeps its ticket, so that it is never submitted twice."""
        query = flight.query
        if await self._look_once_more(flight, is_late=is_late):
            return True
        is_cancelled = self._can_cancel and await self._cancel_job(query)
        if is_late:
            error = f"{self._too_late()}; its job {'was cancelled' if is_cancelled else 'may still run'}"
            return await self._end_with(
                Fault(query, error, "failed" if is_cancelled else "exhausted", time.time())
            )
        if is_cancelled:
            await self._recorder.record(Cancelled(query, time.time()))
        return False

    async def _last_call(self, query: int, request: Query) -> object:
        """The query's deadline has no say here: it may well have passed."""
        flight = Flight(query, since=self._calls.clock())
        reply, _ = await self._calls.call(flight, request, _SECONDS_FOR_A_LAST_CALL)
        return reply

    async def _look_once_more(self, flight: Flight, *, is_late: bool) -> bool:
        """The job may have ended since the last poll, and it is paid for."""
        query = flight.query
        try:
            value = value_in(await self._last_call(query, self._run.request(query)))
        except Pending as job:
            if job.ticket is not None:
                await self._keep_ticket(query, job.ticket)
            return False
        except _ORACLE_ERRORS as error:
            _pass_on_cancellation(error)
            if is_late and not isinstance(error, (*PASSING_FAULTS, Interrupted)):
                return await self._end_with(Fault(query, describe_error(error), "failed", time.time()))
            return False
        self._recorder.submit(Answer(query, value, self._calls.clock() - (flight.since or 0.0), time.time()))
        return True

    async def _cancel_job(self, query: int) -> bool:
        try:
            await self._last_call(query, CancelJob.of(self._run.request(query)))
        except Interrupted:
            return False
        except _ORACLE_ERRORS as error:
            _pass_on_cancellation(error)
            cause = f"its job could not be cancelled: {describe_error(error)}"
            await self._recorder.record(Fault(query, cause, "retry", time.time()))
            return False
        return True
