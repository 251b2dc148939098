"""The groups that are measured whole, as they come in, and the rule and threshold that they give."""

import hashlib
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from orchestrator.core.screening.calibration import Split, threshold_from
from orchestrator.core.screening.rule import Rule
from orchestrator.core.screening.walk import MeasuredGroup, Question


class Trace(NamedTuple):
    """What the rule would do with a group, at every threshold."""

    stops: list[int]
    """The positions at which it could stop, and then the group's size."""
    urges: list[float]
    score: float

    @classmethod
    def of(cls, group: MeasuredGroup, rule: Rule, question: Question) -> "Trace":
        stops = []
        urges = []
        score = math.inf
        for walk, is_wrong, _ in group.stops(question):
            stops.append(walk.position)
            urges.append(rule.urge(walk))
            if is_wrong:
                score = min(score, urges[-1])
        return cls([*stops, len(group.values)], urges, score)

    def stop_at(self, threshold: float) -> int:
        return self.stops[next((at for at, urge in enumerate(self.urges) if urge < threshold), -1)]


class Sample:
    """A pilot or past groups. A group's place in the draw says whether it trains or is held out."""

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
