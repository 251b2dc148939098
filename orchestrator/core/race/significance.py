"""When one item has beaten another, and why the answers then have the stated confidence.

**The test.** Item `a` is compared with its rival `b` on the readings that have the same numbers. For each
number, `a`'s *lead* is how much better it read than `b`, plus a margin. `a` *beats* `b` when a test rejects
"the mean lead is at most 0". If that hypothesis is true, each test below rejects it with a chance of at
most `risk`, counting all the times that it is ever tried. The leads must be independent from one number
to the next. A count of readings at which a test is planned is called a *look*.

**The argument.** Take a true best set T of k items, and the k (size - k) pairs with `a` outside T and `b`
inside. Each pair has one true hypothesis: with the tolerance as the margin if `a` is worse than `b` by more
than that, and with no margin otherwise. With `risk` = (1 - confidence) / pairs, the chance that any of
them is rejected is at most 1 - confidence. Suppose that none is.

- An item is *eliminated* once k others have beaten it both with the tolerance and without. No member of T
  is, since one of those k would be outside T.
- An *answer* is k items that have each beaten, with the tolerance, all the others that are not eliminated.
  If it is not T, its worst item is outside T, the best item that it leaves out is inside T, and the one has
  beaten the other. So no item of the answer is worse by more than the tolerance than one that is left out.

For a sort, every item must beat all that follow it, and each of the size (size - 1) / 2 pairs counts.
Nothing here depends on who is read next, so any policy keeps the confidence.

Stored runs are judged again whenever they are opened, so the numbers here belong to the storage format.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from orchestrator.core.problem import Floats, Ints, Mask
from orchestrator.model.settings import MOST_READINGS

_ROUND_NUMBERS = [step * 10**power for power in range(7) for step in (10, 12, 15, 20, 25, 30, 40, 50, 60, 80)]
# Each planned look takes this share of the risk that the earlier ones have left.
_SHARE_OF_A_LOOK = 0.1
# Of a look's risk, this share is kept for the counts between it and the look before. A run is tested at
# such a count only if that is its `max_readings`.
_SHARE_BETWEEN_LOOKS = 0.05
# The stakes of the betting test, weighted as if they were spread evenly between 0 and 1.
_STAKES = 0.95 * 0.7 ** np.arange(16)
_LOG_WEIGHTS = np.log(_STAKES / _STAKES.sum())
_ROUNDING = 16 * np.finfo(float).eps


class Margin(NamedTuple):
    """The head start that the tolerance gives an item over its rival.

    Lower is better, so a lead is `factor` * (the rival's reading) + `shift` - (the item's reading). A
    tolerance in percent sets the factor, and a distance sets the shift.
    """

    factor: float = 1.0
    shift: float = 0.0


NO_MARGIN = Margin()


class PairedDifferences:
    """The leads of several items over their rivals, with each pair's count, mean and standard deviation.

    `values` has a row for each pair, and a column for each reading number. NaN is a failed reading.
    """

    def __init__(self, own: Floats, rivals: Floats, margin: Margin) -> None:
        self.margin = margin
        self.values = margin.factor * rivals + margin.shift - own
        present = ~np.isnan(self.values)
        self.count = present.sum(axis=1)
        divisor = np.maximum(self.count, 1)
        self.mean = self.values.sum(axis=1, where=present) / divisor
        # In units of the largest number involved, squares cannot overflow and rounding has a known size.
        unit = np.maximum(np.abs(own), np.abs(rivals)).max(axis=1, where=present, initial=1e-290)
        unit += margin.shift
        squares = np.square((self.values - self.mean[:, None]) / unit[:, None]).sum(axis=1, where=present)
        relative_spread = np.sqrt(squares / np.maximum(divisor - 1, 1))
        self.spread = relative_spread * unit
        self.is_constant = (relative_spread <= _ROUNDING) & (self.count > 1)


class Test(Protocol):
    """A sequential test of "the mean lead is at most 0", for one model of the noise."""

    @property
    def looks(self) -> Sequence[int]:
        """The numbers of readings after which it is best tried."""

    def rejects(self, leads: PairedDifferences, risk: float) -> Mask:
        """For each pair, whether the item has beaten its rival."""

    def readings_needed(self, leads: PairedDifferences, risk: float) -> Ints:
        """The first later look at which it would reject if the readings stayed like these, or 0 if none."""


def _first_look(looks: Sequence[int], leads: PairedDifferences, would_reject: Callable[[int], Mask]) -> Ints:
    """For each pair, the first look beyond its present readings at which `would_reject` holds, or 0."""
    found = np.zeros(len(leads.count), int)
    for look in looks:
        if look > leads.values.shape[1] and not found.all():
            found[(found == 0) & would_reject(look)] = look
    return found


@lru_cache(maxsize=4096)
def _share_of_risk(readings: int, looks: tuple[int, ...]) -> float:
    """The share of the risk that a test may use at this count of readings. All shares sum to at most 1."""
    at = bisect_left(looks, readings)
    share = _SHARE_OF_A_LOOK * (1 - _SHARE_OF_A_LOOK) ** at
    between = looks[at] - (looks[at - 1] if at else 0) - 1
    if readings < looks[at]:
        return share * _SHARE_BETWEEN_LOOKS / between
    return share * (1 - _SHARE_BETWEEN_LOOKS) if between else share


class UnknownNoise:
    """For normal leads: a one-sided paired t-test at each look, with the risk divided among the looks."""

    looks = (3, 4, 5, 6, 8, *_ROUND_NUMBERS)

    def rejects(self, leads: PairedDifferences, risk: float) -> Mask:
        return self._rejects(leads, leads.count, leads.values.shape[1], risk)

    def readings_needed(self, leads: PairedDifferences, risk: float) -> Ints:
        has_spread = leads.count > 1
        return _first_look(
            self.looks, leads, lambda look: self._rejects(leads, look * has_spread, look, risk)
        )

    def _rejects(self, leads: PairedDifferences, counts: np.ndarray, look: int, risk: float) -> Mask:
        from scipy.special import stdtrit

        sizes = np.maximum(counts, 2)
        critical = -stdtrit(sizes - 1, risk * _share_of_risk(look, self.looks))
        is_significant = (leads.mean * np.sqrt(sizes) / critical > leads.spread) & (counts > 1)
        # Normal leads are never all equal, but rounded ones can be, and then t is infinite. Such a win
        # counts only once there are so many leads that a coin is within the risk of showing heads that
        # often in a row.
        rejected: Mask = is_significant & (~leads.is_constant | (counts >= -math.log2(risk)))
        return rejected


class KnownNoise:
    """For normal readings whose standard deviation is at most `noise`: a z-test at each look.

    Two items' readings with one number may be independent or move together, but must not move apart.
    """

    looks = (1, 2, *UnknownNoise.looks)

    def __init__(self, noise: float) -> None:
        self.noise = noise

    def rejects(self, leads: PairedDifferences, risk: float) -> Mask:
        return self._rejects(leads, leads.count, leads.values.shape[1], risk)

    def readings_needed(self, leads: PairedDifferences, risk: float) -> Ints:
        return _first_look(self.looks, leads, lambda look: self._rejects(leads, np.array(look), look, risk))

    def _rejects(self, leads: PairedDifferences, counts: np.ndarray, look: int, risk: float) -> Mask:
        from scipy.special import ndtri

        critical = -ndtri(risk * _share_of_risk(look, self.looks))
        spread = self.noise * math.hypot(1, leads.margin.factor)
        rejected: Mask = leads.mean * np.sqrt(counts) > critical * spread
        return rejected


def _steps_of_an_eighth() -> Iterator[int]:
    readings = 8
    while readings < MOST_READINGS:
        yield readings
        readings += max(2, readings // 8)
    yield MOST_READINGS


class BoundedReadings:
    """For any readings between two limits: a test by betting (Waudby-Smith and Ramdas, 2024).

    Each of several gamblers stakes a fixed share of their wealth on each lead, scaled so that the worst
    lead loses just the stake. If the mean lead is at most 0, together they cannot expect to gain.
    By Ville's inequality, their wealth ever reaches 1 / risk with a chance of at most `risk`.
    """

    looks = tuple(_steps_of_an_eighth())

    def __init__(self, least: float, most: float) -> None:
        self.least = least
        self.most = most

    def rejects(self, leads: PairedDifferences, risk: float) -> Mask:
        return self._reaches(self._log_wealth(leads), risk)

    def readings_needed(self, leads: PairedDifferences, risk: float) -> Ints:
        growth = self._log_wealth(leads) / np.maximum(leads.count, 1)
        return _first_look(self.looks, leads, lambda look: self._reaches(look * growth, risk))

    def _log_wealth(self, leads: PairedDifferences) -> Floats:
        """The log of each gambler's wealth, with a row for each stake and a column for each pair."""
        worst_loss = self.most - (leads.margin.factor * self.least + leads.margin.shift)
        # A tolerance as wide as the range leaves no loss at all. Assuming a small one is safe.
        scaled = np.nan_to_num(leads.values) / max(worst_loss, (self.most - self.least) / 1000)
        return np.array([np.log1p(stake * np.maximum(scaled, -1)).sum(axis=1) for stake in _STAKES])

    @staticmethod
    def _reaches(log_wealth: Floats, risk: float) -> Mask:
        reached: Mask = np.logaddexp.reduce(log_wealth + _LOG_WEIGHTS[:, None]) >= -math.log(risk)
        return reached


def pairs_at_risk(size: int, top: int | None) -> int:
    """Among how many pairs a group's risk is divided. `top` is None for a sort."""
    return size * (size - 1) // 2 if top is None else max(0, top * (size - top))
