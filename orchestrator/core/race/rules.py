"""What all the groups of a race have in common: the question, the test and the readings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from orchestrator.core.race.readings import UNLIMITED, Readings
from orchestrator.core.race.significance import Margin, PairedDifferences, Test

Pair = tuple[int, int]
"""An item, and the rival that it is to beat."""

# Pairs are tested in batches of about this many leads, to bound the memory.
_LEADS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Rules:
    """A race's settings and readings, and the comparison of pairs of items by them."""

    readings: Readings
    test: Test
    confidence: float
    top: int | None
    """None for a sort."""
    tolerance: Margin
    limit: int
    """The highest `max_readings` that the run has had."""
    reads_winners: bool
    """Whether an item must be read at least once before it is named in an answer."""

    def level_of(self, pair: Pair) -> int:
        """The count of readings at which the pair is compared: the last look that both items have reached."""
        level = self.readings.level
        return min(level[pair[0]], level[pair[1]])

    def wins_by_bounds(self, item: int, rival: int) -> bool:
        """Whether the bounds alone show that the item is no worse than its rival, within the tolerance."""
        worst = self.readings.upper[item]
        rivals_best = self.readings.lower[rival]
        return worst <= max(rivals_best, self.tolerance.factor * rivals_best + self.tolerance.shift)

    def leads(
        self, pairs: Iterable[Pair], margin: Margin
    ) -> Iterator[tuple[Sequence[Pair], PairedDifferences]]:
        """Batches of pairs, each with how much better its items read than their rivals, plus the margin.

        A pair that has not reached a look, or in which both items are fixed, is left out.
        """
        by_level: dict[int, list[Pair]] = {}
        for pair in pairs:
            by_level.setdefault(self.level_of(pair), []).append(pair)
        for level, alike in by_level.items():
            if not 0 < level < UNLIMITED:
                continue
            step = max(1, _LEADS_AT_ONCE // level)
            for start in range(0, len(alike), step):
                batch = alike[start : start + step]
                rows: dict[int, int] = {}
                at = np.array([rows.setdefault(item, len(rows)) for pair in batch for item in pair])
                table = self.readings.table(list(rows), level)
                yield batch, PairedDifferences(table[at[::2]], table[at[1::2]], margin)

    def won(self, pairs: Iterable[Pair], margin: Margin, risk: float) -> list[Pair]:
        """Those of the pairs in which the item beats its rival."""
        return [
            pair
            for batch, leads in self.leads(pairs, margin)
            for pair in compress(batch, self.test.rejects(leads, risk).tolist())
        ]
