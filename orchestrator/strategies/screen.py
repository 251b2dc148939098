"""The order in which a screening asks for what it needs.

`core/screening/` decides what that is: every item of the *pilot*, a random sample of the groups, and the
next step of each other group's *walk* through its items in order of prediction.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import import_module
from typing import Any

from orchestrator.core.problem import Problem
from orchestrator.core.screening.calibration import Split
from orchestrator.core.screening.draw import Draw
from orchestrator.core.screening.progress import Screening
from orchestrator.core.screening.walk import MeasuredGroup
from orchestrator.model.settings import Settings
from orchestrator.strategies.context import ItemContext, Reason, Snapshot

# The names of the journal's choices. They belong to the storage format.
DRAW = "screening draw"
SPLIT = "screening split"
RULE = "screening rule"
THRESHOLD = "screening threshold"
# A group that needs n items may look ahead by this * `lookahead` * n more, rounded up.
_REACH = 5


def first_choices(
    problem: Problem, ids: Sequence[str], settings: Settings, past: Sequence[MeasuredGroup] = ()
) -> dict[str, Any]:
    """What a new screening must journal before its first query."""
    assert settings.accuracy is not None
    draw = Draw.of(problem, ids, settings.accuracy, settings.seed, past)
    split = {} if draw.basis == "estimate" else {SPLIT: draw.split(settings.accuracy)._asdict()}
    return {DRAW: draw.as_json(), **split}


def choices_for(accuracy: float, choices: Mapping[str, Any]) -> dict[str, Any]:
    """What a screening with these choices must journal when its target changes."""
    if SPLIT not in choices:
        return {}
    return {SPLIT: Draw.from_json(choices[DRAW]).split(accuracy, Split(**choices[SPLIT]))._asdict()}


def screening_of(problem: Problem, settings: Settings, snapshot: Snapshot) -> Screening:
    """Rebuild a screening from its journalled choices and the values so far."""
    assert settings.accuracy is not None
    choices = snapshot.choices
    draw = Draw.from_json(choices[DRAW])
    split = Split(**choices[SPLIT]) if SPLIT in choices else None
    return Screening(
        problem,
        draw,
        settings.accuracy,
        snapshot.values,
        snapshot.failed,
        split,
        choices.get(RULE),
        snapshot.censored,
    )


async def screen(context: ItemContext[Screening]) -> None:
    """Ask the pilot first, then each group's next step. Spare slots go to steps that are likely next."""
    if RULE not in context.snapshot.choices:
        # This import is slow. Left until the rule is fitted, it would stall the queries in flight.
        import_module("scipy.optimize")
    queue = _QueryQueue(context)
    while True:
        queue.record_calibration()
        queue.send_needed()
        queue.look_ahead()
        replied = await context.turn()
        queue.follow(index for item in replied for index in context.knowledge.groups_of[item])


