"""What follows from the values that are known so far, against the definitions."""

import pytest
from brute import Case
from cases import cases, per_item
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.core.knowledge import Knowledge
from orchestrator.core.problem import Problem


def orders_of_measuring(case):
    return st.permutations([v for v, (lower, upper) in enumerate(case.intervals) if lower < upper])


def check_groups(case, knowledge, known):
    for members, group in zip(case.groups, knowledge.groups, strict=True):
        assert group.solved == case.is_solved(members, known, case.tolerance), known
        assert not group.solved or case.proves(members, group.answer(), known, case.tolerance)


@settings(max_examples=700)
@given(cases(beyond_the_paper=True), st.data())
def test_knowledge_follows_the_definitions_after_every_answer(case, data):
    problem = Problem.of(case.instance)
    knowledge = Knowledge(problem)
    mandatory = case.mandatory(case.values)
    known = {}
    for v in data.draw(orders_of_measuring(case), "order"):
        assert set(knowledge.newly_mandatory(range(len(case.groups)))) <= mandatory
        for partner in knowledge.partners(v):
            assert not case.suffices(set(case.items) - {v, partner})
        known[v] = case.values[v]
        knowledge.learn(v, problem.sign * known[v])
        check_groups(case, knowledge, known)


@settings(max_examples=700)
@given(cases(beyond_the_paper=True), st.data())
def test_groups_are_solved_by_the_definition_when_values_ignore_their_bounds(case, data):
    problem = Problem.of(case.instance)
    knowledge = Knowledge(problem)
    stray_halves = data.draw(per_item(case, st.none() | st.integers(-2, 24)), "stray values, doubled")
    known = {}
    for v in data.draw(orders_of_measuring(case), "order"):
        known[v] = case.values[v] if stray_halves[v] is None else stray_halves[v] / 2
        knowledge.learn(v, problem.sign * known[v])
        check_groups(case, knowledge, known)


@st.composite
def bounds_and_a_value_near_them(draw):
    lower = draw(st.integers(0, 20))
    width = draw(st.sampled_from([9, 9, 0, 3, 20]))
    return (lower, lower + width), lower + draw(st.integers(-2, 22))


@pytest.mark.parametrize("top", [1, 3])
@settings(max_examples=40)
@given(st.lists(bounds_and_a_value_near_them(), min_size=60, max_size=60), st.permutations(range(60)))
def test_a_large_group_keeps_its_short_lists_right(top, items, order):
    intervals, values = map(list, zip(*items, strict=True))
    case = Case(intervals, [sum(bounds) / 2 for bounds in intervals], values, [range(60)], top=top)
    knowledge = Knowledge(Problem.of(case.instance))
    narrowed = intervals.copy()
    for v in order:
        if intervals[v][0] < intervals[v][1]:
            narrowed[v] = (values[v], values[v])
            knowledge.learn(v, values[v])
        ranked = sorted(narrowed)
        assert knowledge.groups[0].solved == (max(upper for _, upper in ranked[:top]) <= ranked[top][0])


def test_parts_share_no_contender():
    case = Case([(0, 2), (1, 3), (0, 2), (1, 3), (9, 10)], [1, 2, 1, 2, 9.5], [0] * 5, [[0, 1, 4], [2, 3, 4]])
    assert Knowledge(Problem.of(case.instance)).parts(range(5)) == [[0, 1], [2, 3]]
