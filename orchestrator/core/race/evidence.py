"""What a race's own readings say against the assumptions of its test.

Each check looks at one group, and is set so that readings which meet the assumptions raise a false alarm in
about one run of a thousand. Passing the checks proves nothing: a few readings can hide almost anything.
"""

import math
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from orchestrator.core.problem import Floats
from orchestrator.core.race.group import RacedGroup
from orchestrator.core.race.rules import Pair, Rules
from orchestrator.core.race.significance import NO_MARGIN, BoundedReadings, KnownNoise

_FALSE_ALARMS = 1e-3
_FEWEST_FOR_TWO_VALUES = 6
# The limits within which SciPy's p-value for the Shapiro-Wilk test is of use.
_FEWEST_FOR_A_SHAPE = 10
_MOST_FOR_A_SHAPE = 5000
_PAIRS_FOR_A_SHAPE = 5
# Many readings make any departure significant. These say when it is also large enough to matter.
_LEAST_SHAPIRO_W = 0.9
_MOST_NOISE_RATIO = 1.2


class Violation(Enum):
    """A way in which readings can contradict the assumptions of the race's test."""

    REPEATS = auto()
    """The readings take only two values, or a win rests on leads that were all equal."""
    NOT_NORMAL = auto()
    """The differences between two items' readings are plainly not normal."""
    NOISIER = auto()
    """The readings spread more than the stated noise."""
    BOUNDS = auto()
    """The group relied on bounds, and a mean lies well outside its own."""


class _Spread(NamedTuple):
    """A sum of squares in units of the stated variance, with its degrees of freedom."""

    squares: float = 0.0
    degrees: int = 0

    def is_too_large(self, chance: float) -> bool:
        from scipy.special import chdtrc

        is_large = self.squares > _MOST_NOISE_RATIO**2 * self.degrees
        return is_large and bool(chdtrc(self.degrees, self.squares) < chance)


