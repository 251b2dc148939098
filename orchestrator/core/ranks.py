"""Rank statistics, which compare predictions with values even if their scales and offsets differ."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orchestrator.core.problem import Floats, Ints

# Predictions that know nothing fall this far below chance in under one run of a hundred.
_DEVIATIONS_BELOW_CHANCE = 2.5


class RankAgreement(NamedTuple):
    """How well predictions order the values within their groups."""

    correlation: float
    """Spearman's, averaged over the groups with more weight for the larger."""
    freedom: int
    """The degrees of freedom. By chance alone, the correlation has a variance of 1 / freedom."""

    @property
    def is_worse_than_chance(self) -> bool:
        return self.correlation * math.sqrt(self.freedom) < -_DEVIATIONS_BELOW_CHANCE


def rank_agreement(predictions: Floats, values: Floats, groups: Ints) -> RankAgreement | None:
    """The rank correlation within groups. `groups` holds the number of each element's group.

    None if there is no group in which both the predictions and the values vary.
    """
    sizes = np.bincount(groups)
    middles = (np.cumsum(sizes) - (sizes + 1) / 2)[groups]
    # Sorting by group first ranks all the groups at once. Each group's ranks are then centred on 0.
    x, y = (_ranks(groups * len(groups) + _dense(column)) - middles for column in (predictions, values))
    spreads = np.sqrt(np.bincount(groups, x * x) * np.bincount(groups, y * y))
    usable = spreads > 0
    if not usable.any():
        return None
    freedom = sizes[usable] - 1
    correlations = np.bincount(groups, x * y)[usable] / spreads[usable]
    return RankAgreement(float(correlations @ freedom / freedom.sum()), int(freedom.sum()))


def place_of_the_best(values: Sequence[float]) -> int:
    """Where the least value stands in the order given, from 1. With no values it is 1."""
    return 1 + min(range(len(values)), key=values.__getitem__, default=0)


def excess_of_ranks(first: Sequence[float], second: Sequence[float]) -> float:
    """By how many standard deviations the first sample outranks the second: the Mann-Whitney test."""
    total = len(first) + len(second)
    ranks = _ranks(np.array([*first, *second])) - (total - 1) / 2
    variance = len(first) * len(second) * float(ranks @ ranks) / max(1, total * (total - 1))
    return float(ranks[: len(first)].sum()) / math.sqrt(variance) if variance else 0.0


def _dense(numbers: Floats) -> Ints:
    """Each number's position among the distinct numbers."""
    return np.unique(numbers, return_inverse=True)[1]


def _ranks(keys: Ints | Floats) -> Floats:
    """Ranks from 0, with equal keys sharing the mean of theirs. SciPy has this, but is slow to import."""
    _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    ranks: Floats = (np.cumsum(counts) - (counts + 1) / 2)[inverse]
    return ranks
