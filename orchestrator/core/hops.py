"""Counting hops, of which the paper's error measure k_h is the sum.

Going from an item's prediction to its value takes one *hop* for each other interval of which a bound is
passed on the way. So a prediction has no hops if it lies on the same side of every bound as the value,
however far off it is.
"""

import numpy as np

from orchestrator.core.problem import Floats, Ints, Problem


class HopCounter:
    """Counts the hops between pairs of numbers, in O(log n) for each pair.

    As in the paper, all items' intervals count, whether or not they share a group with the item.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._lowers = np.sort(problem.lower)
        self._uppers = np.sort(problem.upper)
        is_point = problem.lower == problem.upper
        self._points = np.sort(problem.lower[is_point])
        self._lower = problem.lower[~is_point]
        self._upper = problem.upper[~is_point]

    def at_most(self, one: Floats, other: Floats) -> Ints:
        """An upper limit on the hops: the number of bounds passed, which can be two for one interval."""
        start = np.minimum(one, other)
        end = np.maximum(one, other)
        lowers = np.searchsorted(self._lowers, end) - np.searchsorted(self._lowers, start)
        return (
            lowers
            + np.searchsorted(self._uppers, end, "right")
            - np.searchsorted(self._uppers, start, "right")
        )

    def exactly(self, items: Ints, one: Floats, other: Floats) -> Ints:
        """For each item, the hops between its two numbers. Its own interval does not count."""
        start = np.minimum(one, other)
        end = np.maximum(one, other)
        lower = self._problem.lower[items]
        upper = self._problem.upper[items]
        own = ((start <= lower) & (lower < end)) | ((start < upper) & (upper <= end))
        points = np.searchsorted(self._points, end) - np.searchsorted(self._points, start, "right")
        # Take off the item's own interval, and what was counted twice: points, and intervals passed
        # whole.
        passed: Ints = self.at_most(start, end) - own - np.maximum(points, 0) - self._enclosed(start, end)
        return passed

    def _enclosed(self, start: Floats, end: Floats) -> Ints:
        """How many intervals, other than single points, lie within each [start, end]."""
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

    This uses a wavelet matrix, of which only one level is held at a time. From the highest bit down, the
    numbers are split by that bit, keeping their order. Each question follows the range of the numbers
    that agree with its limit so far. Where the limit has a 1, those in the range with a 0 are below it.
    """
    counts = np.zeros(len(starts), np.int64)
    ends = np.full(len(starts), len(numbers))
    for bit in reversed(range(len(numbers).bit_length())):
        is_zero = (numbers >> bit) & 1 == 0
        zeros_before = np.concatenate(([0], np.cumsum(is_zero)))
        zero_start = zeros_before[starts]
        zero_end = zeros_before[ends]
        zeros = zeros_before[-1]
        limit_is_one = (limits >> bit) & 1 == 1
        counts += np.where(limit_is_one, zero_end - zero_start, 0)
        starts = np.where(limit_is_one, zeros + starts - zero_start, zero_start)
        ends = np.where(limit_is_one, zeros + ends - zero_end, zero_end)
        numbers = np.concatenate((numbers[is_zero], numbers[~is_zero]))
    return counts
