"""An instance as arrays, in which items and groups are numbers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from orchestrator.model.instance import LARGEST_NUMBER, Instance

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
# The far end of a range such as ">10000". It is finite, because an infinite bound means "no bounds".
_BEYOND_ANY_VALUE = 2 * LARGEST_NUMBER


def add_cost(spent: float, cost: float) -> float:
    """A sum rounded to 15 digits, so that three queries at 0.1 fit a budget of 0.3."""
    total = spent + cost
    return total if total.is_integer() else float(f"{total:.15g}")


@dataclass(frozen=True, eq=False)
class Problem:
    """The items, the groups and the question, in the form that the algorithms work on.

    Lower is always better here: for the goal `max`, every number is multiplied by `sign`, which is -1.
    `lower`, `upper`, `prediction` and `cost` have an entry for each item. An item without bounds has
    infinite ones, and its prediction is NaN if it has none. Equal bounds are a known value.

    A *membership* is one item's place in one group. `members` lists the item of each, group after group,
    so group g's items are `members[starts[g]:starts[g + 1]]`.
    """

    lower: Floats
    upper: Floats
    prediction: Floats
    cost: Floats
    members: Ints
    starts: Ints
    sort: bool = False
    top: int = 1
    tolerance: float = 0.0
    relative_tolerance: float = 0.0
    """A share of the best value, which only a race can use."""
    within: float | None = None
    measures_answers: bool = False
    """Whether an answer counts only once its items are measured. `within` implies it."""
    sign: float = 1.0
    marked_mandatory: Mask | None = None
    """The table's `predicted_mandatory` column, if it has one."""

    @classmethod
    def of(cls, instance: Instance) -> Self:
        items = instance.items
        position = {item.id: index for index, item in enumerate(items)}
        lower = np.array([-np.inf if item.lower is None else item.lower for item in items])
        upper = np.array([np.inf if item.upper is None else item.upper for item in items])
        marks = [item.predicted_mandatory for item in items]
        sign = -1.0 if instance.goal == "max" else 1.0
        ids = chain.from_iterable(instance.groups.values())
        tolerance = instance.tolerance
        return cls(
            lower=lower if sign > 0 else -upper,
            upper=upper if sign > 0 else -lower,
            prediction=sign * np.array([item.prediction for item in items], dtype=float),
            cost=np.array([item.cost for item in items]),
            members=np.fromiter(map(position.__getitem__, ids), dtype=np.int64),
            starts=np.cumsum([0, *map(len, instance.groups.values())]),
            sort=instance.goal == "sort",
            top=instance.top,
            tolerance=0.0 if isinstance(tolerance, str) else tolerance,
            relative_tolerance=float(tolerance[:-1]) / 100 if isinstance(tolerance, str) else 0.0,
            within=instance.within,
            measures_answers=instance.within is not None,
            sign=sign,
            marked_mandatory=None if marks.count(None) == len(marks) else np.array(marks, bool),
        )

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def group_count(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def owners(self) -> Ints:
        """The group of each entry of `members`."""
        return np.repeat(np.arange(self.group_count), np.diff(self.starts))

    @cached_property
    def askable(self) -> Mask:
        """The items that are in a group and whose value is not given."""
        return self.any_membership(np.ones(len(self.members), bool)) & (self.lower < self.upper)

    @cached_property
    def has_bounds(self) -> bool:
        return bool(np.isfinite(self.lower).all())

    @cached_property
    def overlapping(self) -> bool:
        """Whether an askable item is in more than one group."""
        return bool((np.bincount(self.members, minlength=self.size)[self.askable] > 1).any())

    @cached_property
    def equal_costs(self) -> bool:
        costs = self.cost[self.askable]
        return bool((costs == costs[:1]).all())

    def askable_except(self, items: Iterable[int]) -> Mask:
        found = self.askable.copy()
        found[list(items)] = False
        return found

    def any_membership(self, flags: Mask) -> Mask:
        """The items for which one of the flags, given per entry of `members`, is set."""
        found = np.zeros(self.size, bool)
        found[self.members[flags]] = True
        return found

    def by_group(self, entries: Ints) -> list[tuple[int, ...]]:
        """Cut an array that runs parallel to `members` into one tuple a group."""
        flat = tuple(entries.tolist())  # The cycle collector stops visiting tuples of numbers.
        return [flat[start:end] for start, end in pairwise(self.starts.tolist())]

    def groups_by_item(self) -> list[tuple[int, ...]]:
        """For each item, the groups that it is in."""
        flat = tuple(self.owners[np.argsort(self.members, kind="stable")].tolist())
        ends = np.cumsum(np.bincount(self.members, minlength=self.size)).tolist()
        return [flat[start:end] for start, end in pairwise([0, *ends])]

    def ranked(self, *keys: Floats | Mask) -> Ints:
        """`members`, with each group sorted. Each key has an entry for each item, and the first counts most.

        Ties are broken by the item's number.
        """
        order = np.lexsort(keys[::-1])
        rank = np.empty(self.size, np.int64)
        rank[order] = np.arange(self.size)
        ranked: Ints = order[np.sort(self.owners * self.size + rank[self.members]) % self.size]
        return ranked

    def dense(self, values: Mapping[int, float]) -> Floats:
        """The values as an array, with NaN for the unknown ones."""
        array = np.where(self.lower == self.upper, self.lower, np.nan)
        array[list(values)] = list(values.values())
        return array

    def given(self, values: Mapping[int, float]) -> Self:
        """The problem in which these values are known from the start."""
        if not values:
            return self
        array = self.dense(values)
        unknown = np.isnan(array)
        return replace(
            self,
            lower=np.where(unknown, self.lower, array),
            upper=np.where(unknown, self.upper, array),
            prediction=np.where(unknown, self.prediction, array),
        )

    def narrowed(self, ranges: Mapping[int, tuple[float, float]]) -> Self:
        """The problem in which these items are known to lie in these open ranges.

        A range that misses its item's bounds takes their place, as a value outside them does.
        """
        if not ranges:
            return self
        items = list(ranges)
        least, most = np.array(list(ranges.values())).T
        lower = self.lower.copy()
        upper = self.upper.copy()
        prediction = self.prediction.copy()
        misses = (least >= upper[items]) | (most <= lower[items])
        lower[items] = np.where(
            misses, np.maximum(least, -_BEYOND_ANY_VALUE), np.maximum(least, lower[items])
        )
        upper[items] = np.where(misses, np.minimum(most, _BEYOND_ANY_VALUE), np.minimum(most, upper[items]))
        prediction[items] = np.clip(prediction[items], lower[items], upper[items])
        return replace(self, lower=lower, upper=upper, prediction=prediction)

    def measuring_winners(self) -> Self:
        """The problem in which each answer's items are measured too. In a sort, that is all of them."""
        if self.sort:
            largest = int(np.diff(self.starts).max())
            return replace(self, measures_answers=True, sort=False, top=largest, tolerance=0.0)
        return replace(self, measures_answers=True)

    def only(self, groups: Sequence[int]) -> Self:
        """The problem with just these groups, which keep their order. Items keep their numbers."""
        kept = np.zeros(self.group_count, bool)
        kept[list(groups)] = True
        starts = np.concatenate(([0], np.cumsum(np.diff(self.starts)[kept])))
        return replace(self, members=self.members[kept[self.owners]], starts=starts)
