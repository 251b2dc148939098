"""The problem straight from its definitions. Nothing here uses the package's own mathematics."""

from dataclasses import dataclass, field
from itertools import combinations

from orchestrator import Instance


@dataclass
class Case:
    intervals: list
    predictions: list
    values: list
    groups: list
    goal: str = "min"
    top: int = 1
    tolerance: float = 0
    costs: list = field(default_factory=list)
    marked: set | None = None

    def __post_init__(self):
        self.items = range(len(self.intervals))
        self.costs = self.costs or [1] * len(self.items)
        self.groups = [list(group) for group in self.groups]
        self.named_values = {str(v): self.values[v] for v in self.items}

    @property
    def instance(self):
        items = [
            {"id": str(v), "lower": lo, "upper": hi, "prediction": self.predictions[v], "cost": self.costs[v]}
            | ({} if self.marked is None else {"predicted_mandatory": v in self.marked})
            for v, (lo, hi) in enumerate(self.intervals)
        ]
        groups = {str(at): list(map(str, group)) for at, group in enumerate(self.groups)}
        return Instance(goal=self.goal, top=self.top, tolerance=self.tolerance, items=items, groups=groups)

    def precedes(self, a, b, values, slack):
        """Whether `a` is certainly no worse than `b`, given the known values."""
        a, b = ((values[v], values[v]) if v in values else self.intervals[v] for v in (a, b))
        return b[1] <= a[0] + slack if self.goal == "max" else a[1] <= b[0] + slack

    def proves(self, group, answer, values, slack):
        if self.goal == "sort":
            pairs = combinations(answer, 2)
            size = len(group)
        else:
            pairs = ((a, b) for a in answer for b in group if b not in answer)
            size = min(self.top, len(group))
        return len(set(answer) & set(group)) == len(answer) == size and all(
            self.precedes(a, b, values, slack) for a, b in pairs
        )

    def is_solved(self, group, values, slack):
        if self.goal == "sort":
            return all(
                self.precedes(a, b, values, slack) or self.precedes(b, a, values, slack)
                for a, b in combinations(group, 2)
            )
        return any(
            self.proves(group, answer, values, slack)
            for answer in combinations(group, min(self.top, len(group)))
        )

    def suffices(self, asked, values=None):
        known = {v: (values or self.values)[v] for v in asked}
        return all(self.is_solved(group, known, 0) for group in self.groups)

    def cost(self, asked):
        return sum(self.costs[v] for v in asked)

    def optimum(self):
        subsets = (subset for size in range(len(self.items) + 1) for subset in combinations(self.items, size))
        return next(self.cost(subset) for subset in sorted(subsets, key=self.cost) if self.suffices(subset))

    def mandatory(self, values):
        return {v for v in self.items if not self.suffices(set(self.items) - {v}, values)}

    def hops(self, v, one, other):
        sides = [((one <= lo, one >= hi), (other <= lo, other >= hi)) for lo, hi in self.intervals]
        return sum(before != after for u, (before, after) in enumerate(sides) if u != v)

    def errors(self):
        predicted = self.mandatory(self.predictions) if self.marked is None else self.marked
        return {
            "count": sum(self.predictions[v] != self.values[v] for v in self.items),
            "hop": sum(self.hops(v, self.predictions[v], self.values[v]) for v in self.items),
            "mandatory": len(predicted ^ self.mandatory(self.values)),
        }

    def check_answers(self, result):
        """Every stated answer follows from the stated values, and every provable group is stated."""
        known = {int(query.item): query.value for query in result.queries}
        for at, group in enumerate(self.groups):
            if str(at) in result.answer:
                assert self.proves(group, list(map(int, result.answer[str(at)])), known, self.tolerance), self
            else:
                assert str(at) in result.open
                assert not self.is_solved(group, known, self.tolerance), self
