"""All that chance decides in a screening. It is decided once, before any query, and journalled."""

import hashlib
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from orchestrator.core.problem import Floats, Problem
from orchestrator.core.screening.calibration import Split, past_split, pilot_split, split_within
from orchestrator.core.screening.walk import GroupInputs, MeasuredGroup
from orchestrator.model.result import Basis

# A pilot beyond this share of the groups leaves too little to save on.
_LARGEST_PILOT = 1 / 3
# Past groups are stored with the run. More than these would add weight, and hardly any precision.
_MOST_PAST_GROUPS = 2_000


@dataclass(frozen=True)
class Draw:
    """The random orders of a screening, from which its pilot follows.

    It is journalled under these field names, so they belong to the storage format.
    """

    basis: Basis
    """What sets the threshold: a `pilot`, `past` groups, or nothing, for an `estimate`."""
    ties: Sequence[int]
    """Each item's place in a random order, which breaks ties."""
    groups: Sequence[int]
    """The groups in which an answer could be wrong, in random order. A pilot is the first of them."""
    past: Sequence[MeasuredGroup] = ()
    """In random order too."""
    heeds_costs: bool = True
    """Whether the stopping rule sees the items' costs. With past groups it does only if costs vary both
    there and in the table, because one rule must judge both alike."""

    @classmethod
    def of(
        cls,
        problem: Problem,
        ids: Sequence[str],
        accuracy: float,
        seed: int,
        past: Sequence[MeasuredGroup] = (),
    ) -> Self:
        rng = _generator(problem, ids, seed)
        ties = _random_places(ids, rng)
        all_inputs = inputs_of_groups(problem, ties)
        contested = [
            index for index, (_, inputs) in enumerate(all_inputs) if is_contested(inputs, problem.top)
        ]
        contested.sort(key=lambda index: sorted(ids[item] for item in all_inputs[index][0]))
        rng.shuffle(contested)
        if not past:
            return cls("pilot" if affords_a_pilot(len(contested), accuracy) else "estimate", ties, contested)
        past = rng.sample(past, min(len(past), _MOST_PAST_GROUPS))
        sides = ([group.inputs for group in past], [inputs for _, inputs in all_inputs])
        heeds_costs = all(any(len(set(inputs.costs)) > 1 for inputs in side) for side in sides)
        if not heeds_costs:
            past = [group._replace(inputs=group.inputs.at_equal_costs()) for group in past]
        return cls("past", ties, contested, past, heeds_costs)

    def group_inputs(self, problem: Problem) -> list[tuple[tuple[int, ...], GroupInputs]]:
        found = inputs_of_groups(problem, self.ties)
        return found if self.heeds_costs else [(members, each.at_equal_costs()) for members, each in found]

    def split(self, accuracy: float, present: Split | None = None) -> Split:
        """How to use the pilot or the past groups. `present` is the split of an earlier target."""
        population = None if self.basis == "past" else len(self.groups)
        if present is not None and (split := split_within(present, accuracy, population)):
            return split
        if population is None:
            return past_split(len(self.past), accuracy)
        return pilot_split(population, accuracy)

    def pilot(self, split: Split) -> Sequence[int]:
        return self.groups[: split.size] if self.basis == "pilot" else ()

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"past": [{**each.inputs._asdict(), "values": each.values} for each in self.past]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        past = [
            MeasuredGroup(GroupInputs(*(group[field] for field in GroupInputs._fields)), group["values"])
            for group in stored["past"]
        ]
        return cls(stored["basis"], stored["ties"], stored["groups"], past, stored["heeds_costs"])


def _generator(problem: Problem, ids: Sequence[str], seed: int) -> random.Random:
    """Seeded also by which item has which prediction, and not by the order of the rows.

    So a model that has learnt from one run's pilot gets another pilot, while a table that was only
    sorted gets the same one, and can reuse its values.
    """
    predictions = (problem.prediction + 0.0).tolist()  # Adding 0 turns -0 into 0.
    table = sorted(zip(ids, predictions, strict=True))
    return random.Random(hashlib.sha256(ascii((seed, table)).encode()).digest())


def _random_places(ids: Sequence[str], rng: random.Random) -> list[int]:
    order = sorted(range(len(ids)), key=ids.__getitem__)
    rng.shuffle(order)
    places: list[int] = np.argsort(order).tolist()
    return places


def affords_a_pilot(groups: int, accuracy: float) -> bool:
    return groups > 0 and pilot_split(groups, accuracy).size <= _LARGEST_PILOT * groups


def is_contested(inputs: GroupInputs, top: int) -> bool:
    """Whether a group's answer could be wrong: it has more than `top` members, and one to measure."""
    return bool(inputs.predictions) and len(inputs.predictions) + len(inputs.fixed) > top


def inputs_of_groups(problem: Problem, ties: Sequence[int]) -> list[tuple[tuple[int, ...], GroupInputs]]:
    """For each group, its members and its inputs. Members are in order of prediction, fixed values last."""
    luck = np.array(ties) / problem.size
    is_fixed = problem.lower == problem.upper
    prediction = problem.prediction.tolist()
    cost = problem.cost.tolist()
    lower = problem.lower.tolist()
    fixed_counts = np.bincount(problem.owners[is_fixed[problem.members]], minlength=problem.group_count)
    found = []
    ranked = problem.by_group(problem.ranked(is_fixed, problem.prediction, luck))
    for members, fixed_count in zip(ranked, fixed_counts.tolist(), strict=True):
        walked = members[: len(members) - fixed_count]
        inputs = GroupInputs(
            tuple(map(prediction.__getitem__, walked)),
            tuple(map(cost.__getitem__, walked)),
            tuple(map(lower.__getitem__, members[len(walked) :])),
            luck.item(members[0]),
        )
        found.append((members, inputs))
    return found


def measured_groups(problem: Problem, ids: Sequence[str], values: Floats, seed: int) -> list[MeasuredGroup]:
    """The contested groups of a past table. Every member must have a prediction and a value."""
    return [
        MeasuredGroup(inputs, values[list(members[: len(inputs.predictions)])].tolist())
        for members, inputs in inputs_of_groups(problem, _random_places(ids, _generator(problem, ids, seed)))
        if is_contested(inputs, problem.top)
    ]
