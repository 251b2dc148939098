"""The loop that turns a strategy's proposals into paid queries.

Theory of operation: an intent is on disk before its query starts, and an answer is on disk before
its slot is freed or the strategy hears of it. So a crash can lose only the queries that were in
flight, and the journal names them.
"""

import asyncio
import sys
import time
from collections import deque
from collections.abc import Callable, Sequence

from orchestrator.core.problem import Problem
from orchestrator.model import entries
from orchestrator.model.errors import some
from orchestrator.model.result import Result
from orchestrator.model.settings import Settings
from orchestrator.runtime.attempts import Attempts, Gate
from orchestrator.runtime.oracles import AsyncOracle
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.results import announce, result_of
from orchestrator.runtime.run import Run
from orchestrator.strategies.context import Offer, Proposal, Snapshot
from orchestrator.strategies.planner import LocalPlanner, Planner

PlannerFactory = Callable[[Problem, Settings, Snapshot], Planner]
SHARDS = "shards"
# This many items failing with no answer between them points at the oracle, not at the items.
_MOST_FAILURES_IN_A_ROW = 10


def intents(
    run: Run, proposal: Proposal, shards: int, lease_until: float | None = None
) -> list[entries.Entry]:
    """What must be on disk before the proposal's queries go out."""
    new: list[entries.Entry] = [entries.Choice(name, value) for name, value in proposal.choices.items()]
    if run.history.choices.get(SHARDS) != shards:
        new.append(entries.Choice(SHARDS, shards))
    if proposal.charges:
        new.append(entries.Charges(proposal.charges))
    items, now = run.instance.items, time.time()
    new += [
        entries.Dispatch(item, reason.value, items[item].cost, now, lease_until)
        for item, reason in proposal.queries
    ]
    return new


def _lost_attempts(run: Run) -> list[entries.Entry]:
    """A record of the attempts that an earlier process left in flight, with no job to pick up."""
    history = run.history
    recorded = {(item, attempt) for item, attempt, _ in history.faults}
    return [
        entries.Fault(item, "the process ended with this attempt in flight", "doubt", time.time())
        for item in history.pending
        if (purchase := history.purchases[item]).is_untraceable
        and purchase.lease_until is None
        and (item, purchase.attempts) not in recorded
    ]


