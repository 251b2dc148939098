"""The loop that turns a strategy's proposals into paid queries.

Theory of operation: an intent is on disk before its query starts, and an answer is on disk before
its slot is freed or the strategy hears of it. So a crash can lose only the queries that were in
flight, and the journal names them.

The loop wakes when a query ends. A timer also checks the queries in flight now and then, to find
those that are overdue and those that nothing needs any more.
"""

import asyncio
import sys
import time
from collections.abc import Callable, Sequence
from itertools import islice

from orchestrator.model import entries
from orchestrator.model.censoring import misses_bounds
from orchestrator.model.result import Result
from orchestrator.runtime.attempts import Attempts
from orchestrator.runtime.calls import ActiveQuery, Calls, Gate
from orchestrator.runtime.distrust import is_refuted
from orchestrator.runtime.early_warnings import LiveWarnings
from orchestrator.runtime.oracles import AsyncOracle
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.reply_times import ANSWERS_REMEMBERED, ReplyTimes
from orchestrator.runtime.results import log_finish, result_of
from orchestrator.runtime.run import Run
from orchestrator.runtime.scheduler import PlannerFactory, Scheduler, lost_attempts
from orchestrator.runtime.status import RunStatus, status_of, why_nothing_is_sent
from orchestrator.runtime.transitions import Phase

# This many items failing with no answer between them points at the oracle, not at the items.
_MOST_FAILURES_IN_A_ROW = 10
# A screening measures whole groups, and all the items of one group may fail for one reason, as do the
# conformers of a faulty molecule. So failures within one group get a higher limit.
_MOST_FAILURES_IN_ONE_GROUP = 100
# A check takes time in proportion to the queries in flight. Waiting this much longer for each of them keeps
# the checks a small share of the run's time.
_SECONDS_BETWEEN_CHECKS_PER_QUERY = 1e-4


