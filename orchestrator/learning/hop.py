"""Predictions with the least empirical hop distance."""

import math

import numpy as np

from orchestrator.core.problem import Floats, Ints, Problem
from orchestrator.learning.positions import Positions


def least_hop_predictions(problem: Problem, history: Floats) -> Floats:
    """Exact, and item by item, since the hop distance is a sum over items. Gaps are left out.

    A prediction pays, for each other interval, one hop for each sample that stands on another side
    of it: below, inside or above. That sum changes only where the prediction enters or leaves an
    interval, so one sweep across the samples' range prices every candidate. Of the best, the one
    nearest to the median is taken.
    """
    positions = Positions(problem.lower, problem.upper)
    by_start = np.argsort(positions.starts)
    by_end = np.argsort(positions.ends)
    entering = positions.starts[by_start], positions.ends[by_start]
    leaving = positions.ends[by_end], positions.starts[by_end]
    predictions = problem.prediction.copy()
    for item in np.flatnonzero(problem.lower < problem.upper).tolist():
        samples = np.sort(history[~np.isnan(history[:, item]), item])
        if not len(samples) or not len(positions.candidates(item)):
            continue
        places = positions.of(samples)
        median = np.median(samples, keepdims=True)
        own = positions.starts[item], positions.ends[item] - 1
        # One position more on each side, in case the nearest gap holds no float.
        first, last = np.clip((places[0] - 1, places[-1] + 1), *own)
        total = np.cumsum(_steps(places, first, last, entering, 1) + _steps(places, first, last, leaving, -1))
        points = positions.points[first : last + 1].copy()
        if first <= (at := positions.of(median)[0]) <= last:
            points[at - first] = median[0]
        total[np.isnan(points)] = np.inf
        best = points[total == total.min()]
        if not np.isnan(chosen := best[np.abs(best - median).argmin()]):
            predictions[item] = chosen
    return predictions


def _steps(places: Ints, first: int, last: int, edges: tuple[Ints, Ints], sign: int) -> Floats:
    """How the total changes at each position, as intervals are entered (+1) or left (-1)."""
    here, other_end = edges
    span = slice(*np.searchsorted(here, (first, last), "right"))
    before_here = np.searchsorted(places, here[span])
    before_other = np.searchsorted(places, other_end[span])
    inside = sign * (before_other - before_here)
    outside = before_here if sign > 0 else len(places) - before_here
    return np.bincount(here[span] - first, sign * (outside - inside), last - first + 1).astype(float)


def hop_samples_needed(size: int, epsilon: float, delta: float) -> int:
    """Enough for each of n items, with at most 4n candidates, to be within epsilon / n of its best."""
    return math.ceil(2 * (2 * size) ** 2 * math.log(2 * 4 * size * size / delta) / (epsilon / size) ** 2)
