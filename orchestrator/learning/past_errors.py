"""Made-up errors for a table's predictions, drawn from those of past groups, for forecasts of cost.

Errors cannot be drawn independently, because they depend on an item's place in its group. The best
predicted items tend to be worse than predicted and the worst predicted better, the more so the further
apart the predictions are. That brings a group's values closer together, and makes its answer cost more to
prove. So each group gets the errors of one past group whose predictions are spread about as widely,
matched place by place.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from orchestrator.core.problem import Floats, Problem

# A group is matched within this share of the past groups to either side, in order of spread.
_NEIGHBOURHOOD = 0.1


@dataclass(frozen=True)
class PastErrors:
    """The errors of past groups, sorted by the spread of each group's predictions, to draw from."""

    spreads: Floats
    errors: list[Floats]
    """For each past group, its items' errors, best predicted first and divided by `_relative_reach`."""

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
        # An item takes the error from the same relative place in its past group, whose size may differ.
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
    """The distance from each prediction to the bound on the side of its error, over the median distance.

    Errors are larger where bounds are wider. Dividing an error by one item's figure and multiplying by
    another's scales it for that other item. The figure is 1 for an item without bounds.
    """
    reach = np.ones(problem.size)
    for side, distances in (
        (errors > 0, problem.upper - problem.prediction),
        (errors < 0, problem.prediction - problem.lower),
    ):
        if (usable := np.isfinite(distances) & (distances > 0)).any():
            reach[side & usable] = distances[side & usable] / np.median(distances[usable])
    return reach
