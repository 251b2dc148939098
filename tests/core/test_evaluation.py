"""The optimum and the errors of the predictions, against brute force."""

from dataclasses import replace

import pytest
from brute import Case
from cases import cases, subsets
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator import evaluate

FIGURES = {
    "error example, left": (
        Case([(0, 4), (1.5, 6), (2.5, 6), (3.1, 6)], [1, 4.5, 4.5, 3.25], [2.75, 2, 5.5, 3.75], [range(4)]),
        {"optimum": 2, "count": 4, "hop": 5, "mandatory": 1},
    ),
    "error example, right": (
        Case([(0, 4), (1.5, 6), (2.5, 6), (3, 6)], [1, 3.25, 3.25, 3.25], [1, 5.5, 5.5, 5.5], [range(4)]),
        {"optimum": 1, "count": 3, "hop": 3, "mandatory": 1},
    ),
    "every measure": (
        Case([(0, 2), (1, 3)], [1.5, 1.5], [1.5, 2.5], [range(2)]),
        {"optimum": 1, "count": 1, "hop": 1, "mandatory": 1},
    ),
}


def ranges(evaluation):
    return {
        name: (found.lower, found.upper)
        for name, found in [("optimum", evaluation.optimum), *evaluation.errors]
    }


@pytest.mark.parametrize(("case", "expected"), FIGURES.values(), ids=FIGURES)
def test_the_papers_figures(case, expected):
    assert ranges(evaluate(case.instance, case.named_values)) == {
        name: (x, x) for name, x in expected.items()
    }


@settings(max_examples=600)
@given(cases(beyond_the_paper=True), st.data())
def test_evaluation_is_exact_with_every_value_and_sound_with_some(case, data):
    truth = {"optimum": case.optimum(), **case.errors()}
    assert truth["mandatory"] <= truth["hop"]
    for name, found in ranges(evaluate(case.instance, case.named_values)).items():
        assert found == pytest.approx((truth[name], truth[name])), name
    some = {str(v): case.values[v] for v in data.draw(subsets(case), "measured")}
    for name, (lower, upper) in ranges(evaluate(case.instance, some)).items():
        assert lower - 1e-9 <= truth[name] <= upper + 1e-9, name


@st.composite
def cases_with_values_on_their_bounds(draw):
    case = draw(cases(beyond_the_paper=True))
    values = [draw(st.sampled_from([case.values[v], *case.intervals[v]])) for v in case.items]
    return replace(case, values=values)


@settings(max_examples=300)
@given(cases_with_values_on_their_bounds())
def test_the_optimum_is_bracketed_when_values_lie_on_their_bounds(case):
    found = evaluate(case.instance, case.named_values)
    assert found.optimum.lower - 1e-9 <= case.optimum() <= found.optimum.upper + 1e-9
    assert found.errors.hop.lower == case.errors()["hop"]
