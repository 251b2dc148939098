"""Bounds from predictions, by split conformal prediction.

The errors of the measured rows are sorted, and one near each end becomes the offset of a bound. The
*coverage* is the share of new values that are to lie within their bounds.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from orchestrator.core.problem import Floats
from orchestrator.model.errors import InputError
from orchestrator.model.vocabulary import setting


def _tail(coverage: float) -> Fraction:
    # Exact, because (1 - 0.9) / 2 * 20 falls just short of 1 in floating point.
    return (1 - Fraction(str(coverage))) / 2


def rows_needed(coverage: float) -> int:
    """The fewest measured rows with which this coverage can be promised."""
    return math.ceil(1 / _tail(coverage)) - 1


@dataclass(frozen=True)
class Calibration:
    """The offsets from a prediction to its bounds, and the median error, in units of the row's scale.

    If a new row is exchangeable with the measured ones, as when all are drawn from one population, its
    value lies between the bounds with a chance of at least the coverage. Each side takes half of the
    misses, so skewed errors give skewed bounds.
    """

    low: float
    middle: float
    high: float

    @classmethod
    def fit(cls, errors: Floats, coverage: float) -> Self:
        """`errors` are (value - prediction) / scale."""
        if not 0 < coverage < 1:
            raise InputError("coverage: it must lie between 0 and 1, such as 0.95")
        if (beyond := math.floor((len(errors) + 1) * _tail(coverage))) < 1:
            raise InputError(
                f"a coverage of {coverage:g} needs at least {rows_needed(coverage)} rows with both a "
                "prediction "
                f"and a value, and there are {len(errors)}; measure more, add {setting('past')}, "
                f"or lower {setting('coverage')}"
            )
        ranked = np.sort(errors)
        return cls(float(ranked[beyond - 1]), float(np.median(ranked)), float(ranked[-beyond]))

    def bounds(self, prediction: Floats, scale: Floats, limits: tuple[float, float]) -> tuple[Floats, Floats]:
        """Lower and upper bounds within the limits. They are never equal, which would mean a known value."""
        lower = prediction + self.low * scale
        upper = prediction + self.high * scale
        # Intervals are open, so a value that ties with the quantile needs a little more room.
        size = np.abs(lower) + np.abs(upper) + np.abs(prediction)
        padding = np.maximum(1e-9 * (upper - lower), 1e-14 * np.maximum(size, 1e-100))
        width = upper - lower + 2 * padding
        least, most = limits
        # An interval that lies wholly beyond a limit is moved back inside, and keeps its width.
        lower = np.where(lower + padding >= most, most - width, lower - padding)
        upper = np.where(upper - padding <= least, least + width, upper + padding)
        return np.clip(lower, least, most), np.clip(upper, least, most)
