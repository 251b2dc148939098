"""Reductions that shrink a weighted vertex cover problem without changing its optimum.

What is left when none applies is called the *kernel*. For a vertex v, the reductions are:

1. If v's neighbours together weigh no more than v, take them into the cover.
2. If v has one neighbour, fold v into it.
3. If a neighbour is no heavier than v and touches all v's other neighbours, it *dominates* v: take it.
4. If v has two neighbours that are not adjacent, and neither is heavier than v, fold the three into one.

To *fold* is to put off the choice between v and its neighbours. They become one vertex, which weighs what
the neighbours cost more than v. If the cover takes that vertex it means the neighbours, and otherwise v.
"""

from collections.abc import Callable, Iterable, Mapping
from heapq import heapify, heappop, heappush
from typing import NamedTuple

# Testing for domination is quadratic in the degree, so no reduction is tried at a vertex with more edges.
_MOST_DEGREE_FOR_DOMINATION = 12


class _Fold(NamedTuple):
    """The record of a fold: if `kept` ends up in the cover, `along` joins it; if not, `instead` does."""

    kept: int
    along: int | None
    instead: int


class Kernel:
    """A graph under reduction. The optimum is `offset` plus the optimum of what is left."""

    def __init__(self, edges: Iterable[tuple[int, int]], weights: Mapping[int, float]) -> None:
        self.neighbours: dict[int, set[int]] = {}
        for a, b in edges:
            self.neighbours.setdefault(a, set()).add(b)
            self.neighbours.setdefault(b, set()).add(a)
        self.weights = {vertex: weights[vertex] for vertex in self.neighbours}
        self.offset = 0.0
        self._taken: list[int] = []
        self._folds: list[_Fold] = []
        self._unchecked = dict.fromkeys(self.neighbours)
        self._reduce()

    def edges(self) -> list[tuple[int, int]]:
        return [(a, b) for a, others in self.neighbours.items() for b in sorted(others) if a < b]

    def lift(self, cover: Iterable[int]) -> set[int]:
        """Turn a cover of what is left into a cover of the original graph."""
        lifted = {*cover, *self._taken}
        for kept, along, instead in reversed(self._folds):
            if kept not in lifted:
                lifted.add(instead)
            elif along is not None:
                lifted.add(along)
        return lifted

    def finish_greedily(self) -> set[int]:
        """A good cover: take the vertex with most edges for its weight, reduce, and repeat."""

        def weight_per_edge(vertex: int) -> float:
            return self.weights[vertex] / len(self.neighbours[vertex])

        heap = [(weight_per_edge(vertex), vertex) for vertex in self.neighbours]
        heapify(heap)
        while self.neighbours:
            old, vertex = heappop(heap)
            if vertex not in self.neighbours:
                continue
            if weight_per_edge(vertex) > old:
                heappush(heap, (weight_per_edge(vertex), vertex))
            else:
                self._take(vertex)
                self._reduce()
        return self.lift(())

    def _reduce(self) -> None:
        while self._unchecked:
            vertex, _ = self._unchecked.popitem()
            if vertex in self.neighbours:
                self._reduce_at(vertex)

    def _reduce_at(self, vertex: int) -> None:
        """Apply the first of the module's four reductions that fits this vertex."""
        others = self.neighbours[vertex]
        weights = self.weights
        if len(others) > _MOST_DEGREE_FOR_DOMINATION:
            return
        if sum(weights[other] for other in others) <= weights[vertex]:
            for other in sorted(others):
                self._take(other)
            self._remove(vertex)
        elif len(others) == 1:
            (kept,) = others
            self._fold(_Fold(kept, None, vertex), weights[kept])
        elif (dominant := self._dominant_neighbour(vertex)) is not None:
            self._take(dominant)
        elif len(others) == 2:
            along, kept = sorted(others, key=lambda other: (len(self.neighbours[other]), other))
            if along not in self.neighbours[kept] and max(weights[along], weights[kept]) <= weights[vertex]:
                self._fold(_Fold(kept, along, vertex), weights[kept] + weights[along])

    def _dominant_neighbour(self, vertex: int) -> int | None:
        """A neighbour that is no heavier and touches all the other neighbours."""
        others = self.neighbours[vertex]
        for other in sorted(others):
            if self.weights[other] <= self.weights[vertex] and len(others - self.neighbours[other]) == 1:
                return other
        return None

    def _fold(self, fold: _Fold, joint_weight: float) -> None:
        kept, along, instead = fold
        self.offset += self.weights[instead]
        self.weights[kept] = joint_weight - self.weights[instead]
        self._remove(instead)
        if along is not None:
            for other in self.neighbours[along]:
                self.neighbours[other].add(kept)
                self.neighbours[kept].add(other)
            self._remove(along)
        self._folds.append(fold)

    def _take(self, vertex: int) -> None:
        self._taken.append(vertex)
        self.offset += self.weights[vertex]
        self._remove(vertex)

    def _remove(self, vertex: int) -> None:
        for other in self.neighbours.pop(vertex):
            self.neighbours[other].remove(vertex)
            self._unchecked[other] = None


def light_cover(edges: list[tuple[int, int]], weigh: Callable[[int], float]) -> list[int]:
    """A light cover, though not always the lightest, found quickly.

    `weigh` may be slow. So for a star, whose edges all start at one vertex, the other ends are weighed
    only until they outweigh the centre, and keep the order of the edges. Any other cover comes lightest
    first.
    """
    if not edges:
        return []
    centre = edges[0][0]
    if all(first == centre for first, _ in edges):
        leaves = list(dict.fromkeys(second for _, second in edges))
        to_beat = weigh(centre)
        for leaf in reversed(leaves):
            if (to_beat := to_beat - weigh(leaf)) <= 0:
                return [centre]
        return leaves
    weights = {vertex: weigh(vertex) for vertex in {vertex for edge in edges for vertex in edge}}
    return sorted(Kernel(edges, weights).finish_greedily(), key=lambda vertex: (weights[vertex], vertex))
