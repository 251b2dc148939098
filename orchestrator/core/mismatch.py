"""A guess at why values miss their bounds, in words."""

import numpy as np

from orchestrator.core.problem import Floats, Ints

# An explanation counts if undoing it brings this share of the values within their bounds.
_SHARE_EXPLAINED = 0.8
_LEAST_CORRELATION = 0.7


def likely_cause(values: Floats, lower: Floats, upper: Floats, predictions: Floats, groups: Ints) -> str:
    """Try an offset, a factor and a straight line, and name the first whose undoing mends most misses.

    Each array has an element for each value that missed its bounds. `groups` holds the number of one
    group that its item is in.
    """

    def explains(corrected: Floats) -> bool:
        return bool(((lower <= corrected) & (corrected <= upper)).mean() >= _SHARE_EXPLAINED)

    with np.errstate(all="ignore"):
        errors = values - predictions
        offset = float(np.median(errors))
        factor = float(np.median(values / predictions))
        correlation = np.corrcoef(predictions, values)[0, 1]
        is_correlated = abs(correlation) >= _LEAST_CORRELATION
        is_offset = explains(values - offset)
        # Where the bounds hold 0, as those of relative energies do, any huge factor would seem to fit.
        is_factor = explains(values / factor) and (is_correlated or not explains(np.zeros_like(values)))
        is_factor = is_factor and bool(np.isfinite(factor))
        if is_offset and is_factor:
            is_offset = np.std(errors) <= np.std(values - factor * predictions)
        if is_offset:
            return f"an offset: the values are about {offset:+.4g} from their predictions"
        if is_factor:
            return f"another unit or sign: the values are about {factor:.4g} times their predictions"
        if is_correlated:
            slope = correlation * values.std() / predictions.std()
            intercept = values.mean() - slope * predictions.mean()
            if explains((values - intercept) / slope):
                return f"another scale: the values are about {slope:.4g} * prediction {intercept:+.4g}"
        if np.median(np.maximum(lower - values, values - upper) / (upper - lower)) <= 1:
            return "bounds that are too narrow"
        if _differs_by_group(errors, groups, float(np.median(upper - lower))):
            return "an offset for each group, as when the predictions are relative and the values absolute"
    return "another unit or scale, or an offset that differs from group to group"


def _differs_by_group(errors: Floats, groups: Ints, width: float) -> bool:
    """Whether the errors agree within each group that has several."""
    shared = [group for group, count in zip(*np.unique(groups, return_counts=True), strict=True) if count > 1]
    spreads = np.array([np.ptp(errors[groups == group]) for group in shared])
    return bool(shared) and bool((spreads <= width).mean() >= _SHARE_EXPLAINED)
