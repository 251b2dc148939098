"""Learning predictions from a history, and judging them on snapshots that were held out.

A *snapshot* is the items' values at one time, and a *history* is an array with a row for each snapshot.
The learners are in `hop.py` and `mandatory.py`.
"""

import math
import warnings
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel

from orchestrator.core.hops import HopCounter
from orchestrator.core.necessity import mandatory_items
from orchestrator.core.problem import Floats, Mask, Problem
from orchestrator.formats.table import Table
from orchestrator.learning.hop import hop_samples_needed, least_hop_predictions
from orchestrator.learning.mandatory import best_weights, majority_set, mandatory_in_each, samples_needed
from orchestrator.model.errors import InputError, some, warn_of_input

Target = Literal["hop", "mandatory", "mandatory-weights"]
_HELD_OUT_SHARE = 0.2
_MARGIN_SHARE = 0.05


class LearningReport(BaseModel):
    """What was learnt from a history, how much history the guarantee needs, and how well it predicts."""

    target: Target
    snapshots: int
    bounded_from_history: int
    """How many items lacked bounds, and got them from the range of their past values."""
    epsilon: float
    delta: float
    snapshots_needed: int
    """How many snapshots bring the expected error within `epsilon` of the least, but for a chance `delta`."""
    held_out: int
    """How many of the last snapshots were set aside to measure the two errors below."""
    error_before: float | None
    """The mean error, on the held-out snapshots, of the table's own predictions."""
    error_after: float | None
    """The same for what was learnt from the other snapshots."""


class _Learnt(NamedTuple):
    """A learner's predictions, and the items that it expects to be mandatory."""

    predictions: Floats
    mandatory: Mask
    log_hypotheses: float
    """For k_M, the logarithm of the number of candidates that it chose among."""


def learn(
    table: Table, history: Floats, target: Target, epsilon: float, delta: float, **question: object
) -> LearningReport:
    """Learn from the whole history, and write the new predictions or marks into the table.

    For the report, it also learns from all but the last fifth of the snapshots, and is tested on that
    fifth.
    """
    if not (1e-9 <= epsilon < math.inf and 0 < delta < 1):
        raise InputError("epsilon must be above 0, and delta between 0 and 1")
    bounded = _bound_from_history(table, history)
    problem = Problem.of(table.instance(**question))
    history = np.where(problem.lower == problem.upper, problem.lower, problem.sign * history)
    learnt = _fit(problem, history, target)
    for item, prediction, flag in zip(
        table.items, learnt.predictions.tolist(), learnt.mandatory.tolist(), strict=True
    ):
        if target == "mandatory":
            item["predicted_mandatory"] = flag
        else:
            item["prediction"] = problem.sign * prediction + 0.0
            item.pop("predicted_mandatory", None)  # It would take the place of the new predictions.
    before = None
    after = None
    if held_out := int(len(history) * _HELD_OUT_SHARE):
        earlier = history[:-held_out]
        latest = history[-held_out:]
        own = _Learnt(problem.prediction, mandatory_items(problem, problem.prediction), 0)
        before, after = (
            _mean_error(problem, guess, latest, target) for guess in (own, _fit(problem, earlier, target))
        )
    return LearningReport(
        target=target,
        snapshots=len(history),
        bounded_from_history=bounded,
        epsilon=epsilon,
        delta=delta,
        snapshots_needed=hop_samples_needed(problem.size, epsilon, delta)
        if target == "hop"
        else samples_needed(problem.size, learnt.log_hypotheses, epsilon, delta),
        held_out=held_out,
        error_before=before,
        error_after=after,
    )


def _fit(problem: Problem, history: Floats, target: Target) -> _Learnt:
    if target == "mandatory":
        return _Learnt(
            problem.prediction, majority_set(problem, _filled(problem, history)), problem.size * math.log(2)
        )
    if target == "hop":
        predictions = least_hop_predictions(problem, history)
        log_count = 0.0
    else:
        predictions, log_count = best_weights(problem, _filled(problem, history))
    return _Learnt(predictions, mandatory_items(problem, predictions), log_count)


def _mean_error(problem: Problem, learnt: _Learnt, snapshots: Floats, target: Target) -> float:
    if target != "hop":
        return float(
            (mandatory_in_each(problem, _filled(problem, snapshots)) != learnt.mandatory).sum()
            / len(snapshots)
        )
    _, items = np.nonzero(seen := ~np.isnan(snapshots))
    return float(
        HopCounter(problem).exactly(items, learnt.predictions[items], snapshots[seen]).sum() / len(snapshots)
    )


def _filled(problem: Problem, history: Floats) -> Floats:
    """The history with each missing value replaced by its item's median, or else by its prediction.

    Gaps cannot just be left out, because whether an item is mandatory depends on all the other values.
    """
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        medians = np.nanmedian(history, axis=0)
    return np.where(np.isnan(history), np.where(np.isnan(medians), problem.prediction, medians), history)


def _bound_from_history(table: Table, history: Floats) -> int:
    """Give missing bounds the range of the item's readings, and a little more. Returns how many."""
    least = np.fmin.reduce(history)
    most = np.fmax.reduce(history)
    ranges = most - least
    # An item that never varied must not get equal bounds, which would mean a known value. It gets the
    # narrowest margin of the other items.
    margins = _MARGIN_SHARE * np.where(ranges > 0, ranges, ranges[ranges > 0].min(initial=math.inf))
    unbounded = [at for at, item in enumerate(table.items) if "lower" not in item or "upper" not in item]
    for at in unbounded:
        if not math.isfinite(least[at] + margins[at]):
            raise InputError(
                f"{table.place(at, 'lower')}: no bounds, and too few readings in the history to make them"
            )
        table.items[at].setdefault("lower", float(least[at] - margins[at]))
        table.items[at].setdefault("upper", float(most[at] + margins[at]))
    if steady := [table.items[at]["id"] for at in unbounded if not ranges[at]]:
        message = f"the readings of {some(steady)} never vary, so their narrow bounds are a guess"
        warn_of_input(message)
    return len(unbounded)
