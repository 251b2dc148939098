"""The offline optimum: the least cost of a set of queries that proves every answer, given hindsight.

The paper's *offline algorithm* finds it from the values. It takes the mandatory items, which every proof
needs. Among the rest there are witness pairs, of which every proof needs one item, and it adds a cheapest
set that holds an item of each pair: a minimum vertex cover.
"""

import math
from dataclasses import replace

import numpy as np

from orchestrator.core.cover import Cover, minimum_cover
from orchestrator.core.necessity import kth_of_others, witness_pairs
from orchestrator.core.problem import Floats, Mask, Problem


def widened(problem: Problem, values: Floats) -> Problem:
    """The problem with each broken bound moved just past its value, so that an optimum exists."""
    below = values < problem.lower
    above = values > problem.upper
    if not (below.any() or above.any()):
        return problem
    return replace(
        problem,
        lower=np.where(below, np.nextafter(values, -np.inf), problem.lower),
        upper=np.where(above, np.nextafter(values, np.inf), problem.upper),
    )


def offline_queries(problem: Problem, values: Floats, mandatory: Mask, seconds: float) -> tuple[Mask, Cover]:
    """The offline algorithm. Returns all the items that it chooses, and the vertex cover among them."""
    pairs = witness_pairs(problem, values, problem.askable & ~mandatory)
    items = list({item for pair in pairs for item in pair})
    cover = minimum_cover(pairs, dict(zip(items, problem.cost[items].tolist(), strict=True)), seconds)
    chosen = mandatory.copy()
    chosen[list(cover.vertices)] = True
    return chosen, cover


def optimum_range(problem: Problem, values: Floats, mandatory: Mask, seconds: float) -> tuple[float, float]:
    """A least and a greatest cost for the optimum, which hold whatever the unknown values are.

    The least is that of the offline algorithm on the items and pairs that are certain. The greatest is
    the cost of a set that is checked to be a proof. Any tolerance is ignored.
    """
    chosen, cover = offline_queries(problem, values, mandatory, seconds)
    floor = math.fsum([*problem.cost[mandatory].tolist(), cover.lower_bound])
    known = ~np.isnan(values)
    enough = chosen & known
    unproven = ~_proven(problem, values, enough)
    if unproven.any():
        # Where the chosen items do not solve a group, add its other known values. Where even those would
        # not solve it, add its unknown items too.
        hopeless = ~_proven(problem, values, known)[problem.owners]
        wanted = unproven[problem.owners] & (known[problem.members] | hopeless)
        enough |= problem.any_membership(wanted & _contends(problem)) & problem.askable
    ceiling = math.fsum(problem.cost[enough].tolist())
    return (ceiling if math.isclose(floor, ceiling, rel_tol=1e-12) else floor), ceiling


def _proven(problem: Problem, values: Floats, asked: Mask) -> Mask:
    """For each group, whether the values of `asked` solve it."""
    lo = np.where(asked, values, problem.lower)
    hi = np.where(asked, values, problem.upper)
    starts = problem.starts[:-1]
    if problem.measures_answers:
        known = lo == hi
        edge = kth_of_others(problem, np.where(known, lo, np.inf)) + (problem.within or 0.0)
        return np.logical_and.reduceat(known[problem.members] | (lo[problem.members] >= edge), starts)
    if problem.sort:
        ranked = problem.ranked(lo, hi)
        in_order = np.append(hi[ranked[:-1]] <= lo[ranked[1:]], True)
        in_order[problem.starts[1:] - 1] = True
        return np.logical_and.reduceat(in_order, starts)
    if problem.top == 1:
        return np.logical_or.reduceat(hi[problem.members] <= kth_of_others(problem, lo), starts)
    ranked = problem.ranked(lo, hi)
    chosen = np.arange(len(ranked)) - starts[problem.owners] < problem.top
    highest_chosen = np.maximum.reduceat(np.where(chosen, hi[ranked], -np.inf), starts)
    return highest_chosen <= np.minimum.reduceat(np.where(chosen, np.inf, lo[ranked]), starts)


def _contends(problem: Problem) -> Mask:
    """For each membership, whether the given bounds leave the item's place open."""
    if problem.sort:
        return np.ones(len(problem.members), bool)
    if problem.measures_answers:
        return (
            kth_of_others(problem, problem.upper) + (problem.within or 0.0) > problem.lower[problem.members]
        )
    return (kth_of_others(problem, problem.upper) > problem.lower[problem.members]) & (
        kth_of_others(problem, problem.lower) < problem.upper[problem.members]
    )
