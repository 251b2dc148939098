"""Likely errors for a table's predictions, dealt out from those of past groups.

Errors are linked to an item's place in its group: the best predicted tend to disappoint, and the
worst to surprise, the more so the further apart the predictions are. That draws a group's values
together, and makes its answer dearer to prove. So each group gets the errors of one past group whose
predictions are spread about as widely, matched place by place.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from orchestrator.core.problem import Floats, Problem

# A group is matched within this share of the past groups to either side, in order of spread.
_NEIGHBOURHOOD = 0.1


@dataclass(frozen=True)
class PastErrors:
    """Past groups, in order of the spread of their predictions."""

    spreads: Floats
    errors: list[Floats]
    """Best predicted first, and divided by `_relative_reach`."""

    @classmethod
    def of(cls, problem: Problem, values: Floats) -> Self:
        """`values` is NaN where none was measured. A group without any is left out."""
        errors = np.where(problem.lower == problem.upper, np.nan, values - problem.prediction)
        errors /= _relative_reach(problem, errors)
        by_group = np.split(errors[problem.ranked(problem.prediction)], problem.starts[1:-1])
        spreads = _spreads(problem)
        kept = [index for index in np.argsort(spreads).tolist() if not np.isnan(by_group[index]).all()]
        return cls(spreads[kept], [by_group[index][~np.isnan(by_group[index])] for index in kept])

    def draw(self, problem: Problem, rng: np.random.Generator) -> Floats:
        """An error for each item."""
        count = len(self.errors)
        # The past groups are only a sample themselves, so each draw starts from a resample of them.
        resample = np.sort(rng.integers(count, size=count))
        reach = max(1, round(_NEIGHBOURHOOD * count))
        nearest = np.searchsorted(self.spreads[resample], _spreads(problem))
        matches = resample[rng.integers(np.maximum(nearest - reach, 0), np.minimum(nearest + reach, count))]
        match = matches[problem.owners]
        sizes = np.array(list(map(len, self.errors)))
        places = np.arange(len(problem.members)) - problem.starts[problem.owners]
        shares = (places + rng.random(len(places))) / np.diff(problem.starts)[problem.owners]
        chosen = (np.cumsum(sizes) - sizes)[match] + (shares * sizes[match]).astype(int)
        errors = np.zeros(problem.size)
        errors[problem.ranked(problem.prediction)] = np.concatenate(self.errors)[chosen]
        return errors * _relative_reach(problem, errors)


def _spreads(problem: Problem) -> Floats:
    """How far each group's median prediction is from its best."""
    ranked = problem.prediction[problem.ranked(problem.prediction)]
    firsts = problem.starts[:-1]
    spreads: Floats = np.nan_to_num(ranked[firsts + np.diff(problem.starts) // 2] - ranked[firsts])
    return spreads


def _relative_reach(problem: Problem, errors: Floats) -> Floats:
    """How far each item's bound is on the side of its error, over the usual distance on that side.

    Errors are larger where bounds are wider, so this carries them from one item to another. It is 1
    for an item without bounds.
    """
    reach = np.ones(problem.size)
    for side, distances in (
        (errors > 0, problem.upper - problem.prediction),
        (errors < 0, problem.prediction - problem.lower),
    ):
        if (usable := np.isfinite(distances) & (distances > 0)).any():
            reach[side & usable] = distances[side & usable] / np.median(distances[usable])
    return reach
