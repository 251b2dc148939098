"""A *walk*: one group, measured in order of prediction, best first.

This module keeps what a walk has seen so far, and says where it may stop. When to stop is up to
`rule.py`.

- The *favourites* are the `top` best predicted items. A walk that stops before its first step names them
  as its answer, without measuring them.
- The *challenger* is the best predicted item that is neither measured nor a favourite.
- An unmeasured item *upsets* the answer if its value would show the answer to be wrong.
"""

from collections.abc import Iterator, Sequence
from heapq import heappush, heappushpop
from itertools import accumulate
from math import fsum, inf, sqrt
from typing import NamedTuple, Self

from orchestrator.core.measured_selection import edge_within
from orchestrator.core.problem import Problem

# Far into a large group, a step takes several items: one for every 20 that went before. That measures at
# most 5% too many, lets the items be measured side by side, and keeps the steps few.
_ITEMS_SEEN_PER_STRIDE = 20
ITEMS_MODELLED = 30
"""Only this many of a group's best predicted items are used to fit the value model. Walks seldom get
further, so the items beyond say little of what a walk will meet."""


class Question(NamedTuple):
    """What makes an answer right."""

    top: int
    tolerance: float
    within: float | None

    @classmethod
    def of(cls, problem: Problem) -> Self:
        return cls(problem.top, problem.tolerance, problem.within)


class GroupInputs(NamedTuple):
    """What is known of a group before any query, with its best predicted item first.

    Past groups are journalled under these field names, so they belong to the storage format.
    """

    predictions: Sequence[float]
    costs: Sequence[float]
    fixed: Sequence[float]
    """The values of further members whose bounds are equal. They can win, but are never measured."""
    luck: float
    """A random number from 0 to 1, which breaks ties with other groups."""

    def at_equal_costs(self) -> "GroupInputs":
        return self._replace(costs=(1.0,) * len(self.costs))


class Walk:
    """A walk's position, its best values, and the sums for a regression of value on prediction.

    It is given values strictly in order of prediction, even if the run knows later ones. The proof in
    `calibration.py` depends on that.
    """

    __slots__ = (
        "_best",
        "count",
        "inputs",
        "mean_cost",
        "mean_x",
        "mean_y",
        "position",
        "prediction_spread",
        "question",
        "since_change",
        "sxx",
        "sxy",
        "syy",
    )

    def __init__(self, inputs: GroupInputs, question: Question) -> None:
        self.inputs = inputs
        self.question = question
        self.position = 0
        """How many items have had their turn."""
        self.count = 0
        """How many of those gave a value."""
        self.since_change = 1
        """How many values have come since the answer last changed, that one included."""
        # x is a prediction and y a value. The sums are of products of deviations from the means.
        self.mean_x = 0.0
        self.mean_y = 0.0
        self.sxx = 0.0
        self.sxy = 0.0
        self.syy = 0.0
        self.mean_cost = fsum(inputs.costs) / max(1, len(inputs.costs))
        self.prediction_spread = spread_of(inputs)
        self._best: list[float] = []
        """The `top` best values, negated, so that the heap's root is the worst of them."""
        for value in inputs.fixed:
            self._rank(value)

    def take(self, value: float | None) -> None:
        """Give the next item its turn. None is an item that could not be measured."""
        prediction = self.inputs.predictions[self.position]
        self.position += 1
        if value is None:
            return
        self.count += 1
        dx = prediction - self.mean_x
        dy = value - self.mean_y
        self.mean_x += dx / self.count
        self.mean_y += dy / self.count
        self.sxx += dx * (prediction - self.mean_x)
        self.sxy += dx * (value - self.mean_y)
        self.syy += dy * (value - self.mean_y)
        self.since_change = 1 if value < self.pivot else self.since_change + 1
        self._rank(value)

    def _rank(self, value: float) -> None:
        (heappush if len(self._best) < self.question.top else heappushpop)(self._best, -value)

    @property
    def pivot(self) -> float:
        """The value to beat: the worst of the `top` best so far, or infinity while there are fewer."""
        return -self._best[0] if len(self._best) == self.question.top else inf

    @property
    def edge(self) -> float:
        """An unmeasured item makes the answer wrong if its value is below this."""
        within = self.question.within
        return self.pivot - self.question.tolerance if within is None else edge_within(self.pivot, within)

    def is_upset_by(self, value: float) -> bool:
        if self.question.within is None:
            return value + self.question.tolerance < self.pivot
        return value <= self.edge

    @property
    def challenger(self) -> int:
        """The position of the first item that is neither measured nor a favourite."""
        return self.position or self.question.top

    @property
    def may_stop(self) -> bool:
        """Whether there is an answer to give here. At the start, that is the favourites, unmeasured."""
        if self.position:
            return self.count > 0 and self.pivot < inf
        return self.question.within is None and not self.inputs.fixed

    @property
    def end_of_step(self) -> int:
        """The position that the walk reaches if it goes on."""
        stride = max(1, self.position // _ITEMS_SEEN_PER_STRIDE) if self.position else self.question.top
        return min(self.position + stride, len(self.inputs.predictions))


class MeasuredGroup(NamedTuple):
    """A group with a value for each of its predictions, in the same order."""

    inputs: GroupInputs
    values: Sequence[float]

    def stops(self, question: Question) -> Iterator[tuple[Walk, bool, bool]]:
        """Replay the group's walk, and yield at each place where it could stop.

        Each result is the walk, whether stopping there would give a wrong answer, and whether the
        challenger's value would upset that answer. The walk is one object, which moves on after each
        result.
        """
        if len(self.values) + len(self.inputs.fixed) <= question.top:
            return
        least_from = list(accumulate(reversed(self.values), min))[::-1]
        walk = Walk(self.inputs, question)
        while walk.position < len(self.values):
            if walk.may_stop:
                judge = walk if walk.position else self._after_favourites(question)
                at = walk.challenger
                yield walk, judge.is_upset_by(least_from[at]), judge.is_upset_by(self.values[at])
            for value in self.values[walk.position : walk.end_of_step]:
                walk.take(value)

    def _after_favourites(self, question: Question) -> Walk:
        walk = Walk(self.inputs, question)
        for value in self.values[: question.top]:
            walk.take(value)
        return walk


def spread_of(inputs: GroupInputs) -> float:
    """The standard deviation of the group's best `ITEMS_MODELLED` predictions."""
    if not (numbers := inputs.predictions[:ITEMS_MODELLED]):
        return 0.0
    mean = fsum(numbers) / len(numbers)
    return sqrt(sum((number - mean) * (number - mean) for number in numbers) / len(numbers))
