"""The one rule for what is asked next. The engine, `ask`, the service and Ray all go by it.

Queries that are already paid for come first, and then whatever the strategy proposes. A paid query
is attempted again only if its answer is still needed and nobody can be measuring it:

    phase                   to a machine              to a person
    ready, recalled         yes                       yes
    job                     asks after the same job   never
    leased                  never                     never
    lease has expired       as if in doubt            yes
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
"""The name of the journal's `Choice` that holds among how many ledgers the groups are divided."""


@dataclass
class Round:
    """The queries to start, and the entries that must be on disk before they do."""

    queries: list[int] = field(default_factory=list)
    intents: list[entries.Entry] = field(default_factory=list)
    needless_jobs: set[int] = field(default_factory=set)
    """Those of `queries` that are jobs which an earlier process left running and nothing needs now. The
    engine takes them up only to collect or cancel them."""


class Scheduler:
    """Decides which queries to start, by the rule above, and runs the strategy to get new ones.

    It tells the strategy of each new value. After a change that a strategy cannot follow, such as a
    correction or new settings, it starts the strategy afresh from the run state.

    Use it only while the run is open for writing. It may be kept while the run is closed, so that the next
    round need not start the strategy again, which is slow on a large run.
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
        """If not None, it overrides the run's own setting."""
        self._in_flight = in_flight
        """The queries that occupy the engine's slots. The engine keeps it up to date."""
        self.floor = 0.0
        """The lower bound on the optimum that the strategy reported in the last round."""
        self.short_of_money = False
        """Whether the budget kept a wanted query from being sent."""
        self._planner: Planner | None = None
        self._version: tuple[int, int] | None = None
        self._replies_passed_on = 0
        """How much of the run state's `settled` the strategy has been told of."""
        self._waiting: deque[int] = deque()
        """Paid queries that may be due for another attempt."""
        self._leases: list[tuple[float, int]] = []
        """A heap of leased queries, by the time at which the lease expires."""
        self._needless: list[int] = []
        """Paid queries that no answer depends on. A value outside its bounds may make them matter again."""
        self._outside_count = 0
        """How many values lay outside their bounds when `_needless` was last reconsidered."""
        self._released: set[int] = set()
        """The queries that this process has attempted and left pending."""
        self._unaffordable: list[int] = []

    def close(self) -> None:
        """Discard the strategy. The next round, if there is one, starts it afresh from the run state."""
        if self._planner is not None:
            self._planner.close()
        self._planner = None
        self._version = None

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
        """Whether a paid query may be given up: it is not needed, by bounds that are not in doubt."""
        if self.is_needed(query):
            return False
        findings = self._run.findings
        is_in_doubt = findings.doubt.refutes_bounds or not findings.doubt.doubtful_groups().isdisjoint(
            findings.knowledge.groups_of[query]
        )
        return self._run.state.settings.trust_bounds or not is_in_doubt

    def release(self, query: int) -> None:
        """Take back a query that the engine has left pending, so that a later round may attempt it again."""
        self._released.add(query)
        self._waiting.append(query)

    async def next_round(
        self, slots: int, *, lease_seconds: float | None = None, overdue: Collection[int] = ()
    ) -> Round:
        """Choose up to `slots` queries: for a person if `lease_seconds` is given, and else for an oracle.

        The strategy takes them as sent. So the caller must either record the round's intents or call
        `close`.
        """
        run = self._run
        state = self._run.state
        planner = await self._current_planner()
        if is_refuted(run):
            slots = 0
        next_round = Round()
        spent = self._take_paid_queries(next_round, slots, lease_seconds)
        offer = Offer(self._replies(), slots - len(next_round.queries), spent, state.settings.budget, overdue)
        proposal = await planner.propose(offer)
        self._take_proposal(next_round, proposal, planner.shards, lease_seconds)
        self.floor = proposal.floor
        self._unaffordable = [q for q in self._unaffordable if q in state.pending and self.is_needed(q)]
        self.short_of_money = proposal.short_of_money or bool(self._unaffordable)
        if lease_seconds is not None:
            for query in next_round.queries:
                heappush(self._leases, (time.time() + lease_seconds, query))
        return next_round

    async def _current_planner(self) -> Planner:
        version = (self._run.state.revision, self._run.replayed_entries)
        if self._planner is None or version != self._version:
            self.close()
            # Starting a strategy takes seconds on a large run, so it is best done off the event loop. That is
            # safe only with nothing in flight, or an answer could change the state while the thread reads it.
            self._planner = (
                self._new_planner() if self._in_flight else await asyncio.to_thread(self._new_planner)
            )
            self._version = version
        return self._planner

    def _new_planner(self) -> Planner:
        run = self._run
        settings = self._run.state.settings
        self._replies_passed_on = len(run.state.settled)
        self._waiting = deque(run.state.pending)
        self._leases = []
        self._needless = []
        self._unaffordable = []
        if self.lookahead is not None:
            settings = settings.model_copy(update={"lookahead": self.lookahead})
        if run.state.has_dead_ends:
            settings = settings.model_copy(update={"strategy": run.strategy.after_a_failure})
        if self._planners is not None and run.strategy.proves:
            return self._planners(run.problem, settings, run.snapshot())
        return LocalPlanner(run.problem, settings, run.snapshot(), run.knowledge_for_a_planner())

    def _replies(self) -> list[tuple[int, float | None]]:
        """The values and failures (None) that the strategy has not been told of, in the problem's sign."""
        state = self._run.state
        sign = self._run.problem.sign
        queries = state.settled[self._replies_passed_on :]
        self._replies_passed_on += len(queries)
        results = zip(queries, map(state.result, queries), strict=True)
        return [(query, None if result is None else sign * limit_of(result)) for query, result in results]

    def _take_paid_queries(self, next_round: Round, slots: int, lease_seconds: float | None) -> float:
        """Add the pending queries that are due for another attempt. Returns the spend with these included."""
        run = self._run
        state = self._run.state
        now = time.time()
        self._requeue(now)
        spent = state.spent
        budget = state.settings.budget
        taken: set[int] = set()
        while self._waiting and len(next_round.queries) < slots:
            query = self._waiting.popleft()
            if query in taken or not self._may_attempt(query, now, for_a_person=lease_seconds is not None):
                continue
            if not self.is_needed(query):
                is_left_running = state.phase(query) is Phase.JOB and query not in self._released
                if not (is_left_running and self.is_surely_needless(query)):
                    self._needless.append(query)
                    continue
                next_round.needless_jobs.add(query)
            cost = state.cost_of_attempt(query, run.item_of(query).cost)
            if cost and budget is not None and add_cost(spent, cost) > budget:
                self._unaffordable.append(query)
                continue
            spent = add_cost(spent, cost)
            taken.add(query)
            next_round.queries.append(query)
            if (record := state.asked[query]).phase is not Phase.JOB:
                until = None if lease_seconds is None else now + lease_seconds
                next_round.intents.append(entries.Sent(query, record.reason, cost, now, until))
        return spent

    def _requeue(self, now: float) -> None:
        while self._leases and self._leases[0][0] <= now:
            self._waiting.append(heappop(self._leases)[1])
        # Only a value outside its bounds can make a needless query matter again.
        if (outside_count := len(self._run.findings.doubt.outside)) != self._outside_count:
            self._outside_count = outside_count
            self._waiting += self._needless
            self._needless = []

    def _may_attempt(self, query: int, now: float, *, for_a_person: bool) -> bool:
        """Whether a pending query may be attempted again, by the table at the head of this module."""
        state = self._run.state
        record = state.asked[query]
        if query in self._in_flight or record.phase not in AWAITED:
            return False
        may_repeat = state.settings.in_doubt == "retry"
        match record.phase:
            case Phase.JOB:
                return not for_a_person
            case Phase.LEASED if record.lease_until is not None and record.lease_until > now:
                heappush(self._leases, (record.lease_until, query))
                return False
            case Phase.LEASED:
                return for_a_person or may_repeat
            case Phase.IN_DOUBT:
                return may_repeat
        return record.phase in (Phase.READY, Phase.RECALLED)

    def _take_proposal(
        self, next_round: Round, proposal: Proposal, shards: int, lease_seconds: float | None
    ) -> None:
        run = self._run
        now = time.time()
        next_round.intents += [entries.Choice(name, value) for name, value in proposal.choices.items()]
        if run.state.choices.get(SHARDS) != shards:
            next_round.intents.append(entries.Choice(SHARDS, shards))
        if proposal.charges:
            next_round.intents.append(entries.Charges(proposal.charges))
        until = None if lease_seconds is None else now + lease_seconds
        for query, reason in proposal.queries:
            next_round.queries.append(query)
            next_round.intents.append(entries.Sent(query, str(reason), run.item_of(query).cost, now, until))


def lost_attempts(run: Run) -> list[entries.Entry]:
    """Entries that put in doubt the attempts which an earlier process left in flight when it died.

    A new writer records them before it sends anything.
    """
    state = run.state
    return [
        entries.Fault(query, "the process ended with this attempt in flight", "doubt", time.time())
        for query in state.pending
        if state.asked[query].phase is Phase.IN_FLIGHT
    ]
