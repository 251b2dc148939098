"""Which queries to propose. Nothing here can break the guarantee: the ledger has the last word.

Each turn fills the free slots in this order:

1. *Mandatory* items, which every proof needs.
2. A *cover*. Each open decision (a *front*, see `Advisor`) has witness sets: one or two items, of which
   every proof needs at least one. A cover holds a member of each set, chosen to waste the least.
3. A partner of each query that is overdue, in case its value makes the wait needless.
4. Look-ahead: the items that are likeliest to be needed later, within the `Allowance`.
"""

from collections import OrderedDict, deque
from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from itertools import islice

from orchestrator.core.error_model import ErrorModel
from orchestrator.core.kernel import light_cover
from orchestrator.core.ledger import Ledger
from orchestrator.strategies.context import Reason, StrategyContext
from orchestrator.strategies.guarded.advisor import MOST_RIVALS
from orchestrator.strategies.guarded.allowance import Allowance
from orchestrator.strategies.guarded.best import BestAdvisor
from orchestrator.strategies.guarded.order import OrderAdvisor
from orchestrator.strategies.guarded.rationing import Rationing
from orchestrator.strategies.guarded.top import TopAdvisor

# A cover is chosen by the errors seen so far. If it was planned on fewer answers than this, it is
# planned again once there are four times as many.
_ANSWERS_FOR_A_LASTING_PLAN = 32
# No weight is 0, so that of two nearly certain items the cheaper is chosen.
_LEAST_WEIGHT = 1e-3

_Duty = tuple[int, tuple[int, ...]]
"""A front, and one of its witness sets."""


