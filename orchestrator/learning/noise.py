"""The noise of one reading, estimated from past replicates."""

import math
from collections.abc import Collection, Iterable

from pydantic import BaseModel, Field

from orchestrator.core.race.evidence import standard_deviation
from orchestrator.model.errors import InputError

CONFIDENCE = 0.95
_CHANCE_OF_A_FALSE_ALARM = 0.01


class NoiseEstimate(BaseModel):
    """The pooled standard deviation of readings about their own item's mean."""

    noise: float
    at_most: float = Field(description="An upper limit with 95% confidence, for normal readings.")
    items: int = Field(description="Those with two readings or more.")
    readings: int
    is_alike: bool = Field(description="Whether one figure fits all the items, by Bartlett's test.")


def estimate_noise(name: str, replicates: Iterable[Collection[float]]) -> NoiseEstimate:
    """Pool the spread of each item's repeated readings. `name` says where they came from, for messages."""
    from scipy import stats

    repeated = [list(values) for values in replicates if len(values) > 1]
    if not repeated:
        raise InputError(
            f"{name}: no item has two readings, so it shows no noise. To make bounds, give --out FILE"
        )
    readings = sum(map(len, repeated))
    degrees = readings - len(repeated)
    spreads = list(map(standard_deviation, repeated))
    noise = math.hypot(
        *(
            spread * math.sqrt((len(values) - 1) / degrees)
            for spread, values in zip(spreads, repeated, strict=True)
        )
    )
    if not noise:
        raise InputError(
            f"{name}: each item's readings are all equal, so one reading is enough and needs no race"
        )
    if len(ends := sorted({value for values in repeated for value in values})) == 2 and readings > 4:
        raise InputError(
            f"{name}: the readings take only two values, so they are not normal. "
            f"Race them with --reading-range={ends[0]:g}:{ends[1]:g} in place of a noise"
        )
    # Rounding can leave a few readings equal, and Bartlett's test takes the logarithm of each variance.
    varied = [[value / noise for value in values] for values in repeated if len(set(values)) > 1]
    return NoiseEstimate(
        noise=noise,
        at_most=noise * math.sqrt(degrees / stats.chi2.ppf(1 - CONFIDENCE, degrees)),
        items=len(repeated),
        readings=readings,
        is_alike=len(varied) < 2 or bool(stats.bartlett(*varied).pvalue >= _CHANCE_OF_A_FALSE_ALARM),
    )