class _QueryQueue:
    """The items that are needed and not yet sent, and how much has been spent ahead of need."""

    def __init__(self, context: ItemContext[Screening]) -> None:
        self._context = context
        screening = context.knowledge
        self._screening = screening
        self._recorded = {name: context.snapshot.choices.get(name) for name in (RULE, THRESHOLD)}
        self._revision = screening.revision
        self._pilot: deque[int] = deque()
        self._steps: deque[int] = deque()
        self._listed = [0] * len(screening.groups)
        """For each group, how many of its members have been queued in `_pilot` or `_steps`."""
        self._may_look_ahead: dict[int, None] = {}
        self._ahead_during_pilot = self._closest_calls()
        snapshot = context.snapshot
        self._not_yet_needed = (snapshot.values.keys() - snapshot.unpaid) | snapshot.pending | snapshot.failed
        """The items that are paid for, though no walk has reached them."""
        self._at_risk = sum(context.cost[item] for item in self._not_yet_needed)
        """Their cost, which is wasted if no walk ever reaches them."""
        self._spent = self._at_risk
        self._usual_cost = sum(context.cost) / len(context.cost)
        self.follow([*screening.pilot, *range(len(screening.groups))])

    def follow(self, indices: Iterable[int]) -> None:
        """Queue what these groups have come to need. If the threshold has changed, do so for all groups."""
        screening = self._screening
        context = self._context
        if screening.revision != self._revision:
            self._revision = screening.revision
            indices = range(len(screening.groups))
        for index in indices:
            group = screening.groups[index]
            if not (needed := group.members[self._listed[index] : group.target]):
                continue
            self._listed[index] = group.target
            for item in self._not_yet_needed.intersection(needed):
                self._not_yet_needed.remove(item)
                self._at_risk -= context.cost[item]
            fresh = [item for item in needed if context.fresh[item]]
            if index in screening.pilot:
                self._pilot += fresh
                continue
            self._may_look_ahead[index] = None
            # Taking groups in turn keeps the slots full to the end. But if the money may run out, it
            # is better spent on finishing the groups that are under way.
            if context.settings.budget is not None and group.walk.position:
                self._steps.extendleft(reversed(fresh))
            else:
                self._steps += fresh

    def record_calibration(self) -> None:
        """Journal the stopping rule and its threshold, if they are new."""
        screening = self._screening
        if (sample := screening.sample) is None or sample.rule is None:
            return
        current = {RULE: sample.stored_rule}
        if sample.is_complete:
            # As text, since JSON has no infinity.
            current[THRESHOLD] = {"accuracy": screening.accuracy, "threshold": repr(sample.threshold)}
        changed = {name: value for name, value in current.items() if value != self._recorded[name]}
        self._recorded |= changed
        self._context.proposal.choices |= changed

    def send_needed(self) -> None:
        context = self._context
        while self._pilot and context.slots:
            # Without the whole pilot no other group can stop, so nothing may take its money.
            if context.fresh[self._pilot[0]] and not self._send(self._pilot[0], Reason.PILOT):
                return
            self._pilot.popleft()
        while self._steps and context.slots:
            if context.fresh[item := self._steps.popleft()]:
                self._send(item, Reason.SCREEN)

    def _send(self, item: int, reason: Reason) -> bool:
        is_sent = self._context.send(item, reason)
        if is_sent:
            self._spent += self._context.cost[item]
        return is_sent

    def look_ahead(self) -> None:
        """Fill spare slots with items that are likely to be needed next.

        What may prove needless is kept within the share `lookahead` of the spend.
        """
        context = self._context
        screening = self._screening
        if not context.slots or context.settings.budget is not None or not context.settings.lookahead:
            return
        if screening.sample is not None and not screening.sample.is_complete:
            while context.slots and self._can_risk(self._usual_cost):
                if (item := next(self._ahead_during_pilot, None)) is None:
                    return
                self._send_ahead(item)
        # A round is saved only if every group that is still walking gets ahead.
        elif self._can_risk(self._usual_cost * screening.walking_count):
            while context.slots and self._may_look_ahead:
                del self._may_look_ahead[index := next(iter(self._may_look_ahead))]
                if (item := self._next_ahead(index)) is not None and self._send_ahead(item):
                    self._may_look_ahead[index] = None

    def _next_ahead(self, index: int) -> int | None:
        group = self._screening.groups[index]
        context = self._context
        reach = 0 if group.has_stopped else math.ceil(_REACH * context.settings.lookahead * group.target)
        return next(
            filter(context.fresh.__getitem__, group.members[group.target : group.target + reach]), None
        )

    def _can_risk(self, cost: float) -> bool:
        share = self._context.settings.lookahead
        return share == 1 or self._at_risk + cost <= share * (self._spent + cost)

    def _send_ahead(self, item: int) -> bool:
        cost = self._context.cost[item]
        if not (self._context.fresh[item] and self._can_risk(cost) and self._send(item, Reason.LOOKAHEAD)):
            return False
        self._not_yet_needed.add(item)
        self._at_risk += cost
        return True

    def _closest_calls(self) -> Iterator[int]:
        """Each group's best predicted items and the next one, first where their predictions are closest.

        Those groups are the least likely to stop without a measurement.
        """
        groups = self._screening.groups
        top = self._screening.question.top
        gaps = {
            index: predictions[top] - predictions[top - 1]
            for index in self._screening.draw.groups
            if len(predictions := groups[index].walk.inputs.predictions) > top
        }
        for index in sorted(gaps, key=gaps.__getitem__):
            yield from groups[index].members[: top + 1]