class Engine:
    def __init__(
        self,
        run: Run,
        oracle: AsyncOracle,
        planners: PlannerFactory = LocalPlanner,
        gate: Gate | None = None,
        most_in_flight: int = sys.maxsize,
    ) -> None:
        self.run, self._planners, self._most_in_flight = run, planners, most_in_flight
        self._recorder = Recorder(run, self._hear)
        self._attempts = Attempts(run, oracle, self._recorder, gate)
        self._planner: Planner | None = None
        self._planner_is_stale, self._has_proposed = True, False
        self._news = asyncio.Event()
        self._replies: list[tuple[int, float | None]] = []
        self._resumable: deque[int] = deque()
        self._failures_in_a_row = 0
        self._ending: tuple[str, str] | None = None
        self._sign = run.problem.sign
        self.flying: set[int] = set()
        self.latest = Proposal(open_groups=run.problem.group_count)
        self.is_finishing = False

    def stop(self, message: str, status: str = "stopped") -> None:
        """Send nothing new, and end once the queries in flight are recorded."""
        self._ending = self._ending or (status, message)
        self._attempts.stop()
        self._news.set()

    async def amend(self, make_entries: Callable[[], Sequence[entries.Entry]]) -> bool:
        """Record a change from outside, such as a correction. False if the run has just ended."""
        async with self._attempts.spending:
            if self.is_finishing:
                return False
            if new := make_entries():
                if not await self._recorder.record(*new):
                    raise self._recorder.error or AssertionError
                self._planner_is_stale = True
                self._news.set()
        return True

    async def execute(self) -> Result:
        try:
            if await self._recorder.record(*_lost_attempts(self.run), entries.Opening(time.time())):
                async with asyncio.TaskGroup() as tasks:
                    await self._dispatch_until_done(tasks)
                await self._recorder.record(entries.Closing(*self._conclusion(), time.time()))
        except ExceptionGroup as group:
            raise group.exceptions[0] from None
        finally:
            self.is_finishing = True
            if self._planner is not None:
                await self._planner.close()
            await self._recorder.close()
        knowledge = self._planner.knowledge if isinstance(self._planner, LocalPlanner) else None
        result = await asyncio.to_thread(result_of, self.run, knowledge)
        announce(self.run, result)
        return result

    async def _dispatch_until_done(self, tasks: asyncio.TaskGroup) -> None:
        while self._recorder.error is None:
            self._news.clear()
            async with self._attempts.spending:
                await self._dispatch(tasks)
                if not (self.flying or self._replies or self._news.is_set()):
                    self.is_finishing = True
                    return
            await self._news.wait()
        self._attempts.stop()

    async def _dispatch(self, tasks: asyncio.TaskGroup) -> None:
        history = self.run.history
        if self._planner_is_stale or self._planner is None:
            self._planner = await self._new_planner()
        while self._resumable and self._free_slots() and self._has_proposed and self.latest.open_groups:
            if (item := self._resumable.popleft()) in history.pending:
                self._launch(tasks, item, resumed=True)
        replies, self._replies = self._replies, []
        # Queries that are already paid for come first.
        slots = 0 if self._resumable else self._free_slots()
        offer = Offer(replies, slots, history.spent, history.settings.budget)
        self.latest = proposal = await self._planner.propose(offer)
        self._has_proposed = True
        self.run.emit_turned(proposal.turned)
        if self._ending is not None:  # It may have come while the strategy was thinking.
            proposal.queries = []
        if await self._recorder.record(*intents(self.run, proposal, self._planner.shards)):
            for item, _ in proposal.queries:
                self._launch(tasks, item, resumed=False)
        if self._resumable and proposal.open_groups and self._free_slots():
            self._news.set()

    async def _new_planner(self) -> Planner:
        if self._planner is not None:
            await self._planner.close()
        run = self.run
        self._planner_is_stale, self._replies = False, []
        self._resumable = deque(filter(self._can_resume, run.history.pending))
        planner = await asyncio.to_thread(self._planners, run.problem, run.history.settings, run.snapshot())
        self._has_proposed = False
        return planner

    def _can_resume(self, item: int) -> bool:
        history = self.run.history
        is_held = history.settings.in_doubt == "hold" and history.purchases[item].is_untraceable
        return item not in self.flying and not is_held

    def _free_slots(self) -> int:
        slots = min(self.run.history.settings.concurrency, self._most_in_flight)
        return 0 if self._ending else max(0, slots - len(self.flying))

    def _launch(self, tasks: asyncio.TaskGroup, item: int, *, resumed: bool) -> None:
        self.flying.add(item)
        tasks.create_task(self._pursue(item, resumed))

    async def _pursue(self, item: int, resumed: bool) -> None:
        if not await self._attempts.see_through(item, resumed=resumed):
            self.flying.discard(item)
            self._news.set()

    def _hear(self, written: Sequence[entries.Entry]) -> None:
        for entry in written:
            if type(entry) is entries.Answer:
                self._failures_in_a_row = 0
                self._free(entry.item, self._sign * entry.value)
                if self.run.history.settings.strict and self.run.is_outside(entry.item, entry.value):
                    self.stop(f"{self.run.ids[entry.item]!r} measured {entry.value:g}, outside its bounds")
            elif type(entry) is entries.Fault and entry.item in self.run.history.failed:
                self._free(entry.item, None)
                self._failures_in_a_row += 1
                if self._failures_in_a_row >= _MOST_FAILURES_IN_A_ROW:
                    self.stop(
                        f"{_MOST_FAILURES_IN_A_ROW} items in a row failed, the last with: {entry.error}",
                        "blocked",
                    )
        if self._recorder.error is not None:
            self._news.set()

    def _free(self, item: int, reply: float | None) -> None:
        self.flying.discard(item)
        self._replies.append((item, reply))
        self._news.set()

    def _conclusion(self) -> tuple[str, str | None]:
        history, ids = self.run.history, self.run.ids
        if not self.latest.open_groups:
            return "solved", None
        if self._ending is not None:
            return self._ending
        if self.latest.short_of_money or self._attempts.short_of_money:
            return "budget", f"the next query does not fit the budget of {history.settings.budget:g}"
        if history.pending:
            return (
                "waiting",
                f"in doubt, and held for an answer by hand: {some([ids[item] for item in history.pending])}",
            )
        error = next((error for item, _, error in reversed(history.faults) if item in history.failed), "")
        return "blocked", f"{some([ids[item] for item in history.failed])} failed, the last with: {error}"
