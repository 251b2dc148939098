"""Tests of whether a run's groups are like the past groups that set its threshold.

The promised accuracy assumes that they are. Each test compares one number for each group between the new
groups and the past ones, by the Mann-Whitney test.
"""

from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

from orchestrator.core.ranks import excess_of_ranks, place_of_the_best
from orchestrator.core.screening.sample import Sample
from orchestrator.core.screening.walk import GroupInputs, spread_of


class ObservedWalk(NamedTuple):
    """A walk's values so far, and the position where it stopped, which is infinite if it has not."""

    values: Sequence[float]
    stop: float


_SYMPTOMS: dict[str, Callable[[Sequence[ObservedWalk]], list[float]]] = {
    "their winners stand further down the predicted order": lambda walks: [
        place_of_the_best(values) for values, _ in walks if len(values) > 1
    ],
    "their values scatter more": lambda walks: [
        abs(values[1] - values[0]) for values, _ in walks if len(values) > 1
    ],
    "the rule stops much sooner in them": lambda walks: [-stop for _, stop in walks],
}
"""Each symptom, with a number for each group that is greater where the symptom is worse. An unfinished
walk never has a greater number than it will end with, so it raises no alarm by being unfinished."""
# Groups that are alike show one of the symptoms this strongly in about one run of a thousand.
_DEVIATIONS_OF_A_SHIFT = 3.4
# With fewer, and many ties, the test's normal approximation fails.
_FEWEST_GROUPS_TESTED = 5
_FACTOR_OF_ANOTHER_SCALE = 2


def change_of_scale(past: Sequence[GroupInputs], new: Sequence[GroupInputs]) -> str | None:
    """In words, how the new predictions are on another scale than the past ones, if they are.

    This needs no values, so it shows before anything is paid for.
    """
    before, now = ([spread_of(inputs) for inputs in side] for side in (past, new))
    if not now or abs(excess_of_ranks(now, before)) <= _DEVIATIONS_OF_A_SHIFT:
        return None
    narrow, wide = sorted((median(before), median(now)))
    if wide <= _FACTOR_OF_ANOTHER_SCALE * narrow:
        return None
    return (
        f"their predictions spread by about {median(now):.3g} in a group, "
        f"and the past ones by {median(before):.3g}"
    )


def shift_between(sample: Sample, walks: Sequence[ObservedWalk]) -> str | None:
    """How the new groups' walks differ in a way that could break the promise, if they do.

    The held-out past groups are cut off where the rule would have stopped them, so that like is
    compared with like.
    """
    past = []
    for place in range(sample.split.training, sample.split.size):
        stop = sample.traces[place].stop_at(sample.threshold)
        past.append(ObservedWalk(sample.groups[place].values[:stop], stop))
    for symptom, statistic in _SYMPTOMS.items():
        now = statistic(walks)
        if (
            len(now) >= _FEWEST_GROUPS_TESTED
            and excess_of_ranks(now, statistic(past)) > _DEVIATIONS_OF_A_SHIFT
        ):
            return symptom
    return None
