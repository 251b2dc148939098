"""One group, taken in order of prediction: what has been seen so far, and where it may stop."""

from collections.abc import Iterator, Sequence
from heapq import heappush, heappushpop
from itertools import accumulate
from math import fsum, inf, sqrt
from typing import NamedTuple, Self

from orchestrator.core.measured_selection import edge_within
from orchestrator.core.problem import Problem

# Deep in a large group, a step takes several items: one for each so many that went before. That
# overshoots by 5% at most, lets the items be measured side by side, and keeps the steps few.
_ITEMS_SEEN_PER_STRIDE = 20
LEADERS = 30
"""Walks seldom get further than this, so the items beyond say little of what a walk will meet."""


class Question(NamedTuple):
    """What makes an answer right."""

    top: int
    tolerance: float
    within: float | None

    @classmethod
    def of(cls, problem: Problem) -> Self:
        return cls(problem.top, problem.tolerance, problem.within)


class Lineup(NamedTuple):
    """What is known of a group before any query. Its items run from the best prediction down."""

    predictions: Sequence[float]
    costs: Sequence[float]
    fixed: Sequence[float]
    """The values of further members whose bounds are equal. They compete, but take no step."""
    luck: float
    """A random number from 0 to 1, which breaks ties with other groups."""

    def at_equal_costs(self) -> "Lineup":
        return self._replace(costs=(1.0,) * len(self.costs))


class Walk:
    """Running sums of a group's values in order. It sees nothing out of turn, as the promise needs."""

    __slots__ = (
        "_best",
        "count",
        "lineup",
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

    def __init__(self, lineup: Lineup, question: Question) -> None:
        self.lineup = lineup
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
        self.mean_cost = fsum(lineup.costs) / max(1, len(lineup.costs))
        self.prediction_spread = spread_of(lineup)
        self._best: list[float] = []
        """The `top` best values, negated, so that the heap's root is the worst of them."""
        for value in lineup.fixed:
            self._rank(value)

    def take(self, value: float | None) -> None:
        """Give the next item its turn. None is an item that could not be measured."""
        prediction = self.lineup.predictions[self.position]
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
        """The worst value in the best `top` so far."""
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
        """The position of the first item that is neither measured nor named by prediction alone."""
        return self.position or self.question.top

    @property
    def may_stop(self) -> bool:
        """Whether there is an answer to give here. At the start, that is the favourites, unmeasured."""
        if self.position:
            return self.count > 0 and self.pivot < inf
        return self.question.within is None and not self.lineup.fixed

    @property
    def end_of_step(self) -> int:
        """The position that the walk reaches if it goes on."""
        stride = max(1, self.position // _ITEMS_SEEN_PER_STRIDE) if self.position else self.question.top
        return min(self.position + stride, len(self.lineup.predictions))


class MeasuredGroup(NamedTuple):
    """A group with every value, in the order of its lineup."""

    lineup: Lineup
    values: Sequence[float]

    def stops(self, question: Question) -> Iterator[tuple[Walk, bool, bool]]:
        """At each place where the walk could stop: the walk, whether the answer would be wrong
        there, and whether the challenger alone would upset it."""
        if len(self.values) + len(self.lineup.fixed) <= question.top:
            return
        least_from = list(accumulate(reversed(self.values), min))[::-1]
        walk = Walk(self.lineup, question)
        while walk.position < len(self.values):
            if walk.may_stop:
                judge = walk if walk.position else self._after_favourites(question)
                at = walk.challenger
                yield walk, judge.is_upset_by(least_from[at]), judge.is_upset_by(self.values[at])
            for value in self.values[walk.position : walk.end_of_step]:
                walk.take(value)

    def _after_favourites(self, question: Question) -> Walk:
        walk = Walk(self.lineup, question)
        for value in self.values[: question.top]:
            walk.take(value)
        return walk


def spread_of(lineup: Lineup) -> float:
    """The standard deviation of the leaders' predictions."""
    if not (numbers := lineup.predictions[:LEADERS]):
        return 0.0
    mean = fsum(numbers) / len(numbers)
    return sqrt(sum((number - mean) * (number - mean) for number in numbers) / len(numbers))
