"""Learning the predictions that have the least hop distance to a history of values.

The *hop distance* of a prediction from a value is the number of other intervals that the two lie on
different sides of. The sides of an interval are below, inside and above.
"""

import math
from typing import NamedTuple

import numpy as np

from orchestrator.core.problem import Floats, Ints, Problem
from orchestrator.learning.positions import Positions


def least_hop_predictions(problem: Problem, history: Floats) -> Floats:
    """The predictions whose total hop distance to the history is the least possible.

    `history` has a row for each snapshot and a column for each item, with NaN for a missing value. An
    item that has no value in it keeps its prediction.

    The method is the paper's empirical risk minimisation for k_h (see `docs/paper.md`). The hop distance
    is a sum over the items, so each item is learnt alone:

    1. Its candidates are the bounds inside its interval, and one number in each gap between them.
    2. Work out each candidate's total hop distance to the item's past values.
    3. Take the best.

    The paper leaves open how to do step 2, and which of several best to take. The total changes only
    where a candidate enters or leaves an interval, so one sweep from left to right gives all the totals.
    Of the best candidates, we take the nearest to the median of the past values.
    """
    sweep = _Sweep(problem)
    predictions = problem.prediction.copy()
    for item in np.flatnonzero(problem.lower < problem.upper).tolist():
        values = np.sort(history[~np.isnan(history[:, item]), item])
        if (best := sweep.best_prediction(item, values)) is not None:
            predictions[item] = best
    return predictions


class _Intervals(NamedTuple):
    """For each interval, the first position inside it and the first above it."""

    starts: Ints
    ends: Ints


class _Sweep:
    """All the intervals, sorted once so that each item's sweep can find those that it meets."""

    def __init__(self, problem: Problem) -> None:
        positions = Positions(problem.lower, problem.upper)
        by_start = np.argsort(positions.starts)
        by_end = np.argsort(positions.ends)
        self._positions = positions
        self._by_start = _Intervals(positions.starts[by_start], positions.ends[by_start])
        self._by_end = _Intervals(positions.starts[by_end], positions.ends[by_end])

    def best_prediction(self, item: int, values: Floats) -> float | None:
        """The best candidate for an item with these sorted values, or None if there is none."""
        positions = self._positions
        if not len(values) or not len(positions.candidates(item)):
            return None

        # Step 1. Going beyond the range of the values only adds hops. One more position is tried on
        # each side all the same, in case the nearest gap is too narrow to hold a float.
        places = positions.of(values)
        first, last = np.clip(
            (places[0] - 1, places[-1] + 1), positions.starts[item], positions.ends[item] - 1
        )
        candidates = positions.points[first : last + 1].copy()
        # Any number can stand for its gap, so the median stands for its own.
        median = np.median(values, keepdims=True)
        if first <= (at := positions.of(median)[0]) <= last:
            candidates[at - first] = median[0]

        # Step 2.
        hops = self._relative_hops(places, first, last)
        hops[np.isnan(candidates)] = np.inf

        # Step 3.
        best = candidates[hops == hops.min()]
        chosen = float(best[np.abs(best - median).argmin()])
        return None if math.isnan(chosen) else chosen

    def _relative_hops(self, places: Ints, first: int, last: int) -> Floats:
        """The total hops to values at `places`, from each position `first` to `last`, less the first's."""
        size = last - first + 1

        # Entering an interval adds a hop for each value below it, and saves one for each value inside.
        starts, ends = self._by_start
        entered = slice(*np.searchsorted(starts, (first, last), "right"))
        below = np.searchsorted(places, starts[entered])
        inside = np.searchsorted(places, ends[entered]) - below
        on_entering = np.bincount(starts[entered] - first, below - inside, size)

        # Leaving an interval adds a hop for each value inside it, and saves one for each value above.
        starts, ends = self._by_end
        left = slice(*np.searchsorted(ends, (first, last), "right"))
        not_above = np.searchsorted(places, ends[left])
        inside = not_above - np.searchsorted(places, starts[left])
        above = len(places) - not_above
        on_leaving = np.bincount(ends[left] - first, inside - above, size)

        return np.cumsum(on_entering + on_leaving, dtype=np.float64)


def hop_samples_needed(size: int, epsilon: float, delta: float) -> int:
    """How many snapshots bring the expected hop distance within epsilon of the best possible.

    That fails with a chance of at most delta. It is Hoeffding's inequality, applied to each of the at
    most 4n candidates of each of the n items, so that each item is within epsilon / n of its best.
    """
    return math.ceil(2 * (2 * size) ** 2 * math.log(2 * 4 * size * size / delta) / (epsilon / size) ** 2)
