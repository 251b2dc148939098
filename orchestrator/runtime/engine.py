"""The loop that turns a strategy's proposals into paid queries.

Theory of operation: an intent is on disk before its query starts, and an answer is on disk before
its slot is freed or the strategy hears of it. So a crash can lose only the queries that were in
flight, and the journal names them.

The loop wakes when a query ends. A timer also looks over the flights now and then, for those that
are overdue and for those that nothing needs any more.
"""

import asyncio
import sys
import time
from collections.abc import Callable, Sequence
from itertools import islice

from orchestrator.model import entries
from orchestrator.model.censoring import misses_bounds
from orchestrator.model.result import Result
from orchestrator.runtime.advice import Advice
from orchestrator.runtime.attempts import Attempts
from orchestrator.runtime.calls import Calls, Flight, Gate
from orchestrator.runtime.distrust import is_refuted
from orchestrator.runtime.oracles import AsyncOracle
from orchestrator.runtime.pace import ANSWERS_REMEMBERED, Pace
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.results import announce, result_of
from orchestrator.runtime.run import Run
from orchestrator.runtime.scheduler import PlannerFactory, Scheduler, lost_attempts
from orchestrator.runtime.status import Verdict, status_of, why_nothing_is_sent
from orchestrator.runtime.transitions import Phase

# This many items failing with no answer between them points at the oracle, not at the items.
_MOST_FAILURES_IN_A_ROW = 10
# A screening measures whole groups, and one bad molecule may fail in all its forms.
_MOST_FAILURES_IN_ONE_GROUP = 100
# Looking over the flights takes time for each, and must stay a small share of the whole.
_SECONDS_BETWEEN_LOOKS_A_FLIGHT = 1e-4


