"""The *sample*: the groups that are measured whole, which are a pilot or past groups.

As they come in, they give the stopping rule and then its threshold. `calibration.py` has the reasoning.
"""

import hashlib
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from orchestrator.core.screening.calibration import Split, threshold_from
from orchestrator.core.screening.rule import Rule
from orchestrator.core.screening.walk import MeasuredGroup, Question


class Trace(NamedTuple):
    """The rule's priorities along one measured group, which tell where it would stop at any threshold."""

    stops: list[int]
    """The positions at which it could stop, and then the group's size."""
    priorities: list[float]
    score: float
    """The least priority at a place where stopping would give a wrong answer."""

    @classmethod
    def of(cls, group: MeasuredGroup, rule: Rule, question: Question) -> "Trace":
        stops = []
        priorities = []
        score = math.inf
        for walk, is_wrong, _ in group.stops(question):
            stops.append(walk.position)
            priorities.append(rule.priority(walk))
            if is_wrong:
                score = min(score, priorities[-1])
        return cls([*stops, len(group.values)], priorities, score)

    def stop_at(self, threshold: float) -> int:
        return self.stops[
            next((at for at, priority in enumerate(self.priorities) if priority < threshold), -1)
        ]


class Sample:
    """The sample's complete groups so far, and the rule and threshold that they give.

    A group's *place* is its position in the random order. The first places train the rule, and the rest
    are held out to set the threshold.
    """

    def __init__(self, split: Split, question: Question, stored_rule: dict[str, Any] | None) -> None:
        self.split = split
        self.groups: dict[int, MeasuredGroup] = {}
        """Those that are complete, by place."""
        self.rule: Rule | None = None
        self.stored_rule = stored_rule
        """The rule for the journal, with a digest of what it learnt from. A fit need not come out the
        same on another machine, so the journal's is used for as long as the digest fits."""
        self.traces: dict[int, Trace] = {}
        self.threshold = math.inf
        """It only falls, and is final once the sample is complete."""
        self._question = question

    @property
    def is_complete(self) -> bool:
        return len(self.groups) == self.split.size

    @property
    def scores(self) -> list[float]:
        """The scores of the held-out groups that are complete."""
        return [trace.score for place, trace in self.traces.items() if place >= self.split.training]

    def add(self, groups: Iterable[tuple[int, MeasuredGroup]]) -> None:
        self.groups.update(groups)
        if self.rule is None and all(place in self.groups for place in range(self.split.training)):
            self.rule = self._trained_rule()
        if self.rule is not None:
            for place in self.groups.keys() - self.traces.keys():
                self.traces[place] = Trace.of(self.groups[place], self.rule, self._question)
            self.threshold = threshold_from(self.scores, self.split.rank)

    def _trained_rule(self) -> Rule:
        training = [self.groups[place] for place in range(self.split.training)]
        values = np.array([value for group in training for value in group.values], "<f8")
        digest = hashlib.sha256(values.tobytes()).hexdigest()[:24]
        if self.stored_rule is None or self.stored_rule["digest"] != digest:
            self.stored_rule = {"digest": digest, "logistic": Rule.fit(training, self._question).as_json()}
        return Rule.from_json(self.stored_rule["logistic"])
