"""The stopping rule: the *priority* of measuring a group's next item. `walk.py` defines the terms.

Any rule keeps the promise (see `calibration.py`), and a better one only saves more. This one is a
logistic regression for "the challenger upsets the answer". It starts from the chance that
`value_model.py` gives, and the training groups correct it. The odds are then divided by the challenger's
cost relative to its group's mean. So an item that costs twice its group's mean needs twice the odds,
while a group that is expensive as a whole is treated like any other.

A stored run keeps its rule's numbers, and replays its walks with them. So what these numbers mean belongs
to the storage format: a rule with other features needs a name of its own beside this one.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from orchestrator.core.problem import Floats
from orchestrator.core.screening.value_model import ValueModel
from orchestrator.core.screening.walk import MeasuredGroup, Question, Walk

# What each feature weighs before any training. Real errors have heavier tails than the model's, so
# its odds are trusted a little less, and a long or uneventful walk counts against going on.
_PRIOR_WEIGHTS = {
    "constant": 0.0,
    "model": 0.8,
    "values seen": -0.2,
    "values since the answer changed": -0.2,
    "size": 0.0,
    "noise": 0.0,
    "gap to the favourite": 0.0,
    "room above the answer": 0.7,
}
# Ridge penalties on a weight's distance from its prior. The constant is left almost free.
_PULL_TO_THE_PRIOR = 6.0
_PULL_ON_THE_CONSTANT = 0.01
# If the groups' best values vary by more than this many of the value model's units, each group is taken
# to have an offset of its own, and values are not compared between groups.
_WIDEST_COMMON_LEVEL = 4.0
_MOST_LEVELS = 16
_BLUR_OF_LEVELS = 0.15
# The weight of the random number that breaks ties. It is too small to reorder priorities that really
# differ.
_TIE_BREAK = 1e-9


@dataclass(frozen=True)
class Rule:
    """A fitted stopping rule, which gives a walk its priority. The fields are journalled by name."""

    model: ValueModel
    weights: Sequence[float]
    usual_size: float
    """The geometric mean of the training groups' sizes."""
    levels: Sequence[float]
    """Quantiles of the value to beat in the training groups, once they were measured whole. An answer
    that is better than all of these is unlikely to be beaten. This is empty unless values can be compared
    between groups, as yields in percent can."""
    blur: float
    """The width over which a comparison with one of `levels` goes smoothly from worse to better."""

    @classmethod
    def fit(cls, groups: Sequence[MeasuredGroup], question: Question) -> Self:
        model = ValueModel.fit(groups)
        sizes = [max(1, len(group.values)) for group in groups] or [1]
        levels, blur = _common_levels(groups, question, model.value_unit)
        usual_size = math.exp(np.log(sizes).mean())
        untrained = cls(model, list(_PRIOR_WEIGHTS.values()), usual_size, levels, blur)
        examples = [
            (*features, upsets)
            for group in groups
            for walk, _, upsets in group.stops(question)
            if (features := untrained._features(walk)) is not None
        ]
        table = np.array(examples, float).reshape(-1, len(_PRIOR_WEIGHTS) + 1)
        return replace(untrained, weights=_ridge_logistic(table[:, :-1], table[:, -1]))

    def as_json(self) -> dict[str, Any]:
        return asdict(self) | {"model": self.model._asdict()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        fields: dict[str, Any] = stored | {"model": ValueModel(**stored["model"])}
        return cls(**fields)

    def priority(self, walk: Walk) -> float:
        """The log-odds that the challenger upsets the answer, less the log of its relative cost.

        It is infinite, so that the walk goes on, if the numbers are too extreme to work with.
        """
        if (features := self._features(walk)) is None:
            return math.inf
        log_odds = sum(weight * feature for weight, feature in zip(self.weights, features, strict=True))
        log_relative_cost = math.log(walk.inputs.costs[walk.challenger]) - math.log(walk.mean_cost)
        return log_odds - log_relative_cost + _TIE_BREAK * walk.inputs.luck

    def _features(self, walk: Walk) -> tuple[float, ...] | None:
        """In the order of the prior weights. None if the numbers are too extreme to work with."""
        model = self.model
        predictions = walk.inputs.predictions
        try:
            forecast = model.forecast_challenger(walk)
            gap = (predictions[walk.challenger] - predictions[0]) / model.prediction_unit
            features = (
                1.0,
                forecast.log_odds,
                math.log(max(walk.count, 1)),
                math.log(walk.since_change),
                math.log(len(predictions) / self.usual_size),
                math.log(forecast.noise),
                math.log1p(model.slope * gap / math.sqrt(model.variance)),
                self._room(walk),
            )
        except (ArithmeticError, ValueError):
            return None
        return features if math.isfinite(sum(features)) else None

    def _room(self, walk: Walk) -> float:
        """The feature "room above the answer": how many of `levels` are better than the walk's answer.

        It is the log of twice their share, smoothed, so it is 0 if half of them are better.
        """
        if not (self.levels and walk.count):
            return 0.0
        edge = walk.pivot - walk.question.tolerance
        better = sum(1 + math.tanh((edge - level) / (2 * self.blur)) for level in self.levels) / 2
        return math.log((2 * better + 1) / (len(self.levels) + 1))


def _common_levels(
    groups: Sequence[MeasuredGroup], question: Question, value_unit: float
) -> tuple[list[float], float]:
    """A rule's `levels` and `blur`."""
    ranked = (sorted([*group.values, *group.inputs.fixed]) for group in groups)
    pivots = np.sort([values[question.top - 1] for values in ranked if len(values) >= question.top])
    with np.errstate(all="ignore"):
        deviation = float(pivots.std()) if len(pivots) else 0.0
    if not 0 < deviation < _WIDEST_COMMON_LEVEL * value_unit:
        return [], 1.0
    count = min(len(pivots), _MOST_LEVELS)
    evenly = (2 * np.arange(count) + 1) * len(pivots) // (2 * count)
    return pivots[evenly].tolist(), _BLUR_OF_LEVELS * deviation


def _ridge_logistic(features: Floats, outcomes: Floats) -> list[float]:
    """The weights of a logistic regression, with a ridge penalty that pulls them to the prior weights."""
    from scipy.optimize import minimize
    from scipy.special import expit

    prior = np.array(list(_PRIOR_WEIGHTS.values()))
    pull = np.array([_PULL_ON_THE_CONSTANT] + [_PULL_TO_THE_PRIOR] * (len(prior) - 1))

    def loss_and_gradient(weights: Floats) -> tuple[float, Floats]:
        log_odds = features @ weights
        shift = weights - prior
        loss = (np.logaddexp(0, log_odds) - outcomes * log_odds).sum() + (pull * shift**2).sum() / 2
        return float(loss), features.T @ (expit(log_odds) - outcomes) + pull * shift

    weights: list[float] = minimize(loss_and_gradient, prior, jac=True, method="L-BFGS-B").x.tolist()
    return weights
