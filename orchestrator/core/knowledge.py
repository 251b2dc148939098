"""What the bounds and the answers so far prove about each group.

A group is *solved* once its answer is the same whatever the unknown values are, and *open* until then. A
*proof* is a set of queries whose values solve every group.

- A *contender* is an unknown item whose value could still change an open group's answer.
- An item is *mandatory* if every proof needs it.
- A *witness pair* is two items of which every proof needs at least one. Each is the other's *partner*.

The reasoning about one group is in `selection.py`, `measured_selection.py` or `ordering.py`, depending on
the question. This module combines it across groups.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

from orchestrator.core.bounds import Bounds
from orchestrator.core.measured_selection import MeasuredSelection
from orchestrator.core.ordering import Ordering
from orchestrator.core.problem import Problem
from orchestrator.core.selection import Selection

Group = Selection | Ordering


class Knowledge:
    """All the groups of a problem, kept up to date one answer at a time.

    An answer touches only its item's groups. A value may fall outside its bounds: a solved group then
    opens again if it must.
    """

    def __init__(self, problem: Problem, values: Mapping[int, float] | None = None) -> None:
        bounds = Bounds(problem)
        self.bounds = bounds
        self.known = bounds.known
        is_point = problem.lower == problem.upper
        by_lower = problem.by_group(problem.ranked(problem.lower, ~is_point))
        self.groups: Sequence[Group]
        if problem.sort:
            self.groups = [Ordering(bounds, members) for members in by_lower]
        else:
            by_upper = problem.by_group(problem.ranked(problem.upper, is_point))
            kind = (
                partial(MeasuredSelection, within=problem.within) if problem.measures_answers else Selection
            )
            self.groups = [
                kind(bounds, lows, highs, problem.top) for lows, highs in zip(by_lower, by_upper, strict=True)
            ]
        self.groups_of = problem.groups_by_item()
        self.open_count = sum(not group.solved for group in self.groups)
        self.mandatory = [False] * problem.size
        """Whether `newly_mandatory` has reported each item."""
        for item, value in (values or {}).items():
            self.learn(item, value)

    def learn(self, item: int, value: float) -> list[int]:
        """Take in an answer. Returns the groups that it solved or reopened."""
        bounds = self.bounds
        changed = []
        if bounds.known[item]:
            return []
        bounds.lo[item] = value
        bounds.hi[item] = value
        bounds.known[item] = True
        for index in self.groups_of[item]:
            group = self.groups[index]
            was_solved = group.solved
            group.learn(item, value)
            if group.solved != was_solved:
                self.open_count += 1 if was_solved else -1
                changed.append(index)
        return changed

    def lose(self, item: int) -> list[int]:
        """Take in that an item failed. It keeps its bounds, so no group changes."""
        return []

    def open_groups(self) -> list[int]:
        return [index for index, group in enumerate(self.groups) if not group.solved]

    def newly_mandatory(self, groups: Iterable[int]) -> list[int]:
        """The items that these groups now prove mandatory, and that no group did before."""
        found = []
        for index in groups:
            for item in self.groups[index].newly_mandatory():
                if not self.mandatory[item]:
                    self.mandatory[item] = True
                    found.append(item)
        return found

    def contends(self, item: int) -> bool:
        """Whether the item is unknown, and its value could still change some answer."""
        if not self.bounds.known[item]:
            for index in self.groups_of[item]:
                if self.groups[index].contends(item):
                    return True
        return False

    def partners(self, item: int) -> Iterator[int]:
        """The items that form a witness pair with this one, in any group."""
        if not self.bounds.known[item]:
            for index in self.groups_of[item]:
                yield from self.groups[index].partners(item)

    def enforced_by(self, item: int) -> int | None:
        """An item that becomes mandatory if this item's prediction is right, or None."""
        if not self.bounds.known[item]:
            for index in self.groups_of[item]:
                if (other := self.groups[index].enforced_by(item)) is not None:
                    return other
        return None

    def parts(self, items: Iterable[int]) -> list[list[int]]:
        """Split the contenders among `items` into sets whose answers cannot affect one another."""
        contenders: dict[int, list[int]] = {}
        for item in items:
            if not self.bounds.known[item]:
                for index in self.groups_of[item]:
                    if self.groups[index].contends(item):
                        contenders.setdefault(index, []).append(item)
        clusters = [
            cluster
            for index, members in contenders.items()
            for cluster in self.groups[index].clusters(members)
        ]
        return [sorted({item for at in linked for item in clusters[at]}) for linked in linked_sets(clusters)]


def linked_sets(sets: Sequence[Sequence[int]]) -> list[list[int]]:
    """The connected components of the sets, where two sets are linked if they share an item.

    Each component is a list of positions in `sets`.
    """
    first_holder: dict[int, int] = {}
    links = [
        (first_holder[item], at)
        for at, items in enumerate(sets)
        for item in items
        if first_holder.setdefault(item, at) != at
    ]
    if not links:
        return [[at] for at in range(len(sets))]
    import networkx as nx

    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(range(len(sets)))
    graph.add_edges_from(links)
    return [sorted(component) for component in nx.connected_components(graph)]
