"""The one rule for what is asked next. The engine, `ask`, the service and Ray all go by it.

Queries that are already paid for come first, and then whatever the strategy proposes. A paid query
is attempted again only if its answer is still needed and nobody can be measuring it:

    phase                   to a machine              to a person
    ready, recalled         yes                       yes
    job                     asks after the same job   never
    leased                  never                     never
    leased, and run out     as if in doubt            yes
    in doubt                if `in_doubt` is `retry`  if `in_doubt` is `retry`
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from heapq import heappop, heappush

from orchestrator.core.problem import Problem, add_cost
from orchestrator.model import entries
from orchestrator.model.censoring import limit_of
from orchestrator.model.settings import Settings
from orchestrator.runtime.distrust import is_refuted
from orchestrator.runtime.run import Run
from orchestrator.runtime.transitions import AWAITED, Phase
from orchestrator.strategies.context import Offer, Proposal, Snapshot
from orchestrator.strategies.planner import LocalPlanner, Planner

PlannerFactory = Callable[[Problem, Settings, Snapshot], Planner]
SHARDS = "shards"


@dataclass
class Round:
    """The queries to start, and the entries that must be on disk before they do."""

    queries: list[int] = field(default_factory=list)
    intents: list[entries.Entry] = field(default_factory=list)
    needless_jobs: set[int] = field(default_factory=set)
    """Those of the queries that are started only to be given up: an earlier process left them running."""


class Scheduler:
    """It follows the run's state, and starts its strategy afresh after any change that calls for it.

    Use it only while the run is open for writing. Between such spells it may be kept, and then a
    round costs what has changed since the last, however large the run is.
    """

    def __init__(
        self,
        run: Run,
        planners: PlannerFactory | None = None,
        *,
        lookahead: float | None = None,
        in_flight: Collection[int] = (),
    ) -> None:
        self._run = run
        self._planners = planners
        self.lookahead = lookahead
        """In place of the run's own setting."""
        self._in_flight = in_flight
        """The queries that this process is seeing through. The engine keeps it up to date."""
        self.floor = 0.0
        self.short_of_money = False
        self._planner: Planner | None = None
        self._version: tuple[int, int] | None = None
        self._settled = 0
        self._waiting: deque[int] = deque()
        """Paid queries that may be due for another attempt."""
        self._leases: list[tuple[float, int]] = []
        self._needless: list[int] = []
        """Paid queries that are set aside, until another value outside its bounds may make them matter."""
        self._misses = 0
        """How many such values there were when they were last looked at."""
        self._released: set[int] = set()
        """The queries that this process has already seen through once."""
        self._unaffordable: list[int] = []

    def close(self) -> None:
        if self._planner is not None:
            self._planner.close()
        self._planner = self._version = None

    def is_needed(self, query: int) -> bool:
        """Whether the strategy has any use for the answer to a pending query."""
        knowledge = self._run.findings.knowledge
        match self._run.strategy.waits_for:
            case "everything":
                return True
            case "steps" if not self._run.state.has_dead_ends:
                return knowledge.open_count > 0
        return knowledge.contends(query)

    def is_surely_needless(self, query: int) -> bool:
        """Whether a paid query may be given up. Bounds that are in doubt are no reason for that."""
        if self.is_needed(query):
            return False
        findings = self._run.findings
        is_in_doubt = findings.doubt.refutes_bounds or not findings.doubt.doubtful_groups().isdisjoint(
            findings.knowledge.groups_of[query]
        )
        return self._run.state.settings.trust_bounds or not is_in_doubt

    def release(self, query: int) -> None:
        """Take back a query that this process has left without a value."""
        self._released.add(query)
        self._waiting.append(query)

    async def next_round(
        self, slots: int, *, lease_seconds: float | None = None, overdue: Collection[int] = ()
    ) -> Round:
        """Up to `slots` queries. With `lease_seconds` they are for a person, and otherwise for a machine.

        If the round's intents are not recorded, `close` the scheduler: it takes them as sent.
        """
        run, state = self._run, self._run.state
        planner = await self._current_planner()
        if is_refuted(run):
            slots = 0
        found = Round()
        spent = self._take_paid_queries(found, slots, lease_seconds)
        offer = Offer(self._replies(), slots - len(found.queries), spent, state.settings.budget, overdue)
        proposal = await planner.propose(offer)
        self._take_proposal(found, proposal, planner.shards, lease_seconds)
        self.floor = proposal.floor
        self._unaffordable = [q for q in self._unaffordable if q in state.pending and self.is_needed(q)]
        self.short_of_money = proposal.short_of_money or bool(self._unaffordable)
        if lease_seconds is not None:
            for query in found.queries:
                heappush(self._leases, (time.time() + lease_seconds, query))
        return found

    async def _current_planner(self) -> Planner:
        version = (self._run.state.revision, self._run.foreign_entries)
        if self._planner is None or version != self._version:
            self.close()
            # This takes seconds on a large run. Another thread may do it only while no answer can come.
            self._planner = (
                self._new_planner() if self._in_flight else await asyncio.to_thread(self._new_planner)
            )
            self._version = version
        return self._planner

    def _new_planner(self) -> Planner:
        run, settings = self._run, self._run.state.settings
        self._settled = len(run.state.settled)
        self._waiting = deque(run.state.pending)
        self._leases, self._needless, self._unaffordable = [], [], []
        if self.lookahead is not None:
            settings = settings.model_copy(update={"lookahead": self.lookahead})
        if run.state.has_dead_ends:
            settings = settings.model_copy(update={"strategy": run.strategy.after_a_failure})
        if self._planners is not None and run.strategy.proves:
            return self._planners(run.problem, settings, run.snapshot())
        return LocalPlanner(run.problem, settings, run.snapshot(), run.knowledge_for_a_planner())

    def _replies(self) -> list[tuple[int, float | None]]:
        state, sign = self._run.state, self._run.problem.sign
        queries = state.settled[self._settled :]
        self._settled += len(queries)
        results = zip(queries, map(state.result, queries), strict=True)
        return [(query, None if result is None else sign * limit_of(result)) for query, result in results]

    def _take_paid_queries(self, found: Round, slots: int, lease_seconds: float | None) -> float:
        """Returns the spend with these attempts included."""
        run, state, now = self._run, self._run.state, time.time()
        self._requeue(now)
        spent, budget = state.spent, state.settings.budget
        taken: set[int] = set()
        while self._waiting and len(found.queries) < slots:
            query = self._waiting.popleft()
            if query in taken or not self._is_free(query, now, for_a_person=lease_seconds is not None):
                continue
            if not self.is_needed(query):
                is_left_running = state.phase(query) is Phase.JOB and query not in self._released
                if not (is_left_running and self.is_surely_needless(query)):
                    self._needless.append(query)
                    continue
                found.needless_jobs.add(query)
            cost = state.cost_of_attempt(query, run.item_of(query).cost)
            if cost and budget is not None and add_cost(spent, cost) > budget:
                self._unaffordable.append(query)
                continue
            spent = add_cost(spent, cost)
            taken.add(query)
            found.queries.append(query)
            if (purchase := state.purchases[query]).phase is not Phase.JOB:
                until = None if lease_seconds is None else now + lease_seconds
                found.intents.append(entries.Sent(query, purchase.reason, cost, now, until))
        return spent

    def _requeue(self, now: float) -> None:
        while self._leases and self._leases[0][0] <= now:
            self._waiting.append(heappop(self._leases)[1])
        # Only a value outside its bounds can make a needless query matter again.
        if (misses := len(self._run.findings.doubt.outside)) != self._misses:
            self._misses = misses
            self._waiting += self._needless
            self._needless = []

    def _is_free(self, query: int, now: float, *, for_a_person: bool) -> bool:
        """The table at the head of this module."""
        state = self._run.state
        purchase = state.purchases[query]
        if query in self._in_flight or purchase.phase not in AWAITED:
            return False
        may_repeat = state.settings.in_doubt == "retry"
        match purchase.phase:
            case Phase.JOB:
                return not for_a_person
            case Phase.LEASED if purchase.lease_until is not None and purchase.lease_until > now:
                heappush(self._leases, (purchase.lease_until, query))
                return False
            case Phase.LEASED:
                return for_a_person or may_repeat
            case Phase.IN_DOUBT:
                return may_repeat
        return purchase.phase in (Phase.READY, Phase.RECALLED)

    def _take_proposal(
        self, found: Round, proposal: Proposal, shards: int, lease_seconds: float | None
    ) -> None:
        run, now = self._run, time.time()
        found.intents += [entries.Choice(name, value) for name, value in proposal.choices.items()]
        if run.state.choices.get(SHARDS) != shards:
            found.intents.append(entries.Choice(SHARDS, shards))
        if proposal.charges:
            found.intents.append(entries.Charges(proposal.charges))
        until = None if lease_seconds is None else now + lease_seconds
        for query, reason in proposal.queries:
            found.queries.append(query)
            found.intents.append(entries.Sent(query, str(reason), run.item_of(query).cost, now, until))


def lost_attempts(run: Run) -> list[entries.Entry]:
    """For a new writer to record first: the attempts that an earlier process left in flight."""
    state = run.state
    return [
        entries.Fault(query, "the process ended with this attempt in flight", "doubt", time.time())
        for query in state.pending
        if state.purchases[query].phase is Phase.IN_FLIGHT
    ]
