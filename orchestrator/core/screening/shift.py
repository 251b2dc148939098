"""Whether the groups of a run are like the past groups that set its threshold."""

from collections.abc import Callable, Sequence

from orchestrator.core.ranks import excess_of_ranks, place_of_the_best
from orchestrator.core.screening.sample import Sample

Walks = Sequence[Sequence[float]]
_SYMPTOMS: dict[str, Callable[[Walks], list[float]]] = {
    "their winners stand further down the predicted order": lambda walks: [
        place_of_the_best(seen) for seen in walks if len(seen) > 1
    ],
    "their values scatter more": lambda walks: [abs(seen[1] - seen[0]) for seen in walks if len(seen) > 1],
    "the rule stops much sooner in them, as it would if their predictions had another scale": lambda walks: [
        -len(seen) for seen in walks
    ],
}
"""Each symptom, with a number for each group that is greater where the symptom is worse."""
# Groups that are alike show one of the symptoms this strongly in about one run of a thousand.
_DEVIATIONS_OF_A_SHIFT = 3.4


def shift_between(sample: Sample, walks: Walks) -> str | None:
    """How the new groups differ in a way that could break the promise, if they do.

    `walks` holds the values that each new group saw before it stopped. The held-out past groups are
    cut off where the rule would have stopped them, so that like is compared with like.
    """
    past = [
        sample.groups[place].values[: sample.traces[place].stop_at(sample.threshold)]
        for place in range(sample.split.training, sample.split.size)
    ]
    for symptom, statistic in _SYMPTOMS.items():
        if excess_of_ranks(statistic(walks), statistic(past)) > _DEVIATIONS_OF_A_SHIFT:
            return symptom
    return None
