"""The hop distance: how many other intervals' bounds lie between a prediction and its value."""

import numpy as np

from orchestrator.core.problem import Floats, Ints, Problem


class HopCounter:
    """Counts over all items, whether or not they share a group, in O(log n) a pair of numbers."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._lowers, self._uppers = np.sort(problem.lower), np.sort(problem.upper)
        is_point = problem.lower == problem.upper
        self._points = np.sort(problem.lower[is_point])
        self._lower, self._upper = problem.lower[~is_point], problem.upper[~is_point]

    def at_most(self, one: Floats, other: Floats) -> Ints:
        """The bounds passed between two numbers. An interval passed whole counts twice."""
        start, end = np.minimum(one, other), np.maximum(one, other)
        lowers = np.searchsorted(self._lowers, end) - np.searchsorted(self._lowers, start)
        return (
            lowers
            + np.searchsorted(self._uppers, end, "right")
            - np.searchsorted(self._uppers, start, "right")
        )

    def exactly(self, items: Ints, one: Floats, other: Floats) -> Ints:
        """The intervals, other than the item's own, of which at least one bound is passed."""
        start, end = np.minimum(one, other), np.maximum(one, other)
        lower, upper = self._problem.lower[items], self._problem.upper[items]
        own = ((start <= lower) & (lower < end)) | ((start < upper) & (upper <= end))
        points = np.searchsorted(self._points, end) - np.searchsorted(self._points, start, "right")
        passed: Ints = self.at_most(start, end) - own - np.maximum(points, 0) - self._enclosed(start, end)
        return passed

    def _enclosed(self, start: Floats, end: Floats) -> Ints:
        """How many proper intervals lie within each [start, end]."""
        counts = np.zeros(len(start), np.int64)
        wide = np.flatnonzero(end - start >= (self._upper - self._lower).min(initial=np.inf))
        if len(wide):
            order = np.argsort(self._lower)
            uppers = np.sort(self._upper)
            counts[wide] = _count_below_in_suffix(
                np.searchsorted(uppers, self._upper[order]),
                np.searchsorted(self._lower[order], start[wide]),
                np.searchsorted(uppers, end[wide], "right"),
            )
        return counts


def _count_below_in_suffix(numbers: Ints, starts: Ints, limits: Ints) -> Ints:
    """For each start and limit, how many of `numbers[start:]` are below the limit.

    This is a wavelet matrix, built one bit at a time while all the questions pass through it.
    """
    counts = np.zeros(len(starts), np.int64)
    ends = np.full(len(starts), len(numbers))
    for bit in reversed(range(len(numbers).bit_length())):
        is_zero = (numbers >> bit) & 1 == 0
        zeros_before = np.concatenate(([0], np.cumsum(is_zero)))
        zero_start, zero_end, zeros = zeros_before[starts], zeros_before[ends], zeros_before[-1]
        limit_is_one = (limits >> bit) & 1 == 1
        counts += np.where(limit_is_one, zero_end - zero_start, 0)
        starts = np.where(limit_is_one, zeros + starts - zero_start, zero_start)
        ends = np.where(limit_is_one, zeros + ends - zero_end, zero_end)
        numbers = np.concatenate((numbers[is_zero], numbers[~is_zero]))
    return counts