class Policy:
    """Chooses the queries of one run of `guarded`, and keeps its ledger."""

    def __init__(self, context: StrategyContext) -> None:
        self._context = context
        self._knowledge = context.knowledge
        self._ledger = Ledger(context.cost, context.settings.gamma)
        self._model = ErrorModel(self._knowledge.bounds)
        self._restore()
        problem = context.problem
        advisor = OrderAdvisor if problem.sort else BestAdvisor if problem.top == 1 else TopAdvisor
        self._advisor = advisor(context, self._model)
        self._rationing = Rationing(context)
        self._mandatory: deque[int] = deque()
        self._idle: OrderedDict[int, None] = OrderedDict()
        """Fronts that may have nothing in flight."""
        self._plan: deque[tuple[int, Sequence[_Duty]]] = deque()
        """Members of a cover, each with the duties that it meets."""
        self._planned_on = 0
        """How many answers the error model had when the plan was made."""
        self._allowance = Allowance(context.settings.lookahead)
        self._unranked: dict[int, None] = {}
        """Fronts whose best item for look-ahead must be found again."""
        self._likely: list[tuple[float, int]] = []
        """A heap of fronts, with the one that has the likeliest item first."""
        self._start(self._rationing.start_more())

    def _restore(self) -> None:
        """Bring the ledger and the error model to where an interrupted run had left them."""
        context = self._context
        bounds = self._knowledge.bounds
        for witnesses in context.snapshot.charges:
            if context.problem.askable[witnesses[0]]:
                self._ledger.charge(witnesses)
        for item in (context.problem.askable & [not fresh for fresh in context.fresh]).nonzero()[0].tolist():
            if item not in context.snapshot.unpaid:
                self._ledger.enter(item)
            if bounds.known[item]:
                self._model.observe(item, bounds.lo[item])
        self._model.refit()
        context.floor = self._ledger.floor

    # Taking in replies

    def absorb(self, replies: list[int]) -> None:
        """Learn from the items that were answered or failed, and note which fronts need a new query."""
        knowledge = self._knowledge
        bounds = self._knowledge.bounds
        started = self._rationing.started
        touched: dict[int, None] = {}
        self._allowance.note_replies(replies, len(self._context.pending))
        for item in replies:
            if bounds.known[item]:
                self._model.observe(item, bounds.lo[item])
            fronts, proven_mandatory = self._advisor.replied(item)
            self._revisit(fronts)
            for other in proven_mandatory:
                self._charge((other,))
            for index in knowledge.groups_of[item]:
                if started[index]:
                    touched[index] = None
                if knowledge.groups[index].solved:
                    self._rationing.release(index)
        self._model.refit()
        self._collect_mandatory(touched)
        self._start(self._rationing.start_more())
        if self._plan and self._planned_on < min(_ANSWERS_FOR_A_LASTING_PLAN, self._model.fitted_on / 4):
            self._revisit(front for _, duties in self._plan for front, _ in duties)
            self._plan.clear()

    def _start(self, groups: list[int]) -> None:
        self._collect_mandatory(groups)
        for index in groups:
            self._revisit(self._advisor.fronts_in(index))

    def _revisit(self, fronts: Iterable[int]) -> None:
        for front in fronts:
            self._idle[front] = self._unranked[front] = None

    def _collect_mandatory(self, groups: Iterable[int]) -> None:
        exact = not self._knowledge.bounds.tolerance
        for item in self._knowledge.newly_mandatory(groups):
            self._charge((item,))
            if self._context.fresh[item]:
                # With a tolerance, an item that the exact answer needs may yet be spared.
                if exact:
                    self._mandatory.append(item)
                else:
                    self._revisit(self._advisor.fronts_of(item))

    # Sending

    def _charge(self, witnesses: Sequence[int]) -> None:
        if self._ledger.charge(witnesses):
            self._context.proposal.charges.append(list(witnesses))
            self._context.floor = self._ledger.floor

    def _send(self, item: int, reason: Reason) -> bool:
        if not self._context.send(item, reason):
            return False
        self._ledger.enter(item)
        self._advisor.sent(item)
        self._rationing.note_sent(item)
        return True

    def send_mandatory(self) -> None:
        """Ask the items that every proof needs."""
        while self._mandatory and self._context.slots:
            item = self._mandatory.popleft()
            if self._context.is_wanted(item):
                self._send(item, Reason.MANDATORY)

    def send_cover(self) -> None:
        """Give each front with nothing in flight a query, from a cover of their witness sets."""
        context = self._context
        while context.slots:
            if self._plan:
                self._send_planned(*self._plan.popleft())
            elif self._idle:
                self._plan_cover()
            elif self._rationing.holds_groups_back and not any(
                map(self._knowledge.contends, context.pending)
            ):
                self._start(self._rationing.start_more(at_least_one=True))
                self.send_mandatory()
            else:
                return

    def _plan_cover(self) -> None:
        """Plan for one idle front and all the idle fronts that are linked to it."""
        advisor = self._advisor
        idle = self._idle
        fresh = self._context.fresh
        fronts = [idle.popitem(last=False)[0]]
        duties: dict[int, list[_Duty]] = {}
        pairs: list[tuple[int, int]] = []
        forced: set[int] = set()
        for front in fronts:
            if not advisor.is_started(front, self._rationing.started):
                continue
            for witnesses in advisor.obligations(front):
                first = witnesses[0]
                last = witnesses[-1]
                if first != last and fresh[first] and fresh[last]:
                    pairs.append((first, last))
                else:
                    forced.add(first if fresh[first] else last)
                for item in witnesses:
                    if item not in duties:
                        duties[item] = []
                        for linked in advisor.fronts_of(item):
                            if linked in idle:
                                del idle[linked]
                                fronts.append(linked)
                    duties[item].append((front, witnesses))
        if duties:
            if forced:
                pairs = [pair for pair in pairs if forced.isdisjoint(pair)]
            chosen = [*sorted(forced), *light_cover(pairs, self._expected_waste)]
            self._plan.extend([(item, tuple(duties[item])) for item in chosen])
            self._planned_on = self._model.fitted_on

    def _expected_waste(self, item: int) -> float:
        """Asking an item that would be needed anyway wastes nothing."""
        return self._context.cost[item] * max(1 - self._advisor.chance(item), _LEAST_WEIGHT)

    def _send_planned(self, item: int, duties: Sequence[_Duty]) -> None:
        """Send a member of the cover, or its partner if the ledger will pay only for that one."""
        context = self._context
        ledger = self._ledger
        known = self._knowledge.bounds.known
        # Since the plan was made, the other members may have been asked for other reasons.
        unmet = [
            witnesses
            for _, witnesses in duties
            if not any(known[other] or other in context.pending for other in witnesses)
        ]
        if not (unmet and self._context.is_wanted(item)):
            self._revisit(front for front, _ in duties)
            return
        if not context.can_afford(item):
            return
        if not ledger.admits(item):
            # Charging a pair spends both members' credit. Charge first the pairs whose members are in
            # few groups, where that credit is least likely to be missed.
            groups_of = self._knowledge.groups_of
            for witnesses in sorted(unmet, key=lambda pair: sum(len(groups_of[member]) for member in pair)):
                if not ledger.admits(item):
                    self._charge(witnesses)
        if not ledger.admits(item):
            self._revisit(front for front, _ in duties)
            paid = next(other for other in unmet[0] if other != item)
            # If the partner has failed, the item is the only way on. The guarantee does not cover failures.
            item = paid if context.fresh[paid] else item
            if not context.can_afford(item):
                for front, _ in duties:
                    self._idle.pop(front, None)
                return
        self._send(item, Reason.MANDATORY if self._knowledge.mandatory[item] else Reason.COVER)

    def overtake_stragglers(self) -> None:
        """Ask a partner of each overdue item: the partner's value may prove the group without it."""
        context = self._context
        knowledge = self._knowledge
        if not context.settings.lookahead:
            return
        for item in context.overdue:
            if not context.slots:
                return
            partners = (
                [] if knowledge.mandatory[item] else list(islice(knowledge.partners(item), MOST_RIVALS))
            )
            # One at a time: a partner's value may show that the straggler is needed after all.
            if any(other in context.pending and other not in context.overdue for other in partners):
                continue
            partner = next(filter(context.is_wanted, partners), None)
            if partner is not None and self._admit(partner, [item]):
                self._send(partner, Reason.STRAGGLER)

    def look_ahead(self) -> None:
        """Fill idle slots with the items likeliest to be needed anyway."""
        context = self._context
        likely = self._likely
        lookahead = self._context.settings.lookahead
        if not (lookahead and context.slots):
            return
        for front in self._unranked:
            if self._advisor.is_started(front, self._rationing.started) and (
                found := self._advisor.likeliest(front)
            ):
                heappush(likely, (-found[0], front))
        self._unranked.clear()
        while likely and context.slots:
            _, front = heappop(likely)
            while context.slots and (found := self._advisor.likeliest(front)):
                chance, item = found
                if likely and -chance > likely[0][0]:
                    heappush(likely, (-chance, front))
                    break
                if not self._allowance.allows(context.cost[item], chance, self._ledger.floor):
                    heappush(likely, (-chance, front))
                    return
                is_admitted = self._admit(item, self._knowledge.partners(item))
                if not (is_admitted and self._send(item, Reason.LOOKAHEAD)):
                    break
                self._allowance.note_sent(item, context.cost[item], chance)

    def _admit(self, item: int, partners: Iterable[int]) -> bool:
        """Whether the ledger admits the item, if need be after charging it with its first partner."""
        if not self._ledger.admits(item) and (partner := next(iter(partners), None)) is not None:
            self._charge((item, partner))
        return self._ledger.admits(item)
