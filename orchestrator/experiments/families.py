"""Families of instances for sweeps, each with its true values.

A generated instance starts with exact predictions. `generate` then *spoils* a share of them: it replaces
each by a random number within the bounds, or by one near the bound that is further from the value.
"""

import random
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from orchestrator.experiments.adversaries import Adversary
from orchestrator.formats.files import read_table
from orchestrator.formats.source import ReadOptions, Source
from orchestrator.formats.structures import Structure, read_structure
from orchestrator.formats.table import Table
from orchestrator.model.errors import FieldError, InputError
from orchestrator.model.instance import MOST_ITEMS, MOST_MEMBERSHIPS, Goal, fixed_value, just_inside

Count = Annotated[int, Field(ge=2, le=MOST_ITEMS)]
Interval = tuple[float, float]
Spoil = Literal["random", "adversarial"]


class _Family(BaseModel):
    """What all families share. A family is one entry of a spec's `instances`, and its fields are the keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str | None = None

    def preload(self) -> None:
        """Read any file now, so that a fault shows early and workers need not see the file."""


def _inside(rng: random.Random, intervals: Sequence[Interval]) -> list[float]:
    return [just_inside(rng.uniform(*interval), *interval) for interval in intervals]


def _table(
    intervals: Sequence[Interval],
    values: Sequence[float],
    groups: Sequence[Sequence[int]],
    goal: Goal = "min",
) -> Table:
    return Table(
        "the generated instance",
        [
            {"id": f"i{at}", "lower": lower, "upper": upper, "prediction": value}
            for at, ((lower, upper), value) in enumerate(zip(intervals, values, strict=True))
        ],
        {f"g{at}": [f"i{item}" for item in group] for at, group in enumerate(groups)},
        {f"i{at}": value for at, value in enumerate(values)},
        {"goal": goal},
    )


def _unit_intervals(rng: random.Random, count: int, spread: float) -> list[Interval]:
    return [(lower, lower + 1) for lower in (rng.uniform(0, spread) for _ in range(count))]


class Hypergraph(_Family):
    """Random overlapping groups of unit intervals."""

    kind: Literal["hypergraph"]
    items: Count = 100
    groups: int | None = Field(default=None, ge=1, description="Half as many as items, by default.")
    size: Count = Field(default=4, description="Groups have from 2 to this many items.")
    spread: float = Field(default=2.0, ge=0, le=1e9, description="The range of the lower bounds.")

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if (self.groups or self.items // 2) * min(self.size, self.items) > MOST_MEMBERSHIPS:
            raise FieldError(("groups",), f"they could have more than {MOST_MEMBERSHIPS:,} memberships")
        return self

    def make(self, rng: random.Random) -> Table:
        intervals = _unit_intervals(rng, self.items, self.spread)
        largest = min(self.size, self.items)
        groups = [
            rng.sample(range(self.items), rng.randint(2, largest))
            for _ in range(self.groups or self.items // 2)
        ]
        return _table(intervals, _inside(rng, intervals), groups)


class Intervals(_Family):
    """One sort of random unit intervals."""

    kind: Literal["intervals"]
    items: Count = 100
    density: float = Field(default=1.0, ge=1e-6, description="How many intervals cover a point, on average.")

    def make(self, rng: random.Random) -> Table:
        intervals = _unit_intervals(rng, self.items, self.items / self.density)
        return _table(intervals, _inside(rng, intervals), [range(self.items)], "sort")


class Paths(_Family):
    """A sort of short chains of overlapping intervals.

    A chain of even length has two minimum vertex covers, and it matters which of them a strategy asks.
    """

    kind: Literal["paths"]
    items: Count = 100
    length: Count = 5

    def make(self, rng: random.Random) -> Table:
        starts = accumulate(2.0 if at % self.length else 4.0 for at in range(self.items))
        intervals = [(start, start + 3) for start in starts]
        return _table(intervals, _inside(rng, intervals), [range(self.items)], "sort")


class Bipartite(_Family):
    """Groups of two in which no item is mandatory, so that the cost depends on the vertex cover chosen."""

    kind: Literal["bipartite"]
    items: Count = 100
    degree: float = Field(default=3.0, gt=0, le=10)

    def make(self, rng: random.Random) -> Table:
        left = max(1, self.items // 3)
        intervals = [(0.0, 2.0)] * left + [(1.0, 3.0)] * (self.items - left)
        values = [lower + (0.0 if lower == 0 else 1.0) + rng.uniform(0.05, 0.95) for lower, _ in intervals]
        count = max(1, round(self.items * self.degree / 2))
        return _table(
            intervals,
            values,
            sorted({(rng.randrange(left), rng.randrange(left, self.items)) for _ in range(count)}),
        )


class _FromStructure(_Family):
    """A family whose groups come from a graph or hypergraph file."""

    path: Path

    @cached_property
    def structure(self) -> Structure:
        return read_structure(self.path)

    def preload(self) -> None:
        _ = self.structure


class FromStructure(_FromStructure):
    """The groups of an hMETIS, PACE or DIMACS file, with random unit intervals."""

    kind: Literal["structure"]
    spread: float = Field(default=2.0, ge=0, le=1e9)

    def make(self, rng: random.Random) -> Table:
        intervals = _unit_intervals(rng, self.structure.size, self.spread)
        return _table(intervals, _inside(rng, intervals), self.structure.groups)


class Reduction(_FromStructure):
    """The instance by which the paper proves that finding the optimum is NP-hard, made from a graph.

    Its optimum is the size of the graph's minimum vertex cover plus the number of its edges.
    """

    kind: Literal["reduction"]

    def make(self, rng: random.Random) -> Table:
        """Each edge becomes a chain of two intervals that just reach into those of its ends."""
        if any(len(edge) != 2 for edge in self.structure.groups):
            raise InputError(f"{self.path}: the reduction needs a graph, in which each edge has two ends")
        intervals = [(8.0 * vertex, 8.0 * vertex + 3) for vertex in range(self.structure.size)]
        groups: list[tuple[int, int]] = []
        for low, high in sorted({(min(edge), max(edge)) for edge in self.structure.groups}):
            start = intervals[low][1] - 0.5
            end = intervals[high][0] + 0.5
            link = len(intervals)
            intervals += [(start, (start + end) / 2 + 0.25), ((start + end) / 2 - 0.25, end)]
            groups += [(low, link), (link, link + 1), (link + 1, high)]
        return _table(intervals, [(lower + upper) / 2 for lower, upper in intervals], groups)


class FromTable(_Family):
    """The user's own table, which needs every value. Its predictions are its own."""

    kind: Literal["table"]
    path: Path
    goal: Goal | None = None
    top: int | None = None
    tolerance: float | None = None
    within: float | None = None

    @cached_property
    def table(self) -> Table:
        read = read_table(Source.of(self.path), ReadOptions())
        instance = read.instance(goal=self.goal, top=self.top, tolerance=self.tolerance, within=self.within)
        for at, item in enumerate(instance.items):
            if (fixed := fixed_value(item)) is not None:
                read.values[item.id] = fixed
            elif item.id not in read.values:
                raise InputError(f"{read.place(at, 'value')}: every value is needed here")
        return Table.of(instance, read.values)

    def preload(self) -> None:
        _ = self.table

    def make(self, rng: random.Random) -> Table:
        table = self.table
        return Table(
            table.name, [dict(item) for item in table.items], table.groups, table.values, table.question
        )


