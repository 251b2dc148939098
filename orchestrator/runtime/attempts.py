"""Taking one query to its end: retrying after faults, polling a job, and giving up."""

import asyncio
import json
import random
import time

from orchestrator.core.problem import add_cost
from orchestrator.model.entries import Answer, Cancelled, Fault, Outcome, Recalled, Sent, Ticket
from orchestrator.model.query import InDoubtError, Pending, Query, TransientError
from orchestrator.model.secrets import describe_error
from orchestrator.runtime.calls import ActiveQuery, Calls, Interrupted
from orchestrator.runtime.oracles import CancelJob
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.replies import TRANSIENT_ERRORS, seconds_to_wait, value_in
from orchestrator.runtime.run import Run
from orchestrator.runtime.transitions import Phase

_LONGEST_BACKOFF = 60.0
_SECONDS_FOR_A_LAST_CALL = 10.0
# Whatever an oracle raises fails only its own query. The exception is a cancellation of the run itself, which
# `_pass_on_cancellation` tells apart from an oracle that raises CancelledError.
_ORACLE_ERRORS = (Exception, SystemExit, asyncio.CancelledError)


def _pass_on_cancellation(error: BaseException) -> None:
    task = asyncio.current_task()
    if task is not None and task.cancelling():
        raise asyncio.CancelledError from error


