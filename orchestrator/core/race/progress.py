"""Where a race stands, kept up one reading at a time.

Its queries are readings: reading r of item i has the number i + (r - 1) * (the number of items). The
same readings in the same order always give the same state, so a stored run opens as it was left.
"""

import math
from collections.abc import Collection

import numpy as np

from orchestrator.core.problem import Problem
from orchestrator.core.race.evidence import Evidence
from orchestrator.core.race.group import RacedGroup
from orchestrator.core.race.readings import Readings
from orchestrator.core.race.rules import Rules
from orchestrator.core.race.significance import BoundedReadings, KnownNoise, Margin, Test, UnknownNoise
from orchestrator.model.settings import Settings


def noise_test(settings: Settings, sign: float) -> Test:
    if settings.reading_range is not None:
        return BoundedReadings(*sorted(sign * end for end in settings.reading_range))
    return UnknownNoise() if settings.noise is None else KnownNoise(settings.noise)


def tolerance_of(problem: Problem) -> Margin:
    """The tolerance as a margin for the tests.

    With a relative tolerance p, an answer's mean may be up to (1 + p) times the lowest mean, or for the
    goal `max`, down to (1 - p) times the highest.
    """
    return Margin(1 + problem.sign * problem.relative_tolerance, problem.tolerance)


class Race:
    """All the groups' races, and the readings that they share.

    It is the counterpart of `Knowledge` for a run whose readings are noisy.
    """

    def __init__(self, problem: Problem, settings: Settings, limits: Collection[int]) -> None:
        """Start with no readings.

        `limits` holds each value of `max_readings` that was the run's highest so far. Items are compared
        at those counts too, so that the last readings before a limit are not wasted.
        """
        assert settings.confidence is not None
        test = noise_test(settings, problem.sign)
        self.problem = problem
        self.max_readings = settings.max_readings
        self.readings = Readings(problem, sorted({*test.looks, *limits}))
        self.rules = Rules(
            readings=self.readings,
            test=test,
            confidence=settings.confidence,
            top=None if problem.sort else problem.top,
            tolerance=tolerance_of(problem),
            limit=max(limits),
            reads_winners=settings.measure_winners,
        )
        self.known: list[bool] = (problem.lower == problem.upper).tolist()
        self.groups_of = problem.groups_by_item()
        by_prediction = problem.by_group(problem.ranked(np.nan_to_num(problem.prediction, nan=np.inf)))
        self.groups = [RacedGroup(members, self.rules) for members in by_prediction]
        self.open_count = sum(not group.solved for group in self.groups)
        self.evidence = Evidence(self.groups, self.rules)
        self.out_of_range: list[int] = []
        """The queries whose value lies outside the stated range of readings."""
        self._size = problem.size
        self._running = set(range(len(self.groups)))
        """The groups that want a reading within the limit, and perhaps some that no longer do."""

    def learn(self, query: int, value: float) -> list[int]:
        """Take in a reading, unless it has come before. Returns the groups that it solved or reopened."""
        earlier, item = divmod(query, self._size)
        if self.readings.has(item, earlier + 1):
            return []
        test = self.rules.test
        if isinstance(test, BoundedReadings) and (value < test.least or value > test.most):
            self.out_of_range.append(query)
        self.known[item] |= not math.isnan(value)
        has_moved = self.readings.add(item, earlier + 1, value)
        changed = []
        for index in self.groups_of[item]:
            group = self.groups[index]
            was_solved = group.solved
            group.note_reading(item, has_moved=has_moved)
            self.evidence.changed.add(index)
            self._running.add(index)
            if group.solved != was_solved:
                self.open_count += 1 if was_solved else -1
                changed.append(index)
        return changed

    def lose(self, query: int) -> list[int]:
        """A failed reading is left out of the comparisons, and the item goes on with its next number."""
        return self.learn(query, math.nan)

    def contends(self, query: int) -> bool:
        """Whether the query's item is in a group that has no answer yet."""
        return not all(self.groups[index].solved for index in self.groups_of[query % self._size])

    def is_running(self) -> bool:
        """Whether some group wants a reading that the limit allows."""
        while self._running:
            index = self._running.pop()
            if any(count <= self.max_readings for count in self.groups[index].wanted.values()):
                self._running.add(index)
                return True
        return False
