"""What a choice of coverage and tolerance would cost, and how often it would be right.

The *coverage* is the share of values that calibrated bounds are to hold. A higher one gives wider bounds,
so a proof measures more and is wrong less often.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel

from orchestrator.core.problem import Floats, Problem
from orchestrator.learning.calibration import Limits, Rows, bounded, measured_errors
from orchestrator.learning.conformal import Calibration, rows_needed
from orchestrator.model.settings import Settings
from orchestrator.strategies.simulation import simulate

_MOST_MEMBERSHIPS = 3000
ENOUGH_GROUPS = 20
"""With fewer, one wrong group moves the share that is right by more than five points."""


class Choice(BaseModel):
    """One coverage and tolerance, and how a run with them did."""

    coverage: float
    tolerance: float
    measured: float
    """The share of the items that were measured."""
    right: float
    """The share of the groups whose answer is right within the tolerance."""


class Tradeoff(BaseModel):
    """The choices compared on one set of groups, whose values are real (`held-out`) or `simulated`."""

    basis: Literal["held-out", "simulated"]
    groups: int
    choices: list[Choice]


class _Trial(NamedTuple):
    """Groups to run on, with their values, and the errors to which their bounds are fitted."""

    basis: Literal["held-out", "simulated"]
    rows: Rows
    groups: list[list[int]]
    values: Floats
    training_errors: Floats


async def tradeoffs(
    rows: list[Rows],
    limits: Limits,
    coverages: Sequence[float],
    tolerances: Sequence[float],
    goal: str,
    top: int,
) -> list[Tradeoff]:
    """Try each coverage with each tolerance.

    Runs are replayed on up to half of the fully measured groups, with bounds that are fitted without
    those groups. If they are few, runs are also simulated on the table's own groups, with values that are
    made by adding a randomly drawn measured error to each prediction.
    """
    rng = np.random.default_rng(0)
    errors = measured_errors(rows)
    if not tolerances:
        spread = float(np.median(np.abs(errors)) * np.nanmedian(rows[0].scale))
        tolerances = sorted({0.0, float(f"{spread:.1g}"), float(f"{3 * spread:.1g}")})
    trials = []
    source, complete = max(
        ((each, _groups(each, each.errors, top)) for each in rows), key=lambda pair: len(pair[1])
    )
    if held_out := _sample(complete, -(-len(complete) // 2), rng):
        others = np.delete(source.errors, [item for group in held_out for item in group])
        rest = np.concatenate(
            [others[~np.isnan(others)], *(measured_errors([each]) for each in rows if each is not source)]
        )
        trials.append(_Trial("held-out", source, held_out, source.value, rest))
    if len(held_out) < ENOUGH_GROUPS:
        own = rows[0]
        drawn = np.clip(own.prediction + own.scale * rng.choice(errors, len(own.scale)), *limits)
        groups = _groups(own, own.prediction, top)
        trials.append(_Trial("simulated", own, _sample(groups, len(groups), rng), drawn, errors))
    found = []
    for trial in trials:
        choices = [
            await _replay(trial, limits, goal, top, coverage, tolerance)
            for coverage in coverages
            if trial.groups and len(trial.training_errors) >= rows_needed(coverage)
            for tolerance in tolerances
        ]
        if choices:
            found.append(Tradeoff(basis=trial.basis, groups=len(trial.groups), choices=choices))
    return found


def _groups(rows: Rows, needed: Floats, top: int) -> list[list[int]]:
    """The groups that have more than `top` items, and a number in `needed` for each of them."""
    positions = {item["id"]: at for at, item in enumerate(rows.table.items)}
    named = rows.table.groups or {"all": list(positions)}
    groups = [[positions[name] for name in members if name in positions] for members in named.values()]
    return [group for group in groups if len(group) > top and not np.isnan(needed[group]).any()]


def _sample(groups: list[list[int]], count: int, rng: np.random.Generator) -> list[list[int]]:
    """Up to `count` random groups. It stops early once they hold enough items, to keep the replays quick."""
    chosen = []
    size = 0
    for at in rng.permutation(len(groups))[:count].tolist():
        if size < _MOST_MEMBERSHIPS:
            chosen.append(groups[at])
            size += len(groups[at])
    return chosen


async def _replay(
    trial: _Trial, limits: Limits, goal: str, top: int, coverage: float, tolerance: float
) -> Choice:
    """Give the trial's groups bounds of this coverage, simulate a proof, and check its answers."""
    _, rows, groups, values, training_errors = trial
    calibration = Calibration.fit(training_errors, coverage)
    items, members = np.unique(np.concatenate(groups), return_inverse=True)
    sign = -1.0 if goal == "max" else 1.0
    lower, upper, prediction = (sign * column[items] for column in bounded(rows, calibration, limits))
    problem = Problem(
        lower=np.minimum(lower, upper),
        upper=np.maximum(lower, upper),
        prediction=prediction,
        cost=np.ones(len(items)),
        members=members,
        starts=np.cumsum([0, *map(len, groups)]),
        sort=goal == "sort",
        top=top,
        tolerance=tolerance,
    )
    truth = sign * values[items]
    outcome = await simulate(problem, Settings(), truth.tolist().__getitem__)
    right = 0
    for group in outcome.knowledge.groups:
        answer = truth[group.answer()]
        later = answer if problem.sort else truth[list(set(group.members) - set(group.answer()))].min()
        right += bool((np.maximum.accumulate(answer) <= later + tolerance).all())
    return Choice(
        coverage=coverage,
        tolerance=tolerance,
        measured=len(outcome.asked) / len(items),
        right=right / len(groups),
    )
