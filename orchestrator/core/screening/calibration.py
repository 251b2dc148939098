"""A threshold that keeps the promised accuracy, whatever the stopping rule is.

A rule gives a group a *priority* at each place where the group could stop, and the group goes on while
its priority is at least the threshold. The group's *score* is its least priority at a place where its
answer would still be wrong. More values never spoil a right answer, so the group ends wrong exactly if
its score is below the threshold.

The N groups are put in a random order. The first t train the rule, and the next n are *held out*.
Together they are the *pilot*. The threshold is the k-th least score of the held-out groups.

1. Once the training groups are drawn, the rule is fixed, and so is every other group's score. This
   needs a rule that learns from no other group, and sees a group's values only in that group's order.
2. Take the held-out groups and any one further group. Each of these n + 1 is equally likely to be
   the further one, and at most k of them have a score below the k-th least of the others. So the
   further group ends wrong with a chance of at most k / (n + 1).
3. The t + n groups of the pilot are measured whole, so they are right. The expected share of wrong
   groups is therefore at most k / (n + 1) * (N - t - n) / N, and n is chosen to bring that down to
   1 - accuracy.

Nothing here assumes anything of the predictions or the values: the only chance is that of the draw.
When past groups stand in for the pilot, step 2 holds only if they are like the new groups, and step 3
gives no credit.

This is split conformal calibration of a stopping rule, as in Quach et al., arXiv 2306.10193.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from heapq import nsmallest
from typing import NamedTuple

import numpy as np

# Any t and n keep the promise. Here both grow with the square root of N. That balances the cost of the
# pilot against what a poorly fitted rule and threshold would waste in all the other groups.
_TRAINING_PER_ROOT = 0.6
_HELD_OUT_PER_ROOT = 1.4
# k is rounded up more often than down: the smaller it is, the further one run can fall short.
_ADDED_BEFORE_ROUNDING_DOWN = 0.7
_FEWEST_PAST_TRAINING = 4


class Split(NamedTuple):
    """How a sample is divided: t groups for training and n held out, whose k-th least score is used."""

    training: int
    held_out: int
    rank: int

    @property
    def size(self) -> int:
        return self.training + self.held_out

    @property
    def risk(self) -> float:
        """The highest chance that a group outside the sample ends with a wrong answer."""
        return self.rank / (self.held_out + 1)


def _error_rate(accuracy: float) -> Fraction:
    return 1 - Fraction(repr(accuracy))  # As the user wrote it: in floating point, 1 - 0.9 is under 0.1.


def smallest_split(training: int, rank: int, accuracy: float, groups: int | None) -> Split:
    """With this t and k, the least n that keeps the accuracy. `groups` is N, or None for past groups."""
    error = _error_rate(accuracy)
    if groups is None:  # k <= error * (n + 1)
        held_out = math.ceil(rank / error) - 1
    else:  # k * (N - t - n) <= error * N * (n + 1)
        held_out = math.ceil((rank * (groups - training) - error * groups) / (error * groups + rank))
    return Split(training, max(held_out, rank), rank)


def pilot_split(groups: int, accuracy: float) -> Split:
    """The pilot for a table with this many groups. The training part is the same at any accuracy."""
    root = math.sqrt(groups)
    rank = max(1, math.floor(_HELD_OUT_PER_ROOT * root * _error_rate(accuracy) + _ADDED_BEFORE_ROUNDING_DOWN))
    return smallest_split(round(_TRAINING_PER_ROOT * root), rank, accuracy, groups)


def past_groups_needed(accuracy: float) -> int:
    return smallest_split(_FEWEST_PAST_TRAINING, 1, accuracy, None).size


def past_split(groups: int, accuracy: float) -> Split:
    """The split of past groups, which holds out up to two thirds. It needs `past_groups_needed` of them."""
    available = min(2 * groups // 3, groups - _FEWEST_PAST_TRAINING)
    rank = max(1, math.floor(_error_rate(accuracy) * (available + 1)))
    held_out = smallest_split(0, rank, accuracy, None).held_out
    return Split(groups - held_out, held_out, rank)


def split_within(present: Split, accuracy: float, groups: int | None) -> Split | None:
    """For a new accuracy, a split of the present sample, unless the accuracy is too high for that.

    Its n is no greater and its k no less, so its threshold is no lower: nothing more is measured.
    """
    found = None
    rank = present.rank
    while (split := smallest_split(present.training, rank, accuracy, groups)).held_out <= present.held_out:
        found = split
        rank = rank + 1
    return found


def threshold_from(scores: Iterable[float], rank: int) -> float:
    """The k-th least score. From only some of the held-out groups, it is never below the final one."""
    least = nsmallest(rank, scores)
    return least[-1] if len(least) == rank else math.inf


def most_wrong(split: Split, groups: int, confidence: float) -> int:
    """How many of `groups` further groups end wrong at most, with this confidence over the draw.

    The number of them that score below the k-th least of n follows a beta-binomial law, and ties can
    only lower it.
    """
    from scipy.special import betaln

    wrong = np.arange(groups + 1)
    below = split.rank
    above = split.held_out + 1 - split.rank
    log_ways = -np.log(groups + 1) - betaln(wrong + 1, groups - wrong + 1)
    chances = np.exp(log_ways + betaln(wrong + below, groups - wrong + above) - betaln(below, above))
    return min(groups, int(np.searchsorted(np.cumsum(chances), confidence)))
