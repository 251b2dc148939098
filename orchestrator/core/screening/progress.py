"""Where a screening stands, kept up one value at a time. The package's docstring defines the terms.

The state depends only on the draw, the accuracy and the set of values, not on the order in which they
came. A value can be known before its group's walk reaches it: from `known`, from looking ahead, or from
an overlapping group. The walk then sees it only when it gets there. It may improve the group's answer,
but it never moves the place where the group stops.

A *censored* result is one beyond an instrument's range, such as `>10000`. Walks take its limit for a
value.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any

from orchestrator.core.measured_selection import edge_within
from orchestrator.core.problem import Problem
from orchestrator.core.screening import alone
from orchestrator.core.screening.calibration import Split
from orchestrator.core.screening.draw import Draw, is_contested
from orchestrator.core.screening.sample import Sample
from orchestrator.core.screening.shift import ObservedWalk, change_of_scale, shift_between
from orchestrator.core.screening.walk import GroupInputs, MeasuredGroup, Question, Walk


@dataclass(slots=True)
class ScreenedGroup:
    """One group's walk, and its answer so far."""

    members: Sequence[int]
    """Best predicted first, and those with a fixed value last."""
    walk: Walk
    values: Sequence[float | None]
    """Of every item in the run."""
    unknown: int
    """How many members have no value."""
    target: int = 0
    """The members before this position are needed."""
    priority: float | None = None
    """At the walk's position, once it has been worked out."""
    has_stopped: bool = False
    is_walked: bool = False
    """Whether it has every result that it needs. It is then solved, unless a censored result is in the
    way."""
    solved: bool = False

    def answer(self) -> list[int]:
        """The best of the measured items, and any favourite that is named without being measured."""
        top, _, within = self.walk.question
        measured = sorted((value, item) for item in self.members if (value := self.values[item]) is not None)
        if within is not None:
            edge = edge_within(measured[0][0], within) if measured else 0.0
            return [item for value, item in measured if value <= edge] or [self.members[0]]
        # A favourite that has no value stays in the answer. A measured rival has not been shown to beat
        # it, so replacing it could spoil a right answer.
        may_name = not self.walk.position or len(measured) < top
        named = [item for item in self.members[:top] if may_name and self.values[item] is None]
        return [item for _, item in measured[: top - len(named)]] + named

    guess = answer

    def seen(self) -> list[tuple[int, float]]:
        """The values that the walk has reached, each with its position."""
        values = map(self.values.__getitem__, self.members[: self.walk.position])
        return [(at, value) for at, value in enumerate(values) if value is not None]

    def candidates(self) -> list[int]:
        """Without bounds, no unmeasured item can be ruled out."""
        leaders = set(self.answer())
        return [item for item in self.members if item in leaders or self.values[item] is None]


