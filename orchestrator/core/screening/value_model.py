"""How values follow predictions within a group, on whatever scale either is.

In each group, a value is the group's own offset, plus its slope times the prediction, plus normal
noise. Slopes and noise levels differ from group to group around usual ones, which are fitted to the
training groups by marginal likelihood. A group's next value then follows a Student t, which moves
from the usual slope and noise to the group's own as its values come in.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from orchestrator.core.problem import Floats
from orchestrator.core.screening.walk import ITEMS_MODELLED, MeasuredGroup, Walk

# A handful of groups cannot fix five numbers, so each has a normal prior. In order: the slope, the
# log of the variance, its growth, the log of the variance's weight, and the log of the slope's.
_PRIOR_MEANS = np.array([0.5, -0.5, 0.2, math.log(8), math.log(20)])
_PRIOR_DEVIATIONS = np.array([2.0, 3.0, 0.5, 0.8, 0.8])
_MOST_DEVIATIONS_FROM_THE_PRIOR = 5
# Keeps the logarithm finite for a group whose predictions are all the same.
_LEAST_RELATIVE_SPREAD = 0.1


class ChallengerForecast(NamedTuple):
    """What the model expects of the next item that could change a walk's answer."""

    log_odds: float
    """The log-odds that its value shows the answer to be wrong."""
    noise: float
    """The group's standard deviation around its line, over the usual one."""


class ValueModel(NamedTuple):
    """The usual slope and noise of a group, and how firmly they are held against a group's own values.

    Predictions are divided by `prediction_unit` and values by `value_unit`, their usual standard
    deviations within a group. So the other fields do not depend on the scale of either. All are
    journalled by name.
    """

    prediction_unit: float
    value_unit: float
    slope: float
    variance: float
    variance_growth: float
    """A group's variance is expected to grow as the spread of its predictions to this power."""
    variance_weight: float
    """The usual variance counts as much as this many of a group's own values."""
    slope_weight: float
    """The usual slope counts as much as values whose predictions have this sum of squared deviations."""

    @classmethod
    def fit(cls, groups: Sequence[MeasuredGroup]) -> Self:
        from scipy.optimize import minimize
        from scipy.special import gammaln

        freedom, sxx, sxy, syy = _sums(groups)
        prediction_unit = _usual_deviation(sxx / freedom)
        value_unit = _usual_deviation(syy / freedom)
        sxx = sxx / prediction_unit / prediction_unit
        sxy = sxy / prediction_unit / value_unit
        syy = syy / value_unit / value_unit
        spreads = np.sqrt(sxx / (freedom + 1)) + _LEAST_RELATIVE_SPREAD

        # The negative log posterior, with each group's own offset, slope and variance integrated out.
        def misfit(guess: Floats) -> float:
            slope = guess[0]
            growth = guess[2]
            variance, weight, slope_weight = np.exp(guess[[1, 3, 4]])
            expected = weight * variance * spreads**growth
            explained = (slope * slope_weight + sxy) ** 2 / (slope_weight + sxx)
            residual = np.maximum(syy + slope_weight * slope**2 - explained, 0)
            log_likelihood = (
                np.log(slope_weight / (slope_weight + sxx)) / 2
                + gammaln((weight + freedom) / 2)
                - gammaln(weight / 2)
                + weight / 2 * np.log(expected)
                - (weight + freedom) / 2 * np.log(expected + residual)
            )
            return float((((guess - _PRIOR_MEANS) / _PRIOR_DEVIATIONS) ** 2).sum() / 2 - log_likelihood.sum())

        reach = _MOST_DEVIATIONS_FROM_THE_PRIOR * _PRIOR_DEVIATIONS
        limits = list(zip(_PRIOR_MEANS - reach, _PRIOR_MEANS + reach, strict=True))
        with np.errstate(all="ignore"):
            found = minimize(misfit, _PRIOR_MEANS, method="L-BFGS-B", bounds=limits).x
        best = (found if np.isfinite(found).all() else _PRIOR_MEANS).tolist()
        return cls(
            prediction_unit,
            value_unit,
            # A walk always starts from the best prediction, so it can make no use of a negative slope.
            slope=max(best[0], 0.0),
            variance=math.exp(best[1]),
            variance_growth=best[2],
            variance_weight=math.exp(best[3]),
            slope_weight=math.exp(best[4]),
        )

    def forecast_challenger(self, walk: Walk) -> ChallengerForecast:
        """Update the usual slope and variance with the walk's values, and apply them to its challenger."""
        x_unit = self.prediction_unit
        y_unit = self.value_unit
        sxx = walk.sxx / x_unit / x_unit
        sxy = walk.sxy / x_unit / y_unit
        syy = walk.syy / y_unit / y_unit
        slope_weight = self.slope_weight + sxx
        slope = (self.slope * self.slope_weight + sxy) / slope_weight
        residual = max(0.0, syy + self.slope_weight * self.slope**2 - slope_weight * slope**2)
        spread = walk.prediction_spread / x_unit + _LEAST_RELATIVE_SPREAD
        expected = self.variance_weight * self.variance * math.pow(spread, self.variance_growth)
        count = max(walk.count, 1)
        freedom = self.variance_weight + count - 1
        variance = (expected + residual) / freedom

        predictions = walk.inputs.predictions
        if walk.count:
            distance = (predictions[walk.challenger] - walk.mean_x) / x_unit
            edge = (walk.edge - walk.mean_y) / y_unit
        else:
            # Only a difference of two values matters, so the last favourite may as well be at 0.
            distance = (predictions[walk.challenger] - predictions[walk.challenger - 1]) / x_unit
            edge = -walk.question.tolerance / y_unit
        deviation = math.sqrt(variance * (1 + 1 / count + distance**2 / slope_weight))
        log_odds = _log_odds_below((edge - slope * distance) / deviation, freedom)
        return ChallengerForecast(log_odds, math.sqrt(variance / self.variance))


def _sums(groups: Sequence[MeasuredGroup]) -> Floats:
    """Four rows: each group's degrees of freedom, and its sums of squares and products."""
    rows = []
    with np.errstate(all="ignore"):
        for group in groups:
            x = np.array(group.inputs.predictions[:ITEMS_MODELLED])
            y = np.array(group.values[:ITEMS_MODELLED])
            if len(x) > 1:
                x = x - x.mean()
                y = y - y.mean()
                rows.append((len(x) - 1, x @ x, x @ y, y @ y))
    sums = np.array(rows, float).reshape(-1, 4)
    finite: Floats = sums[np.isfinite(sums).all(axis=1)].T
    return finite


def _usual_deviation(variances: Floats) -> float:
    positive = variances[variances > 0]
    return math.sqrt(np.median(positive)) if len(positive) else 1.0


def _log_odds_below(t: float, freedom: float) -> float:
    """The log-odds that a Student t variable with these degrees of freedom is below `t`."""
    from scipy.special import stdtr

    tail = max(float(stdtr(freedom, -abs(t))), 1e-300)
    return math.copysign(math.log1p(-tail) - math.log(tail), t)