class Attempts:
    """Calls the oracle for a query as often as it takes, and turns each outcome into a journal entry."""

    def __init__(self, run: Run, calls: Calls, recorder: Recorder, *, can_cancel: bool) -> None:
        self._run = run
        self._calls = calls
        self._recorder = recorder
        self._can_cancel = can_cancel
        self.decision_lock = asyncio.Lock()
        """Held from reading the run's state until the entries decided from it are on disk. Without it, a
        retry and a new query could both be allowed the last of the budget."""

    async def run_query(self, active: ActiveQuery) -> bool:
        """Attempt a query until it has a value, has failed, or cannot be taken further now.

        Returns:
            True if an answer or a final failure was handed to the recorder. False if the query stays pending,
                as when the run is stopping or the query is held in doubt.
        """
        record = self._run.state.asked[active.query]
        if record.phase is Phase.JOB:
            self._calls.start_clock(active, max(0.0, time.time() - record.started_at))
        try:
            return await self._attempt(active)
        except Interrupted as interruption:
            if record.phase is not Phase.JOB:
                return await self._give_up_call(active, interruption)
            if not (active.is_dropped or interruption.is_late):
                return False
            return await self._give_up_job(active, is_late=interruption.is_late)

    async def _attempt(self, active: ActiveQuery) -> bool:
        run = self._run
        query = active.query
        failures = 0
        ended_jobs = 0
        waited = 0.0
        while True:
            try:
                reply, seconds = await self._calls.call(
                    active, run.request(query), run.state.settings.timeout
                )
                value = value_in(reply)
            except Interrupted:
                raise
            except Pending as job:
                if not await self._keep_ticket(query, job.ticket):
                    return False
                failures = 0
                pause = seconds_to_wait(job)
                await self._calls.pause(active, pause)
                waited += pause
            except _ORACLE_ERRORS as error:
                _pass_on_cancellation(error)
                failures += 1
                if isinstance(error, TransientError) and error.job_ended:
                    # A successful poll resets `failures`. Jobs that ended without a value are counted apart,
                    # or a job that always dies after one poll would be submitted for ever.
                    ended_jobs += 1
                    failures = ended_jobs
                    if not await self._keep_ticket(query, None):
                        return False
                fault = Fault(
                    query, describe_error(error), self._outcome_of(query, error, failures), time.time()
                )
                if fault.outcome != "retry":
                    return await self._end_with(fault)
                if not await self._recorder.record(fault):
                    return False
                await self._calls.pause(active, self._delay(error, failures))
                if not await self._record_next_attempt(query):
                    return False
            else:
                self._recorder.submit(Answer(query, value, waited + seconds, time.time()))
                return True

    async def _end_with(self, fault: Fault) -> bool:
        """Record the last fault of a query. Returns False if that leaves it pending, in doubt."""
        if fault.outcome == "doubt":
            await self._recorder.record(fault)
            return False
        self._recorder.submit(fault)
        return True

    async def _keep_ticket(self, query: int, ticket: object) -> bool:
        """Record a job's ticket if it is new. None forgets the job. Returns False if the journal failed."""
        if self._run.journal is not None:
            try:
                json.dumps(ticket, allow_nan=False)
            except (TypeError, ValueError):
                ticket = str(ticket)  # Such as a UUID or a path.
        is_known = ticket == self._run.state.asked[query].ticket
        return is_known or await self._recorder.record(Ticket(query, ticket))

    def _outcome_of(self, query: int, error: BaseException, failures: int) -> Outcome:
        state = self._run.state
        has_a_job = state.phase(query) is Phase.JOB
        if isinstance(error, InDoubtError) and state.settings.in_doubt == "hold" and not has_a_job:
            return "doubt"
        if not isinstance(error, TRANSIENT_ERRORS):
            return "failed"
        return "retry" if failures <= state.settings.retries else "exhausted"

    def _delay(self, error: BaseException, failures: int) -> float:
        """Exponential backoff with jitter, or the wait that the oracle asked for if that is longer."""
        backoff = self._run.state.settings.backoff
        longest = min(backoff * 2.0 ** (failures - 1), max(backoff, _LONGEST_BACKOFF))
        return max(random.uniform(longest / 2, longest), seconds_to_wait(error))

    async def _record_next_attempt(self, query: int) -> bool:
        """Record the intent to retry. Returns False if the budget forbids it, or the journal failed."""
        state = self._run.state
        reason = state.asked[query].reason
        if not (cost := state.cost_of_attempt(query, self._run.item_of(query).cost)):
            return await self._recorder.record(Sent(query, reason, 0.0, time.time()))
        async with self.decision_lock:
            if state.settings.budget is not None and add_cost(state.spent, cost) > state.settings.budget:
                return False
            return await self._recorder.record(Sent(query, reason, cost, time.time()))

    def _deadline_message(self) -> str:
        return f"no answer within the deadline of {self._run.state.settings.deadline:g} s"

    async def _give_up_call(self, active: ActiveQuery, interruption: Interrupted) -> bool:
        """Record the end of an interrupted query that has no job. Returns as `run_query` does."""
        state = self._run.state
        query = active.query
        now = time.time()
        if interruption.is_late:
            is_held = interruption.stage == "call" and state.settings.in_doubt == "hold"
            return await self._end_with(
                Fault(query, self._deadline_message(), "doubt" if is_held else "exhausted", now)
            )
        if interruption.stage == "turn":
            await self._recorder.record(Recalled(query, now))
        elif active.is_dropped and state.phase(query) is Phase.IN_FLIGHT:
            await self._recorder.record(Cancelled(query, now))
        return False

    async def _give_up_job(self, active: ActiveQuery, *, is_late: bool) -> bool:
        """Cancel a job that is past its deadline or no longer needed. Returns as `run_query` does.

        A job that cannot be cancelled keeps its ticket, so that it is never submitted twice.
        """
        query = active.query
        if await self._poll_once_more(active, is_late=is_late):
            return True
        is_cancelled = self._can_cancel and await self._cancel_job(query)
        if is_late:
            fate = "was cancelled" if is_cancelled else "may still run"
            error = f"{self._deadline_message()}; its job {fate}"
            return await self._end_with(
                Fault(query, error, "failed" if is_cancelled else "exhausted", time.time())
            )
        if is_cancelled:
            await self._recorder.record(Cancelled(query, time.time()))
        return False

    async def _last_call(self, query: int, request: Query) -> object:
        """Call the oracle with a short time limit of its own, since the query's deadline may have passed."""
        active = ActiveQuery(query, since=self._calls.clock())
        reply, _ = await self._calls.call(active, request, _SECONDS_FOR_A_LAST_CALL)
        return reply

    async def _poll_once_more(self, active: ActiveQuery, *, is_late: bool) -> bool:
        """Poll a job before it is cancelled: it may have ended since the last poll, and it is paid for.

        Returns whether that gave the query a value or a final failure.
        """
        query = active.query
        try:
            value = value_in(await self._last_call(query, self._run.request(query)))
        except Pending as job:
            if job.ticket is not None:
                await self._keep_ticket(query, job.ticket)
            return False
        except _ORACLE_ERRORS as error:
            _pass_on_cancellation(error)
            if is_late and not isinstance(error, (*TRANSIENT_ERRORS, Interrupted)):
                return await self._end_with(Fault(query, describe_error(error), "failed", time.time()))
            return False
        self._recorder.submit(Answer(query, value, self._calls.clock() - (active.since or 0.0), time.time()))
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