class Engine:
    """Drives a run with an oracle, from its stored state until it is solved or cannot go on.

    An engine is used once. Resuming a run makes a new one.
    """

    def __init__(
        self,
        run: Run,
        oracle: AsyncOracle,
        planners: PlannerFactory | None = None,
        gate: Gate | None = None,
        *,
        most_in_flight: int = sys.maxsize,
        can_cancel: bool = False,
    ) -> None:
        self.run = run
        self.in_flight: dict[int, ActiveQuery] = {}
        """The queries that occupy a slot."""
        self.scheduler = Scheduler(run, planners, in_flight=self.in_flight)
        self.open_groups = len(run.instance.groups)
        """How many groups had no answer at the last round. Unlike the findings, any thread may read it."""
        self.is_finishing = False
        """Set once the loop has ended, after which `amend` records nothing."""
        self._most_in_flight = most_in_flight
        self._recorder = Recorder(run, self._on_written)
        self._calls = Calls(oracle, run.state.settings, gate)
        self._attempts = Attempts(run, self._calls, self._recorder, can_cancel=can_cancel)
        self._wake_up = asyncio.Event()
        """Set when something has happened that may let the loop send more, or end."""
        self._failures_in_a_row: list[int] = []
        self._stop_reason: RunStatus | None = None
        self._is_suspended = False
        """Whether sending is paused because the values refute the bounds. Unlike a stop, this can be
        lifted: the answers still in flight may outweigh the evidence."""
        self._overdue: list[int] = []
        self._needless_since: float | None = None
        """Since when no query in flight has been needed."""
        self._reply_times = ReplyTimes()
        self._warnings = LiveWarnings(run)
        for query in islice(reversed(run.state.values), ANSWERS_REMEMBERED):
            if query in run.state.asked:
                self._reply_times.note(run.state.asked[query].seconds, run.item_of(query).cost)

    def stop(self, message: str) -> None:
        """Send nothing new, and end once the calls under way are recorded."""
        self._end(RunStatus("stopped", message))

    def _end(self, run_status: RunStatus) -> None:
        if self._stop_reason is None:
            self._stop_reason = run_status
            self._calls.stop()
            self._wake_up.set()

    async def amend(self, make_entries: Callable[[], Sequence[entries.Entry]]) -> bool:
        """Record a change from outside, such as a correction, between two rounds of the loop.

        Returns False, and records nothing, if the loop has already ended.
        """
        async with self._attempts.decision_lock:
            if self.is_finishing:
                return False
            if new := make_entries():
                if not await self._recorder.record(*new):
                    raise self._recorder.error or AssertionError
                self._wake_up.set()
        return True

    async def execute(self) -> Result:
        """Send queries until none is in flight and none can be sent. Returns the run's result."""
        try:
            if await self._recorder.record(*lost_attempts(self.run), entries.Started(time.time())):
                async with asyncio.TaskGroup() as tasks:
                    watch = tasks.create_task(self._watch_queries())
                    await self._dispatch_until_done(tasks)
                    watch.cancel()
                if self._recorder.error is None:
                    await self._recorder.record(entries.Finished(*self._final_status(), time.time()))
        except ExceptionGroup as group:
            raise group.exceptions[0] from None
        finally:
            self.is_finishing = True
            self.scheduler.close()
            await self._recorder.close()
        result = await asyncio.to_thread(result_of, self.run)
        log_finish(self.run, result)
        return result

    def _final_status(self) -> RunStatus:
        if (run_status := status_of(self.run)).status == "solved":
            return run_status
        if self._is_suspended and self._stop_reason is None:
            return RunStatus(
                "stopped", f"its values had refuted the {'range' if self.run.is_race else 'bounds'}"
            )
        return self._stop_reason or why_nothing_is_sent(
            self.run, short_of_money=self.scheduler.short_of_money
        )

    # Sending

    async def _dispatch_until_done(self, tasks: asyncio.TaskGroup) -> None:
        while self._recorder.error is None:
            self._wake_up.clear()
            async with self._attempts.decision_lock:
                await self._dispatch(tasks)
                if not (self.in_flight or self._wake_up.is_set()):
                    self.is_finishing = True
                    return
            await self._wake_up.wait()

    async def _dispatch(self, tasks: asyncio.TaskGroup) -> None:
        """One round: ask the scheduler for queries, record the intents, and only then start the queries."""
        if self._is_suspended and not (self._stop_reason or self.in_flight or is_refuted(self.run)):
            self._is_suspended = False
            self._calls.resume()
            # The strategy may believe that queries were sent which the suspension held back, so restart it.
            self.scheduler.close()
        overdue = [query for query in self._overdue if query in self.in_flight]
        next_round = await self.scheduler.next_round(self._free_slots(), overdue=overdue)
        self.open_groups = self.run.findings.knowledge.open_count
        if is_refuted(self.run):
            self._is_suspended = True
            self._calls.stop()
        # A stop or a refutation may have come while the strategy was choosing. Then nothing is sent, but its
        # choices and ledger charges are still recorded.
        if self._stop_reason is not None or self._is_suspended:
            next_round.queries = []
            next_round.intents = [entry for entry in next_round.intents if type(entry) is not entries.Sent]
        if await self._recorder.record(*next_round.intents):
            for query in next_round.queries:
                self._needless_since = None
                active = ActiveQuery(query, is_dropped=query in next_round.needless_jobs)
                self.in_flight[query] = active
                tasks.create_task(self._run_query(active))

    def _free_slots(self) -> int:
        slots = min(self.run.state.settings.concurrency, self._most_in_flight)
        return 0 if self._stop_reason or self._is_suspended else max(0, slots - len(self.in_flight))

    async def _run_query(self, active: ActiveQuery) -> None:
        # An answered or failed query keeps its slot until that is on disk: `_on_written` frees it.
        if not await self._attempts.run_query(active):
            self._release_slot(active.query)
            self.scheduler.release(active.query)

    def _release_slot(self, query: int) -> None:
        self.in_flight.pop(query, None)
        self._wake_up.set()

    # Taking in replies

    def _on_written(self, written: Sequence[entries.Entry]) -> None:
        """React to entries that are now on disk. The recorder also calls this, with none, if it fails."""
        run = self.run
        for entry in written:
            if type(entry) is entries.Answer:
                item = run.item_of(entry.query)
                self._failures_in_a_row.clear()
                self._reply_times.note(entry.seconds, item.cost)
                self._warnings.check_first_values()
                self._release_slot(entry.query)
                if run.state.settings.strict and misses_bounds(item, entry.value):
                    self.stop(f"{item.id!r} measured {entry.value}, outside its bounds")
            elif type(entry) is entries.Fault and entry.query in run.state.failed:
                self._failures_in_a_row.append(entry.query)
                self._release_slot(entry.query)
                count = len(self._failures_in_a_row)
                if self._stop_reason is None and count >= self._most_failures():
                    what = "readings" if run.is_race else "items"
                    cause = f"{count} {what} in a row failed, the last with: {entry.error}"
                    self._end(RunStatus("blocked", cause))
        if self._recorder.error is not None:
            self._calls.stop()
            self._wake_up.set()

    def _most_failures(self) -> int:
        """How many failures in a row stop the run, which depends on whether they all lie in one group."""
        screening = self.run.findings.screening
        if screening is None or len(screening.groups) == 1:
            return _MOST_FAILURES_IN_A_ROW
        shared = set.intersection(*(set(screening.groups_of[query]) for query in self._failures_in_a_row))
        return _MOST_FAILURES_IN_ONE_GROUP if shared else _MOST_FAILURES_IN_A_ROW

    # Queries that are overdue, or no longer needed

    async def _watch_queries(self) -> None:
        while True:
            extra_wait = len(self.in_flight) * _SECONDS_BETWEEN_CHECKS_PER_QUERY
            await asyncio.sleep(self._reply_times.seconds_between_checks + extra_wait)
            # During a round another thread may be rebuilding the findings, so wait for the round to end.
            async with self._attempts.decision_lock:
                if self.in_flight:
                    self._note_overdue()
                    self._drop_needless()
            if self._do_jobs_fill_the_slots():
                await self._warnings.check_concurrency_limit()

    def _do_jobs_fill_the_slots(self) -> bool:
        state = self.run.state
        is_full = len(self.in_flight) >= state.settings.concurrency and self._stop_reason is None
        return is_full and all(state.phase(query) is Phase.JOB for query in self.in_flight)

    def _note_overdue(self) -> None:
        now = self._calls.clock()
        item_of = self.run.item_of
        self._overdue = self._reply_times.overdue(
            (query, now - active.since, item_of(query).cost)
            for query, active in self.in_flight.items()
            if active.since is not None
        )
        if self._overdue and self._free_slots():
            self._wake_up.set()

    def _drop_needless(self) -> None:
        """Stop waiting for queries whose answers can no longer change any group's answer.

        Such a query is paid for, so its value is still worth recording. It is dropped only if it is
        overdue and its slot is wanted, or if nothing else has been in flight for a grace period.
        """
        now = self._calls.clock()
        is_needless = self.scheduler.is_surely_needless
        are_all_needless = all(map(is_needless, self.in_flight))
        wants_slots = self.open_groups and not (self._stop_reason or self._free_slots())
        dropped: list[int] = []
        if wants_slots:
            # A blocking call goes on in its thread after it is dropped, so reusing its slot would exceed
            # `concurrency`. Drop a call only if the run is otherwise stuck. A job has no such thread.
            dropped = [
                query
                for query in filter(is_needless, self._overdue)
                if are_all_needless or self.run.state.phase(query) is Phase.JOB
            ]
        if wants_slots or not are_all_needless:
            self._needless_since = None
        elif self._needless_since is None:
            self._needless_since = now
        elif now - self._needless_since >= self._reply_times.grace:
            dropped = list(self.in_flight)
        for query in dropped:
            self.in_flight[query].drop()