class Screening:
    """All the groups' walks and answers, and the sample that decides where they stop.

    It is the counterpart of `Knowledge` for a run that has predictions and no bounds to trust.
    """

    def __init__(
        self,
        problem: Problem,
        draw: Draw,
        accuracy: float,
        values: Mapping[int, float],
        failed: Collection[int],
        split: Split | None,
        stored_rule: dict[str, Any] | None = None,
        censored: Mapping[int, tuple[float, float]] | None = None,
    ) -> None:
        """Start from the values so far. `split` is None if there is no sample: each group decides alone."""
        self.problem = problem
        self.draw = draw
        self.accuracy = accuracy
        self.question = Question.of(problem)
        self.groups_of = problem.groups_by_item()
        self.known: list[bool] = (problem.lower == problem.upper).tolist()
        self.values: list[float | None] = [
            value if is_fixed else None
            for value, is_fixed in zip(problem.lower.tolist(), self.known, strict=True)
        ]
        for item, value in values.items():
            self.values[item] = value
            self.known[item] = True
        self._failed = set(failed)
        self.censored = dict(censored or {})
        """The ranges of the items whose value is only the limit of a censored result."""
        self.groups = [
            ScreenedGroup(members, Walk(inputs, self.question), self.values, self._unknown_among(members))
            for members, inputs in draw.group_inputs(problem)
        ]
        self.open_count = len(self.groups)
        self.walking_count = len(self.groups)
        self.pilot = {index: place for place, index in enumerate(draw.pilot(split) if split else ())}
        """The pilot's groups, each with its place in the draw."""
        self.sample = None
        if split is not None:
            self.sample = Sample(split, self.question, stored_rule)
            self.sample.add(enumerate(draw.past[: split.size]))
        self.revision = 0
        """Rises when the threshold changes, which can move every group."""
        self._advance(range(len(self.groups)))

    def _unknown_among(self, members: Sequence[int]) -> int:
        return len(members) - sum(map(self.known.__getitem__, members))

    def learn(self, item: int, value: float) -> list[int]:
        """Take in a value. Returns the groups that it solved or reopened."""
        if self.known[item]:
            return []
        self.known[item] = True
        self.values[item] = value
        for index in self.groups_of[item]:
            self.groups[index].unknown -= 1
        return self._advance(self.groups_of[item])

    def lose(self, item: int) -> list[int]:
        """Take in that an item failed. Walks pass over it, but a group that needed it stays open."""
        if item in self._failed:
            return []
        self._failed.add(item)
        return self._advance(self.groups_of[item])

    def contends(self, item: int) -> bool:
        """Whether the item is unknown, and in a group that has no answer yet."""
        return not self.known[item] and not all(
            self.groups[index].is_walked for index in self.groups_of[item]
        )

    def needed(self) -> list[int]:
        """The unknown items that the walks need whatever the values still to come are."""
        listed = (item for group in self.groups for item in group.members[: group.target])
        return sorted({item for item in listed if not self.known[item]})

    @property
    def is_blocked(self) -> bool:
        """Whether groups are open, and only because of failed items or censored results."""
        return bool(self.open_count) and not self.walking_count and self._failed.issuperset(self.needed())

    def lost_in_pilot(self) -> list[int]:
        return sorted(item for item in self._failed if not self.pilot.keys().isdisjoint(self.groups_of[item]))

    @property
    def shift_from_the_past(self) -> str | None:
        """In words, how the groups differ from the past ones. None if no difference has shown."""
        return (self._change_of_scale or self._shift_in_values) if self.draw.basis == "past" else None

    @cached_property
    def _shift_in_values(self) -> str | None:
        """A difference that shows in the walks. `_advance` clears this cached value."""
        assert self.sample is not None
        walks = [
            ObservedWalk(
                [value for _, value in group.seen()], group.walk.position if group.has_stopped else inf
            )
            for group in map(self.groups.__getitem__, self.draw.groups)
        ]
        return shift_between(self.sample, walks)

    @cached_property
    def _change_of_scale(self) -> str | None:
        all_inputs = [self.groups[index].walk.inputs for index in self.draw.groups]
        return change_of_scale([group.inputs for group in self.draw.past], all_inputs)

    def _advance(self, indices: Sequence[int]) -> list[int]:
        """Take these groups as far as their values allow. Returns those that were solved or reopened."""
        sample = self.sample
        vars(self).pop("_shift_in_values", None)
        completed = [index for index in indices if index in self.pilot and self._walk_on(index)]
        if completed and sample is not None:
            threshold = sample.threshold
            sample.add((self.pilot[index], self.measured_part(index)) for index in completed)
            if sample.threshold != threshold or sample.is_complete:
                self.revision += 1
                indices = range(len(self.groups))
        changed = []
        for index in indices:
            self._walk_on(index)
            group = self.groups[index]
            group.is_walked = group.is_walked or self._is_answered(group)
            solved = group.is_walked and not self.undecided_by_range(index)
            if solved != group.solved:
                group.solved = solved
                self.open_count += -1 if group.solved else 1
                changed.append(index)
        return changed

    def undecided_by_range(self, index: int) -> list[int]:
        """The censored items whose results do not tell whether they belong in the group's answer."""
        group = self.groups[index]
        if not self.censored or self.censored.keys().isdisjoint(group.members):
            return []
        ranges = {
            item: self.censored.get(item, (value, value))
            for item in group.members
            if (value := self.values[item]) is not None
        }
        chosen = [item for item in group.answer() if item in ranges]
        others = ranges.keys() - set(chosen)
        worst = max((ranges[item][1] for item in chosen), default=-inf) - self.question.tolerance
        rival = min((ranges[item][0] for item in others), default=inf)
        unclear = [item for item in others if ranges[item][0] < worst]
        unclear += [item for item in chosen if ranges[item][1] - self.question.tolerance > rival]
        if self.question.within is not None:  # Its edge lies at a distance from the best value.
            unclear += chosen
        return [item for item in dict.fromkeys(unclear) if item in self.censored]

    def _walk_on(self, index: int) -> bool:
        """Take a group's walk as far as its values allow. Returns whether it has just stopped."""
        group = self.groups[index]
        walk = group.walk
        if group.has_stopped:
            return False
        while True:
            while walk.position < group.target:
                item = group.members[walk.position]
                if not (self.known[item] or item in self._failed):
                    return False
                walk.take(self.values[item])
            target = self._next_target(index)
            if target is None:
                return False
            if target == walk.position:
                group.has_stopped = True
                self.walking_count -= 1
                if self.problem.measures_answers and not walk.position:
                    group.target = self.question.top  # The favourites are the answer, and need values.
                return True
            group.target = target
            group.priority = None

    def _next_target(self, index: int) -> int | None:
        """The position that the group's walk must reach next.

        That is its present position if it stops there, and None if the decision must wait for the pilot.
        """
        group = self.groups[index]
        walk = group.walk
        sample = self.sample
        top = self.question.top
        size = len(walk.inputs.predictions)
        if walk.position == size or index in self.pilot:
            return size
        if not is_contested(walk.inputs, top):
            return size if self.problem.measures_answers else 0
        if sample is None:
            if alone.is_sure_enough(walk, self.accuracy):
                return walk.position
            return max(walk.end_of_step, min(size, alone.fewest_values(top)))
        if not walk.may_stop:
            return walk.end_of_step
        if sample.rule is None:
            return None
        if group.priority is None:
            group.priority = sample.rule.priority(walk)
        # The threshold only falls while the pilot lasts, so a group that goes on now would do so later.
        if group.priority >= sample.threshold:
            return walk.end_of_step
        return walk.position if sample.is_complete else None

    def _is_answered(self, group: ScreenedGroup) -> bool:
        if not group.unknown:
            return True
        # A needed item that failed is still unknown, and so keeps its group open.
        return group.has_stopped and not self._unknown_among(group.members[: group.target])

    def measured_part(self, index: int) -> MeasuredGroup:
        """A group as far as its walk has come, without the items that failed."""
        group = self.groups[index]
        inputs = group.walk.inputs
        seen = dict(group.seen())
        predictions, costs = ([column[at] for at in seen] for column in (inputs.predictions, inputs.costs))
        return MeasuredGroup(GroupInputs(predictions, costs, inputs.fixed, inputs.luck), list(seen.values()))
