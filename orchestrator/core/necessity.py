"""Which items are mandatory, and which pairs are witness pairs, for all groups at once.

This is the vectorised counterpart of `knowledge.py`, for judging a whole table instead of following a
run. Any of the values may be unknown.

An item is *mandatory* if every proof needs it: its group stays open even when every other value is known.
For the best k of a group, that is when the k-th least of the other values lies strictly inside its
interval. For a sort, it is when any other value of the group does. Where answers must be measured, it is
when that k-th value, plus any distance `within`, lies above the item's lower bound.
"""

from typing import NamedTuple

import numpy as np

from orchestrator.core.problem import Floats, Ints, Mask, Problem

# To limit memory, at most this many witness pairs are listed for each entry of `members`. Leaving pairs
# out is safe: a floor under the optimum that is built on fewer pairs is only lower.
_MOST_PAIRS_A_MEMBERSHIP = 20


class Necessity(NamedTuple):
    """For each item, whether it is mandatory, as far as the known values tell."""

    certain: Mask
    """Mandatory whatever the unknown values are."""
    possible: Mask
    """Mandatory for some values."""


def extremes(problem: Problem, values: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest number that each value can be. Intervals are open."""
    inner_low = np.nextafter(problem.lower, problem.upper)
    inner_high = np.nextafter(problem.upper, problem.lower)
    unknown = np.isnan(values)
    return (
        np.where(unknown, np.minimum(inner_low, inner_high), values),
        np.where(unknown, np.maximum(inner_low, inner_high), values),
    )


def necessity(problem: Problem, values: Floats) -> Necessity:
    """Which items must be mandatory, and which may be. `values` holds NaN where a value is unknown.

    It takes O(m log m) for m memberships, which are the entries of `problem.members`.
    """
    low, high = extremes(problem, values)
    if problem.sort:
        certain, possible = _holds_another(problem, low, high)
    else:
        lower = problem.lower[problem.members]
        upper = problem.upper[problem.members]
        least = kth_of_others(problem, low)
        most = kth_of_others(problem, high)
        if problem.measures_answers:
            distance = problem.within or 0.0
            certain = least + distance > lower
            possible = most + distance > lower
        else:
            certain = (least > lower) & (most < upper)
            possible = (most > lower) & (least < upper)
    return Necessity(
        problem.any_membership(certain) & problem.askable,
        problem.any_membership(possible) & problem.askable,
    )


def mandatory_items(problem: Problem, values: Floats) -> Mask:
    """The items that these values prove mandatory. With the predictions, the prediction mandatory ones."""
    return necessity(problem, values).certain


def kth_of_others(problem: Problem, numbers: Floats) -> Floats:
    """For each membership, the k-th least number of the group's other items, or infinity."""
    own = numbers[problem.members]
    starts = problem.starts[:-1]
    owners = problem.owners
    if problem.top == 1:
        kth = np.minimum.reduceat(own, starts)
        is_least = own == kth[owners]
        following = np.minimum.reduceat(np.where(is_least, np.inf, own), starts)
        following = np.where(np.add.reduceat(is_least, starts) > 1, kth, following)
    else:
        ranked = np.append(numbers[problem.ranked(numbers)], np.inf)
        kth, following = (
            ranked[np.where(starts + rank < problem.starts[1:], starts + rank, -1)]
            for rank in (problem.top - 1, problem.top)
        )
    return np.where(own <= kth[owners], following[owners], kth[owners])


def _holds_another(problem: Problem, low: Floats, high: Floats) -> tuple[Mask, Mask]:
    """For each membership, whether its interval must, and whether it may, hold another item's value.

    Each value lies between its `low` and its `high`. An interval must hold it if it holds that whole
    range, and may if it meets the range.
    """
    # Replace each number by its rank, and shift each group's ranks beyond those of the group before. One
    # sorted array then serves all the groups.
    distinct, ranks = np.unique(np.stack((problem.lower, problem.upper, low, high)), return_inverse=True)
    lower, upper, least, most = ranks.reshape(4, -1)[:, problem.members] + problem.owners * len(distinct)
    # With the ranges sorted by their start: the least end from each position on, and the second least,
    # which is needed where the least may be the item's own.
    order = np.argsort(least)
    beyond = np.iinfo(np.int64).max
    ends = np.append(most[order], beyond)
    first_end = np.minimum.accumulate(ends[::-1])[::-1]
    second_end = np.minimum.accumulate(np.maximum(ends, np.append(first_end[1:], beyond))[::-1])[::-1]
    start = np.searchsorted(least[order], lower, side="right")
    holds_itself = (least > lower) & (most < upper)
    must = np.where(holds_itself, second_end[start], first_end[start]) < upper
    meeting = np.searchsorted(least[order], upper) - np.searchsorted(np.sort(most), lower, side="right")
    return must, meeting > ((most > lower) & (least < upper))


def witness_pairs(problem: Problem, values: Floats, among: Mask) -> list[tuple[int, int]]:
    """Pairs from `among` of which every proof needs one item, whatever the unknown values are.

    When every value is known and `among` is the items that are not mandatory, covering these pairs
    is also enough.
    """
    lower = problem.lower
    upper = problem.upper
    if problem.measures_answers:
        return []
    if problem.sort:
        ranked = problem.ranked(lower, upper)
        items = ranked[among[ranked]]
        owners = problem.owners[among[ranked]]
        first = items[:-1]
        second = items[1:]
        same_group = owners[:-1] == owners[1:]
        first = first[same_group]
        second = second[same_group]
    else:
        low, high = extremes(problem, values)
        eligible = among[problem.members]
        # A pair joins an item that no other values can rule out of the answer to one that no other values
        # can prove to be in it. If the two overlap, only a query of one of them can settle their order.
        never_out = eligible & (kth_of_others(problem, low) > lower[problem.members])
        never_in = eligible & (kth_of_others(problem, high) < upper[problem.members])
        first, second = _pair_up(problem, never_out, never_in)
    overlap = (lower[first] < upper[second]) & (lower[second] < upper[first]) & (first != second)
    return list(zip(first[overlap].tolist(), second[overlap].tolist(), strict=True))


def _pair_up(problem: Problem, left: Mask, right: Mask) -> tuple[Ints, Ints]:
    """Pair each membership flagged in `left` with each flagged in `right` in the same group.

    Returns the pairs' first items and their second items.
    """
    owners = problem.owners
    members = problem.members
    # An item that overlaps none on the other side gives no witness pair, so drop it before pairing.
    reach = np.maximum.reduceat(np.where(left, problem.upper[members], -np.inf), problem.starts[:-1])
    right = right & (problem.lower[members] < reach[owners])
    reach = np.minimum.reduceat(np.where(right, problem.lower[members], np.inf), problem.starts[:-1])
    left = left & (problem.upper[members] > reach[owners])
    right_counts = np.bincount(owners[right], minlength=problem.group_count)
    counts = right_counts[owners[left]]
    counts[np.cumsum(counts) > _MOST_PAIRS_A_MEMBERSHIP * len(members)] = 0
    first_right = (np.cumsum(right_counts) - right_counts)[owners[left]]
    offsets = np.arange(counts.sum()) + np.repeat(first_right - (np.cumsum(counts) - counts), counts)
    return np.repeat(members[left], counts), members[right][offsets]
