"""When a group stops if the table has too few groups for a pilot, so that each must decide alone.

A straight line of value on prediction is fitted to the group's own values so far. The group stops once
the chances that its unmeasured items would change the answer add up to less than 1 - accuracy. Nothing
proves that this reaches the accuracy, so the answers are called an estimate.
"""

import numpy as np

from orchestrator.core.screening.walk import Walk

_FEWEST_VALUES_BEYOND_THE_ANSWER = 4
# In a large group, the next few items are usually enough to show that the walk must go on. So their
# chances are added up first.
_ITEMS_TRIED_FIRST = 64


def fewest_values(top: int) -> int:
    return top + _FEWEST_VALUES_BEYOND_THE_ANSWER


def is_sure_enough(walk: Walk, accuracy: float) -> bool:
    # Values that are all the same, such as yields of 0, do not show how far others may stray.
    if walk.count < fewest_values(walk.question.top) or not walk.syy > 0:
        return False
    return all(_expected_upsets(walk, most) < 1 - accuracy for most in (_ITEMS_TRIED_FIRST, None))


def _expected_upsets(walk: Walk, most_items: int | None) -> float:
    """How many of the next `most_items` items are expected to change the answer. None means all items.

    Each item's chance comes from the line's prediction interval, which follows Student's t.
    """
    from scipy.special import stdtr

    end = None if most_items is None else walk.position + most_items
    with np.errstate(all="ignore"):
        distances = np.array(walk.inputs.predictions[walk.position : end]) - walk.mean_x
        has_slope = walk.sxx > 0
        slope = walk.sxy / walk.sxx if has_slope else 0.0
        leverage = distances**2 / walk.sxx if has_slope else np.zeros_like(distances)
        freedom = walk.count - 1 - has_slope
        variance = max(walk.syy - slope * walk.sxy, 0.0) / freedom
        t = (walk.edge - walk.mean_y - slope * distances) / np.sqrt(
            variance * (1 + 1 / walk.count + leverage)
        )
        return float(stdtr(freedom, t).sum())