class LowerBound(_Family):
    """One of the paper's adversaries. Its values depend on the strategy, so only a sweep can use it."""

    kind: Literal["adversary"]
    against: Literal["consistency", "count", "mandatory-distance", "every-measure"]
    size: int = Field(default=2, ge=1, le=1000, description="beta, n, a - b, or the number of copies.")
    left: int = Field(default=1, ge=1, le=1000, description="b, for `mandatory-distance`.")

    def adversary(self) -> Adversary:
        if self.against == "mandatory-distance":
            return Adversary.against_mandatory_distance(self.size + self.left, self.left)
        if self.against == "consistency":
            return Adversary.against_consistency(self.size)
        return (Adversary.against_count if self.against == "count" else Adversary.against_every_measure)(
            self.size
        )


Generated = Hypergraph | Intervals | Paths | Bipartite | FromStructure | Reduction | FromTable
Family = Annotated[Generated | LowerBound, Field(discriminator="kind")]


def generate(family: Generated, seed: int, error: float | None, spoil: Spoil) -> Table:
    """An instance in which about the share `error` of the predictions is wrong; None keeps its own.

    With one seed, the instance is the same at every error, and more error spoils more of the same items.
    """
    table = family.make(random.Random(seed))
    rng = random.Random(f"spoil {seed}")
    if error is None:
        return table
    ranges = _ranges_of_groups(table)
    for item in table.items:
        value = table.values[item["id"]]
        lower, upper = (
            (item["lower"], item["upper"]) if "lower" in item else ranges.get(item["id"], (value, value))
        )
        chance = rng.random()
        wrong = rng.uniform(lower, upper)
        if spoil == "adversarial":
            wrong = lower + (upper - lower) * (0.001 if value - lower > upper - value else 0.999)
        item["prediction"] = just_inside(wrong if chance < error else value, lower, upper)
    return table


def _ranges_of_groups(table: Table) -> dict[str, Interval]:
    """Where a spoiled prediction may go if its item has no bounds: among the values of its group."""
    ranges: dict[str, Interval] = {}
    if any("lower" not in item for item in table.items):
        for members in (table.groups or {}).values():
            values = [table.values[name] for name in members]
            ranges |= dict.fromkeys(members, (min(values), max(values)))
    return ranges
