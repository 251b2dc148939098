"""Hypothesis strategies for problems that are small enough for brute force.

Bounds are whole numbers on a short line and values are halves, so that ties, nested and touching
bounds, and values that equal another item's bound are all common. A failing case shrinks towards two
items in one group, with right predictions and unit costs.
"""

from dataclasses import replace
from functools import cache
from itertools import combinations, cycle, islice

from brute import Case
from hypothesis import strategies as st

# Each list begins with what a failing case should shrink to, and repeats what should be drawn more often.
# Most of Hypothesis's examples are small changes to an earlier one, so large cases are favoured: they
# hold small ones as parts, and so show more faults.
_SIZES = st.sampled_from([2, 3, 4, 5, 5, 6, 6, 6, 7, 7, 7, 7])
_GROUP_COUNTS = st.sampled_from([1, 2, 3, 3, 4, 4, 5, 5])
_REACHES = st.sampled_from([2, 4, 8])
_WIDTHS = st.sampled_from([None, None, 2, 3])
_HOW_OFTEN_RIGHT = st.sampled_from([st.just(True), st.sampled_from([True, True, False]), st.just(False)])
_COSTS = st.sampled_from([1, 1, 0.1, 0.7, 3, 20])
_TOPS = st.sampled_from([1, 1, 1, 2, 2, 3, 3])
_TOLERANCES = st.sampled_from([0, 0, 0.5, 1.5])


@cache
def inside(lower, upper):
    """A half strictly between the bounds, or the one value that equal bounds allow."""
    return st.sampled_from([half / 2 for half in range(2 * lower + 1, 2 * upper)] or [lower])


def per_item(case, elements):
    return st.lists(elements, min_size=len(case.items), max_size=len(case.items))


def subsets(case):
    return per_item(case, st.booleans()).map(lambda chosen: {v for v in case.items if chosen[v]})


@cache
def _bounds(reach, width):
    """Bounds that start between 0 and `reach`. They have the given width, if any, but a few are equal."""
    widths = [width] * 8 if width else list(range(1, reach + 1)) * (8 // reach)
    starts = range(reach + 1)
    apart = [(lower, lower + each) for lower in starts for each in widths]
    return st.sampled_from(apart + [(lower, lower) for lower in starts])


@cache
def _groups(size):
    """A group of any size. Pairs are the most common, because they make graphs for a vertex cover."""
    by_size = [list(combinations(range(size), count)) for count in range(1, size + 1)]
    singles, pairs, *larger = by_size
    # Each list is repeated until it is as long as the longest, so that its size is drawn as often.
    longest = max(map(len, by_size))
    shares = [pairs] * (1 + size // 2) + larger + [by_size[-1], singles]
    groups = [group for each in shares for group in islice(cycle(each), longest)]
    return st.sampled_from([group[::step] for group in groups for step in (1, -1)])


@st.composite
def _item(draw, bounds, predictions_are_right, has_a_cost):
    interval = draw(bounds)
    value = draw(inside(*interval))
    prediction = value if draw(predictions_are_right) else draw(inside(*interval))
    return interval, prediction, value, draw(_COSTS) if has_a_cost else 1


@st.composite
def cases(draw, *, beyond_the_paper=False, goals=("min", "max", "sort"), one_group=False):
    """A `Case`. Unless it is `beyond_the_paper`, it has unit costs, one winner a group and no tolerance."""
    goal = draw(st.sampled_from(goals))
    question = {"goal": goal}
    if beyond_the_paper:
        question["top"] = 1 if goal == "sort" else draw(_TOPS)
        question["tolerance"] = draw(_TOLERANCES)
    item = _item(_bounds(draw(_REACHES), draw(_WIDTHS)), draw(_HOW_OFTEN_RIGHT), beyond_the_paper)
    items = [draw(item) for _ in range(draw(_SIZES))]
    intervals, predictions, values, costs = map(list, zip(*items, strict=True))
    if one_group:
        groups = [range(len(items))]
    else:
        groups = [draw(_groups(len(items))) for _ in range(draw(_GROUP_COUNTS))]
    return Case(intervals, predictions, values, groups, costs=costs, **question)


@st.composite
def with_broken_bounds(draw, sound_cases):
    """About half of the values are moved far enough to leave most bounds. Equal bounds keep their value."""
    case = draw(sound_cases)
    shifts = draw(per_item(case, st.sampled_from([0, 0, 0, 0, -4, 4, -5, 5])))
    values = [
        value if lower == upper else value + shift
        for value, shift, (lower, upper) in zip(case.values, shifts, case.intervals, strict=True)
    ]
    return replace(case, values=values)


def delays(case):
    """For `helpers.play`: how many turns of the event loop each item's reply takes."""
    return per_item(case, st.integers(0, 11))
