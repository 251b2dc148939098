"""How far values stray from their predictions, as learnt from one run's answers."""

from bisect import bisect_right

import numpy as np

from orchestrator.core.bounds import Bounds
from orchestrator.core.problem import Floats

# The prior, a value anywhere within its bounds, weighs as much as this many answers.
_PRIOR_WEIGHT = 2.0
# The hopeful prior keeps values near their predictions: its tail is the even prior's to this power.
_HOPEFUL_POWER = 8
_MOST_QUANTILES = 512
_REFIT_GROWTH = 1.25


class ErrorModel:
    """Gives the chance that an unmeasured item's value is above a level.

    An error is the share of the way from the prediction to the bound on that side, from -1 to 1. All
    items are taken to have the same distribution of errors: that of the answers so far, mixed with a
    prior. Only the choice of queries rests on this model. No answer or guarantee does.
    """

    def __init__(self, bounds: Bounds) -> None:
        self._lower = bounds.lower
        self._upper = bounds.upper
        self._prediction = bounds.prediction
        self._errors: list[float] = []
        self._quantiles: list[float] = []
        self._prior_share = 1.0
        self._quantile_share = 0.0
        self.fitted_on = 0

    def observe(self, item: int, value: float) -> None:
        self._errors.append(self._error(item, value))

    def refit(self) -> None:
        """Take in the new answers, if they are enough to matter."""
        count = len(self._errors)
        if count > self.fitted_on * _REFIT_GROWTH:
            self._errors.sort()
            stride = -(-count // _MOST_QUANTILES)
            self._quantiles = self._errors[stride // 2 :: stride]
            self._prior_share = _PRIOR_WEIGHT / (_PRIOR_WEIGHT + count)
            self._quantile_share = (1 - self._prior_share) / len(self._quantiles)
            self.fitted_on = count

    def _error(self, item: int, value: float) -> float:
        prediction = self._prediction[item]
        if value >= self._upper[item]:
            return 1.0
        if value <= self._lower[item]:
            return -1.0
        bound = self._upper[item] if value > prediction else self._lower[item]
        return (value - prediction) / abs(bound - prediction)

    def above(self, item: int, level: float, hopeful: bool = False) -> float:
        """The chance that an unknown item's value exceeds `level`.

        `hopeful` trusts the predictions even before any answer has shown them to be good. That is for a
        choice that must be made now, where the predictions are all that there is to go by.
        """
        if level <= self._lower[item]:
            return 1.0
        error = self._error(item, level)
        seen = len(self._quantiles) - bisect_right(self._quantiles, error)
        tail = (1 - abs(error)) ** (_HOPEFUL_POWER if hopeful else 1) / 2
        return seen * self._quantile_share + self._prior_share * (tail if error > 0 else 1 - tail)

    def draw(self, items: list[int], count: int, rng: np.random.Generator) -> Floats:
        """`count` rows of likely values for the items."""
        errors = rng.uniform(-1, 1, (count, len(items)))
        if self._quantiles:
            seen = rng.random(errors.shape) >= self._prior_share
            errors[seen] = rng.choice(self._quantiles, int(seen.sum()))
        lower, upper, prediction = (
            np.array([column[item] for item in items])
            for column in (self._lower, self._upper, self._prediction)
        )
        values: Floats = prediction + errors * np.where(errors > 0, upper - prediction, prediction - lower)
        return values