class Engine:
    """One spell of work on a run: from its state as stored, until it is solved or cannot go on."""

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
        self.flights: dict[int, Flight] = {}
        self.scheduler = Scheduler(run, planners, in_flight=self.flights)
        self.open_groups = len(run.instance.groups)
        """As of the last round. Unlike the run's findings, other threads may read it."""
        self.is_finishing = False
        self._most_in_flight = most_in_flight
        self._recorder = Recorder(run, self._hear)
        self._calls = Calls(oracle, run.state.settings, gate)
        self._attempts = Attempts(run, self._calls, self._recorder, can_cancel=can_cancel)
        self._news = asyncio.Event()
        self._failures_in_a_row: list[int] = []
        self._ending: Verdict | None = None
        self._is_suspended = False
        """The values refute the bounds. Unlike an ending, this can pass: more answers are on their way."""
        self._overdue: list[int] = []
        self._needless_since: float | None = None
        self._pace = Pace()
        self._advice = Advice(run)
        for query in islice(reversed(run.state.values), ANSWERS_REMEMBERED):
            if query in run.state.purchases:
                self._pace.note(run.state.purchases[query].seconds, run.item_of(query).cost)

    def stop(self, message: str) -> None:
        """Send nothing new, and end once the calls under way are recorded."""
        self._end(Verdict("stopped", message))

    def _end(self, verdict: Verdict) -> None:
        if self._ending is None:
            self._ending = verdict
            self._calls.stop()
            self._news.set()

    async def amend(self, make_entries: Callable[[], Sequence[entries.Entry]]) -> bool:
        """Record a change from outside, such as a correction. False if the run has just ended."""
        async with self._attempts.spending:
            if self.is_finishing:
                return False
            if new := make_entries():
                if not await self._recorder.record(*new):
                    raise self._recorder.error or AssertionError
                self._news.set()
        return True

    async def execute(self) -> Result:
        try:
            if await self._recorder.record(*lost_attempts(self.run), entries.Started(time.time())):
                async with asyncio.TaskGroup() as tasks:
                    watch = tasks.create_task(self._watch_flights())
                    await self._dispatch_until_done(tasks)
                    watch.cancel()
                if self._recorder.error is None:
                    await self._recorder.record(entries.Finished(*self._conclusion(), time.time()))
        except ExceptionGroup as group:
            raise group.exceptions[0] from None
        finally:
            self.is_finishing = True
            self.scheduler.close()
            await self._recorder.close()
        result = await asyncio.to_thread(result_of, self.run)
        announce(self.run, result)
        return result

    def _conclusion(self) -> Verdict:
        if (verdict := status_of(self.run)).status == "solved":
            return verdict
        if self._is_suspended and self._ending is None:
            return Verdict(
                "stopped", f"its values had refuted the {'range' if self.run.is_race else 'bounds'}"
            )
        return self._ending or why_nothing_is_sent(self.run, short_of_money=self.scheduler.short_of_money)

    # Sending

    async def _dispatch_until_done(self, tasks: asyncio.TaskGroup) -> None:
        while self._recorder.error is None:
            self._news.clear()
            async with self._attempts.spending:
                await self._dispatch(tasks)
                if not (self.flights or self._news.is_set()):
                    self.is_finishing = True
                    return
            await self._news.wait()

    async def _dispatch(self, tasks: asyncio.TaskGroup) -> None:
        if self._is_suspended and not (self._ending or self.flights or is_refuted(self.run)):
            self._is_suspended = False
            self._calls.go_on()
            self.scheduler.close()  # Its strategy may count queries as sent that the suspension held back.
        overdue = [query for query in self._overdue if query in self.flights]
        found = await self.scheduler.next_round(self._free_slots(), overdue=overdue)
        self.open_groups = self.run.findings.knowledge.open_count
        if is_refuted(self.run):
            self._is_suspended = True
            self._calls.stop()
        # A stop or a refutation may have come while the strategy was thinking.
        if self._ending is not None or self._is_suspended:
            found.queries = []
            found.intents = [entry for entry in found.intents if type(entry) is not entries.Sent]
        if await self._recorder.record(*found.intents):
            for query in found.queries:
                self._needless_since = None
                flight = self.flights[query] = Flight(query, is_dropped=query in found.needless_jobs)
                tasks.create_task(self._pursue(flight))

    def _free_slots(self) -> int:
        slots = min(self.run.state.settings.concurrency, self._most_in_flight)
        return 0 if self._ending or self._is_suspended else max(0, slots - len(self.flights))

    async def _pursue(self, flight: Flight) -> None:
        if not await self._attempts.see_through(flight):
            self._land(flight.query)
            self.scheduler.release(flight.query)

    def _land(self, query: int) -> None:
        self.flights.pop(query, None)
        self._news.set()

    # Hearing back

    def _hear(self, written: Sequence[entries.Entry]) -> None:
        run = self.run
        for entry in written:
            if type(entry) is entries.Answer:
                item = run.item_of(entry.query)
                self._failures_in_a_row.clear()
                self._pace.note(entry.seconds, item.cost)
                self._advice.hear_value()
                self._land(entry.query)
                if run.state.settings.strict and misses_bounds(item, entry.value):
                    self.stop(f"{item.id!r} measured {entry.value}, outside its bounds")
            elif type(entry) is entries.Fault and entry.query in run.state.failed:
                self._failures_in_a_row.append(entry.query)
                self._land(entry.query)
                count = len(self._failures_in_a_row)
                if self._ending is None and count >= self._most_failures():
                    what = "readings" if run.is_race else "items"
                    cause = f"{count} {what} in a row failed, the last with: {entry.error}"
                    self._end(Verdict("blocked", cause))
        if self._recorder.error is not None:
            self._calls.stop()
            self._news.set()

    def _most_failures(self) -> int:
        screening = self.run.findings.screening
        if screening is None or len(screening.groups) == 1:
            return _MOST_FAILURES_IN_A_ROW
        shared = set.intersection(*(set(screening.groups_of[query]) for query in self._failures_in_a_row))
        return _MOST_FAILURES_IN_ONE_GROUP if shared else _MOST_FAILURES_IN_A_ROW

    # Not waiting for nothing

    async def _watch_flights(self) -> None:
        while True:
            breather = len(self.flights) * _SECONDS_BETWEEN_LOOKS_A_FLIGHT
            await asyncio.sleep(self._pace.seconds_between_looks + breather)
            # The lock waits out a round, in which the findings may be being made anew.
            async with self._attempts.spending:
                if self.flights:
                    self._note_overdue()
                    self._drop_needless()
            if self._do_jobs_fill_the_slots():
                await self._advice.hear_that_jobs_fill_the_slots()

    def _do_jobs_fill_the_slots(self) -> bool:
        state = self.run.state
        is_full = len(self.flights) >= state.settings.concurrency and self._ending is None
        return is_full and all(state.phase(query) is Phase.JOB for query in self.flights)

    def _note_overdue(self) -> None:
        now, item_of = self._calls.clock(), self.run.item_of
        self._overdue = self._pace.overdue(
            (query, now - flight.since, item_of(query).cost)
            for query, flight in self.flights.items()
            if flight.since is not None
        )
        if self._overdue and self._free_slots():
            self._news.set()

    def _drop_needless(self) -> None:
        """A needless answer is still paid for, so it is waited for while that holds nothing up."""
        now, is_needless = self._calls.clock(), self.scheduler.is_surely_needless
        are_all_needless = all(map(is_needless, self.flights))
        wants_slots = self.open_groups and not (self._ending or self._free_slots())
        dropped: list[int] = []
        if wants_slots:
            # A call may go on in its thread after it is cut off, and so beyond the concurrency.
            dropped = [
                query
                for query in filter(is_needless, self._overdue)
                if are_all_needless or self.run.state.phase(query) is Phase.JOB
            ]
        if wants_slots or not are_all_needless:
            self._needless_since = None
        elif self._needless_since is None:
            self._needless_since = now
        elif now - self._needless_since >= self._pace.grace:
            dropped = list(self.flights)
        for query in dropped:
            self.flights[query].drop()