class Evidence:
    """Checks the groups' readings against the test's assumptions, and keeps the findings.

    Its owner adds a group to `changed` when the group gets a reading. Only those are checked again.
    """

    def __init__(self, groups: Sequence[RacedGroup], rules: Rules) -> None:
        self._groups = groups
        self._rules = rules
        self.changed: set[int] = set()
        self._violations: dict[Violation, set[int]] = {violation: set() for violation in Violation}
        self._spreads: dict[int, _Spread] = {}
        self._noisiest: dict[int, float] = {}
        self._outside: set[int] = set()

    def violations(self) -> dict[Violation, set[int]]:
        """Each assumption that the readings now contradict, with the groups in which they do."""
        while self.changed:
            found = set(self._examine(index := self.changed.pop()))
            for violation, groups in self._violations.items():
                (groups.add if violation in found else groups.discard)(index)
        current = {violation: groups for violation, groups in self._violations.items() if groups}
        # One figure for the noise serves all groups, so together they can refute it for all.
        if self._spreads and self._pooled().is_too_large(_FALSE_ALARMS):
            current[Violation.NOISIER] = set(range(len(self._groups)))
        return current

    def outside_bounds(self) -> list[int]:
        """The items whose mean lies further outside their bounds than the noise explains."""
        self.violations()
        return sorted(self._outside)

    def noise_seen(self) -> float:
        """The standard deviation of one reading, where it was found to be above the stated one."""
        assert isinstance(self._rules.test, KnownNoise)
        if (pooled := self._pooled()).is_too_large(_FALSE_ALARMS):
            return self._rules.test.noise * math.sqrt(pooled.squares / pooled.degrees)
        return max(self._noisiest[index] for index in self._violations[Violation.NOISIER])

    def _pooled(self) -> _Spread:
        spreads = self._spreads.values()
        return _Spread(sum(each.squares for each in spreads), sum(each.degrees for each in spreads))

    def _examine(self, index: int) -> Iterator[Violation]:
        group = self._groups[index]
        test = self._rules.test
        readings = self._rules.readings
        if self._misses_bounds(group.members) and self._relies_on_bounds(group):
            yield Violation.BOUNDS
        read = [item for item in group.eligible if readings.count(item)]
        if isinstance(test, BoundedReadings) or not read:
            return
        # Pair the most read item with each other, the most read first. An effect that readings with one
        # number share cancels in a pair's differences.
        first, *others = sorted(group.eligible, key=readings.count, reverse=True)
        pairs = [(first, other) for other in others]
        chance = _FALSE_ALARMS / len(self._groups)
        if isinstance(test, KnownNoise):
            if self._is_noisier(index, pairs, test.noise, chance):
                yield Violation.NOISIER
        elif self._takes_two_values(read) or self._has_a_win_without_spread(group):
            yield Violation.REPEATS
            return
        closest = pairs[:_PAIRS_FOR_A_SHAPE]
        for _, leads in self._rules.leads(closest, NO_MARGIN):
            if any(
                _is_plainly_not_normal(row, chance / len(closest)) for row in leads.values[~leads.is_constant]
            ):
                yield Violation.NOT_NORMAL
                return

    def _is_noisier(self, index: int, pairs: Sequence[Pair], noise: float, chance: float) -> bool:
        """Whether some pair's differences vary more than the stated noise allows. Notes their spread."""
        spreads = [
            _Spread((count - 1) * min(spread / noise, 1e100) ** 2 / 2, count - 1)
            for _, leads in self._rules.leads(pairs, NO_MARGIN)
            for count, spread in zip(leads.count.tolist(), leads.spread.tolist(), strict=True)
            if count > 1
        ]
        if spreads:
            self._spreads[index] = spreads[0]  # The others share an item with it, and are not independent.
        too_large = [
            each.squares / each.degrees for each in spreads if each.is_too_large(chance / len(spreads))
        ]
        if too_large:
            # At worst, all of the excess belongs to one item of the pair.
            self._noisiest[index] = noise * math.sqrt(2 * max(too_large) - 1)
        return bool(too_large)

    def _takes_two_values(self, items: Sequence[int]) -> bool:
        seen: set[float] = set()
        count = 0
        for values in map(self._rules.readings.values, items):
            seen.update(values)
            count += len(values)
            if len(seen) > 2:
                return False
        return count >= _FEWEST_FOR_TWO_VALUES

    def _has_a_win_without_spread(self, group: RacedGroup) -> bool:
        won = [(winner, rival) for winner, beaten in group.wins.items() for rival in beaten]
        return any(leads.is_constant.any() for _, leads in self._rules.leads(won, self._rules.tolerance))

    def _relies_on_bounds(self, group: RacedGroup) -> bool:
        return len(group.eligible) < len(group.members) or any(
            self._rules.wins_by_bounds(winner, rival)
            for winner in group.answer()
            for rival in group.ranking
            if rival != winner
        )

    def _misses_bounds(self, items: Sequence[int]) -> bool:
        readings = self._rules.readings
        bounded = [item for item in items if math.isfinite(readings.lower[item])]
        self._outside.difference_update(bounded)
        self._outside.update(filter(self._is_outside, bounded))
        return not self._outside.isdisjoint(bounded)

    def _is_outside(self, item: int) -> bool:
        readings = self._rules.readings
        if not (values := readings.values(item)):
            return False
        mean = sum(values) / len(values)
        excess = max(readings.lower[item] - mean, mean - readings.upper[item])
        return excess > 0 and self._chance_of(excess, values) < _FALSE_ALARMS / len(readings.level)

    def _chance_of(self, excess: float, values: Sequence[float]) -> float:
        """The chance that a mean of so many readings is off by at least `excess` in a given direction."""
        from scipy.special import ndtr, stdtr

        test = self._rules.test
        distance = excess * math.sqrt(len(values))
        if isinstance(test, KnownNoise):
            return float(ndtr(-distance / test.noise))
        if isinstance(test, BoundedReadings):
            # Hoeffding's inequality.
            return math.exp(-2 * min(distance / (test.most - test.least), 100) ** 2)
        if len(set(values)) == 1:
            return 0.5 ** len(values)
        return float(stdtr(len(values) - 1, -distance / standard_deviation(values)))


def standard_deviation(values: Sequence[float]) -> float:
    """Of two or more values. `hypot` does not overflow where their squares would."""
    mean = math.fsum(values) / len(values)
    return math.hypot(*(value - mean for value in values)) / math.sqrt(len(values) - 1)


def _is_plainly_not_normal(leads: Floats, chance: float) -> bool:
    leads = leads[~np.isnan(leads)][:_MOST_FOR_A_SHAPE]
    if len(leads) < _FEWEST_FOR_A_SHAPE or not (width := np.ptp(leads)):
        return False
    from scipy.stats import shapiro

    found = shapiro((leads - leads[0]) / width)
    return bool(found.statistic < _LEAST_SHAPIRO_W and found.pvalue < chance)
