"""All that chance decides in a screening. It is decided once, before any query, and journalled."""

import hashlib
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from orchestrator.core.problem import Floats, Problem
from orchestrator.core.screening.calibration import Split, past_split, pilot_split, split_within
from orchestrator.core.screening.walk import Lineup, MeasuredGroup

Basis = Literal["pilot", "past", "estimate"]
# A pilot beyond this share of the groups leaves too little to save on.
_LARGEST_PILOT = 1 / 3
# Past groups are stored with the run. More than these would add weight, and hardly any precision.
_MOST_PAST_GROUPS = 2_000


@dataclass(frozen=True)
class Draw:
    """Its fields belong to the storage format."""

    basis: Basis
    salt: int
    """Seeds the breaking of ties."""
    groups: Sequence[int]
    """The groups in which an answer could be wrong, in random order. A pilot is the first of them."""
    past: Sequence[MeasuredGroup] = ()
    """In random order too."""

    @classmethod
    def of(cls, problem: Problem, accuracy: float, seed: int, past: Sequence[MeasuredGroup] = ()) -> Self:
        salt = _salt(problem, seed)
        rng = random.Random(f"order {salt}")
        # Sorted first, so that a table whose rows are shuffled gets the same pilot, and can reuse it.
        lineups = [lineup for _, lineup in lineups_of(problem, salt)]
        contested = sorted(
            (index for index, lineup in enumerate(lineups) if is_contested(lineup, problem.top)),
            key=lambda index: tuple(lineups[index].predictions),
        )
        rng.shuffle(contested)
        if past:
            return cls("past", salt, contested, rng.sample(past, min(len(past), _MOST_PAST_GROUPS)))
        has_pilot = contested and pilot_split(len(contested), accuracy).size <= _LARGEST_PILOT * len(
            contested
        )
        return cls("pilot" if has_pilot else "estimate", salt, contested)

    def split(self, accuracy: float, present: Split | None = None) -> Split:
        """How to use the pilot or the past groups. `present` is the split of an earlier target."""
        population = None if self.basis == "past" else len(self.groups)
        if present is not None and (split := split_within(present, accuracy, population)):
            return split
        return (
            past_split(len(self.past), accuracy) if population is None else pilot_split(population, accuracy)
        )

    def pilot(self, split: Split) -> Sequence[int]:
        return self.groups[: split.size] if self.basis == "pilot" else ()

    def as_json(self) -> dict[str, Any]:
        past = [{**group.lineup._asdict(), "values": group.values} for group in self.past]
        return {"basis": self.basis, "salt": self.salt, "groups": self.groups, "past": past}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        past = [
            MeasuredGroup(Lineup(*(group[field] for field in Lineup._fields)), group["values"])
            for group in stored["past"]
        ]
        return cls(stored["basis"], stored["salt"], stored["groups"], past)


def _salt(problem: Problem, seed: int) -> int:
    """The predictions count too: a model that has learnt from one run's pilot must get another."""
    predictions = np.sort(problem.prediction[problem.members]) + 0.0  # Adding 0 turns -0 into 0.
    digest = hashlib.sha256(f"{seed} ".encode() + predictions.astype("<f8").tobytes()).digest()
    return int.from_bytes(digest[:6])


def fewest_groups_for_a_pilot(accuracy: float) -> int:
    groups = 1
    while pilot_split(groups, accuracy).size > _LARGEST_PILOT * groups:
        groups += 1 + groups // 1000
    return groups


def is_contested(lineup: Lineup, top: int) -> bool:
    return bool(lineup.predictions) and len(lineup.predictions) + len(lineup.fixed) > top


def lineups_of(problem: Problem, salt: int) -> list[tuple[tuple[int, ...], Lineup]]:
    """For each group, its members and its lineup. The members with a fixed value come last."""
    # Python promises that `random()` repeats in every version, which NumPy does not.
    rng = random.Random(salt)
    luck = np.array([rng.random() for _ in range(problem.size)])
    is_fixed = problem.lower == problem.upper
    prediction, cost, lower = problem.prediction.tolist(), problem.cost.tolist(), problem.lower.tolist()
    fixed_counts = np.bincount(problem.owners[is_fixed[problem.members]], minlength=problem.group_count)
    found = []
    ranked = problem.by_group(problem.ranked(is_fixed, problem.prediction, luck))
    for members, fixed_count in zip(ranked, fixed_counts.tolist(), strict=True):
        walked = members[: len(members) - fixed_count]
        lineup = Lineup(
            tuple(map(prediction.__getitem__, walked)),
            tuple(map(cost.__getitem__, walked)),
            tuple(map(lower.__getitem__, members[len(walked) :])),
            rng.random(),
        )
        found.append((members, lineup))
    return found


def measured_groups(problem: Problem, values: Floats, seed: int) -> list[MeasuredGroup]:
    """The contested groups of a past table. Every member must have a prediction and a value."""
    return [
        MeasuredGroup(lineup, values[list(members[: len(lineup.predictions)])].tolist())
        for members, lineup in lineups_of(problem, _salt(problem, seed))
        if is_contested(lineup, problem.top)
    ]
