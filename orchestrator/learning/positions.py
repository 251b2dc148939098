"""The finitely many places that a value can take among the intervals' bounds."""

import numpy as np

from orchestrator.core.problem import Floats, Ints


class Positions:
    """Numbers the intervals' bounds and the gaps between them, from left to right.

    Two numbers at one position lie on the same side of every bound, so learning needs only one candidate
    for each. Position 2i + 1 is the i-th distinct bound, and position 2i is the gap before it. The
    numbers in an item's interval take the positions from its `starts` up to, not including, its `ends`.
    """

    def __init__(self, lower: Floats, upper: Floats) -> None:
        bounds = np.unique(np.concatenate((lower, upper)))
        self._bounds = bounds
        is_open = lower < upper
        self.starts: Ints = self.of(lower) + is_open
        self.ends: Ints = self.of(upper) + ~is_open
        self.points: Floats = np.full(2 * len(bounds) + 1, np.nan)
        """A number at each position, or NaN for a gap that holds no float."""
        self.points[1::2] = bounds
        middles = (bounds[:-1] + bounds[1:]) / 2
        self.points[2:-1:2] = np.where((bounds[:-1] < middles) & (middles < bounds[1:]), middles, np.nan)

    def of(self, values: Floats) -> Ints:
        return np.searchsorted(self._bounds, values) + np.searchsorted(self._bounds, values, "right")

    def candidates(self, item: int) -> Floats:
        """One number for each position in the item's interval."""
        points = self.points[self.starts[item] : self.ends[item]]
        return points[~np.isnan(points)]
