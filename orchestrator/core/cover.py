"""Minimum weight vertex cover, under a time limit.

A *vertex cover* is a set of vertices that holds at least one end of every edge. Here the vertices are
items and the edges are witness pairs: two items of which every proof needs one. The problem is NP-hard,
so a search may be cut off. It then returns its best cover and a proven lower bound on the least weight.
"""

import math
import time
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from orchestrator.core.kernel import Kernel
from orchestrator.core.knowledge import linked_sets

Edge = tuple[int, int]
# Up to here a direct search is quicker than setting up the solver.
_MOST_EDGES_SEARCHED = 30
# Beyond this the solver cannot tell the cheapest items apart, so it proves only a bound.
_WIDEST_COST_RATIO = 1e8


class Cover(NamedTuple):
    """A vertex cover, and what is proven about how good it is."""

    vertices: set[int]
    lower_bound: float
    """No cover weighs less."""
    proven: bool
    """Whether this cover is known to be a minimum one."""


def minimum_cover(edges: Sequence[Edge], weights: Mapping[int, float], seconds: float) -> Cover:
    """A cover of least weight, or the best found within `seconds`, with a bound on the least.

    Reductions come first, then each component is solved alone. The same input gives the same
    cover unless time runs out.
    """
    deadline = time.monotonic() + seconds
    kernel = Kernel(edges, weights)
    left = kernel.edges()
    chosen: set[int] = set()
    bound = kernel.offset
    proven = True
    for component in sorted(linked_sets(left), key=len):
        part = _solve([left[at] for at in component], kernel.weights, deadline - time.monotonic())
        chosen |= part.vertices
        bound += part.lower_bound
        proven &= part.proven
    vertices = kernel.lift(chosen)
    return Cover(vertices, _weight(vertices, weights) if proven else bound, proven)


def _weight(vertices: set[int], weights: Mapping[int, float]) -> float:
    return math.fsum(weights[vertex] for vertex in vertices)


def _solve(edges: list[Edge], weights: Mapping[int, float], seconds: float) -> Cover:
    """Cover one connected component: by branching if it is small, or else greedily and then with HiGHS."""
    if len(edges) <= _MOST_EDGES_SEARCHED:
        best = _search(edges, weights)
        return Cover(best, _weight(best, weights), True)
    best = Kernel(edges, weights).finish_greedily()
    bound = _packing_bound(edges, weights)
    if seconds > 0 and bound < _weight(best, weights):
        found = _integer_program(edges, weights, best, seconds)
        if found.proven:
            return found
        best = found.vertices
        bound = max(bound, found.lower_bound)
    # With whole weights the optimum is whole, so the bound can be rounded up, after allowing for
    # rounding.
    if all(weights[vertex].is_integer() for edge in edges for vertex in edge):
        bound = math.ceil(bound - 1e-6 * max(1.0, bound) ** 0.5)
    return Cover(best, bound, bound >= _weight(best, weights))


def _search(edges: list[Edge], weights: Mapping[int, float]) -> set[int]:
    """A minimum cover, by branching: it holds the vertex with most edges, or else all its neighbours."""
    kernel = Kernel(edges, weights)
    if not kernel.neighbours:
        return kernel.lift(())
    busiest = max(kernel.neighbours, key=lambda vertex: len(kernel.neighbours[vertex]))
    left = kernel.edges()
    options = [
        taken | _search([edge for edge in left if taken.isdisjoint(edge)], kernel.weights)
        for taken in ({busiest}, kernel.neighbours[busiest])
    ]
    return kernel.lift(min(options, key=lambda option: _weight(option, kernel.weights)))


def _packing_bound(edges: list[Edge], weights: Mapping[int, float]) -> float:
    """A lower bound on the weight of any cover.

    Each edge takes from both its ends as much weight as both have left. A cover holds an end of every
    edge, so it weighs at least the sum of these shares.
    """
    left = {vertex: weights[vertex] for edge in edges for vertex in edge}
    total = 0.0
    for a, b in edges:
        share = min(left[a], left[b])
        left[a] -= share
        left[b] -= share
        total += share
    return total


def _integer_program(
    edges: list[Edge], weights: Mapping[int, float], start: set[int], seconds: float
) -> Cover:
    """Improve on the cover `start` with the solver HiGHS, for at most `seconds`.

    The program has a variable of 0 or 1 for each vertex, and requires x_a + x_b >= 1 for each edge.
    """
    import highspy

    vertices, ends = np.unique(np.array(edges).ravel(), return_inverse=True)
    costs = np.array([weights[vertex] for vertex in vertices.tolist()])
    # The solver's tolerances are absolute, and it takes 1e20 for infinity, so the costs are rescaled.
    unit = float(np.clip(costs.min(), costs.max() / _WIDEST_COST_RATIO, costs.max() / 1e3))
    rounding_error = 0.0 if unit <= costs.min() else 1e-6 * unit * len(vertices)
    size = len(vertices)
    rows = len(edges)
    model = highspy.HighsLp()
    model.num_col_ = size
    model.num_row_ = rows
    model.col_cost_ = costs / unit
    model.col_lower_ = np.zeros(size)
    model.col_upper_ = np.ones(size)
    model.row_lower_ = np.ones(rows)
    model.row_upper_ = np.full(rows, highspy.kHighsInf)
    model.integrality_ = [highspy.HighsVarType.kInteger] * size
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_ = np.arange(0, 2 * rows + 1, 2)
    model.a_matrix_.index_ = ends
    model.a_matrix_.value_ = np.ones(2 * rows)

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.setOptionValue("time_limit", float(seconds))
    solver.passModel(model)
    solver.setSolution(size, np.arange(size, dtype=np.int32), np.isin(vertices, list(start)).astype(float))
    # HiGHS fixes its thread count for each thread that calls it, at the first solve. On a thread of
    # our own, the host program's count cannot make our solve fail, nor ours the host's.
    with ThreadPoolExecutor(1) as own_thread:
        outcome = own_thread.submit(solver.run).result()
    if outcome == highspy.HighsStatus.kError:
        cause = solver.modelStatusToString(solver.getModelStatus())
        message = f"the solver HiGHS failed ({cause}), so a vertex cover is used that may not be minimum"
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return Cover(start, 0.0, False)

    taken = np.array(solver.getSolution().col_value) > 0.5
    found = set(vertices[taken].tolist()) if len(taken) == size else set()
    valid = all(a in found or b in found for a, b in edges)
    best = min([found, start] if valid else [start], key=lambda cover: _weight(cover, weights))
    if valid and not rounding_error and solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return Cover(best, _weight(best, weights), True)
    return Cover(best, max(0.0, solver.getInfo().mip_dual_bound * unit - rounding_error), False)
