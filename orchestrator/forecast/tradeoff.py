"""What a choice of coverage and tolerance would cost, and how often it would be right."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import BaseModel

from orchestrator.core.problem import Floats, Problem
from orchestrator.learning.calibration import Limits, Rows, bounded, measured_errors
from orchestrator.learning.conformal import Calibration, rows_needed
from orchestrator.model.settings import Settings
from orchestrator.strategies.simulation import simulate

_MOST_MEMBERSHIPS = 3000
_ENOUGH_HELD_OUT_GROUPS = 20


class Choice(BaseModel):
    coverage: float
    tolerance: float
    measured: float
    """The share of the items."""
    right: float
    """The share of the groups whose answer is right within the tolerance."""


class Tradeoff(BaseModel):
    basis: Literal["held-out", "simulated"]
    groups: int
    choices: list[Choice]


async def tradeoffs(
    rows: list[Rows],
    limits: Limits,
    coverages: Sequence[float],
    tolerances: Sequence[float],
    goal: str,
    top: int,
) -> list[Tradeoff]:
    """Replayed on fully measured groups, with bounds fitted without them. If those are few, also
    simulated on the table's own groups, with the measured errors dealt out at random."""
    rng = np.random.default_rng(0)
    errors = measured_errors(rows)
    if not tolerances:
        spread = float(np.median(np.abs(errors)) * np.nanmedian(rows[0].scale))
        tolerances = sorted({0.0, float(f"{spread:.1g}"), float(f"{3 * spread:.1g}")})
    cases: list[tuple[Literal["held-out", "simulated"], Rows, list[list[int]], Floats, Floats]] = []
    source, complete = max(
        ((each, _groups(each, each.errors, top)) for each in rows), key=lambda pair: len(pair[1])
    )
    if held_out := _sample(complete, -(-len(complete) // 2), rng):
        others = np.delete(source.errors, [item for group in held_out for item in group])
        rest = np.concatenate(
            [others[~np.isnan(others)], *(measured_errors([each]) for each in rows if each is not source)]
        )
        cases.append(("held-out", source, held_out, source.value, rest))
    if len(held_out) < _ENOUGH_HELD_OUT_GROUPS:
        own = rows[0]
        drawn = np.clip(own.prediction + own.scale * rng.choice(errors, len(own.scale)), *limits)
        groups = _groups(own, own.prediction, top)
        cases.append(("simulated", own, _sample(groups, len(groups), rng), drawn, errors))
    found = []
    for basis, each, groups, values, training in cases:
        choices = [
            await _replay(
                each,
                groups,
                values,
                Calibration.fit(training, coverage),
                limits,
                goal,
                top,
                coverage,
                tolerance,
            )
            for coverage in coverages
            if groups and len(training) >= rows_needed(coverage)
            for tolerance in tolerances
        ]
        if choices:
            found.append(Tradeoff(basis=basis, groups=len(groups), choices=choices))
    return found


def _groups(rows: Rows, needed: Floats, top: int) -> list[list[int]]:
    """The groups that pose a question, and in which no item lacks the needed number."""
    positions = {item["id"]: at for at, item in enumerate(rows.table.items)}
    named = rows.table.groups or {"all": list(positions)}
    groups = [[positions[name] for name in members if name in positions] for members in named.values()]
    return [group for group in groups if len(group) > top and not np.isnan(needed[group]).any()]


def _sample(groups: list[list[int]], count: int, rng: np.random.Generator) -> list[list[int]]:
    chosen = []
    size = 0
    for at in rng.permutation(len(groups))[:count].tolist():
        if size < _MOST_MEMBERSHIPS:
            chosen.append(groups[at])
            size += len(groups[at])
    return chosen


async def _replay(
    rows: Rows,
    groups: list[list[int]],
    values: Floats,
    calibration: Calibration,
    limits: Limits,
    goal: str,
    top: int,
    coverage: float,
    tolerance: float,
) -> Choice:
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
