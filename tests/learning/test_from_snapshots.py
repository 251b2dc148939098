"""Predictions that are learnt from a history of snapshots."""

import random
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from brute import Case
from cases import cases
from helpers import CATALYSTS, cli, read_csv, write_csv
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator import InputError
from orchestrator.core.problem import Problem
from orchestrator.formats.history import read_history
from orchestrator.formats.source import ReadOptions, Source
from orchestrator.learning.hop import least_hop_predictions
from orchestrator.learning.mandatory import best_weights, majority_set


@st.composite
def cases_with_a_history(draw):
    """A case and seven snapshots of its items. A value may be missing, or up to 1 outside its bounds."""
    case = draw(cases(goals=["min"]))
    columns = []
    for lower, upper in case.intervals:
        halves = [half / 2 for half in range(2 * lower - 2, 2 * upper + 3)]
        cell = st.sampled_from([np.nan] * (len(halves) // 5) + halves)
        columns.append(draw(st.lists(cell, min_size=7, max_size=7)))
    return case, np.array(columns).T


@settings(max_examples=150)
@given(cases_with_a_history())
def test_learnt_predictions_have_the_least_hops(case_and_history):
    case, history = case_and_history
    for v, learnt in enumerate(least_hop_predictions(Problem.of(case.instance), history).tolist()):
        lower, upper = case.intervals[v]
        samples = history[~np.isnan(history[:, v]), v].tolist()
        candidates = [half / 2 for half in range(2 * lower + 1, 2 * upper)] or [lower]
        totals = [sum(case.hops(v, x, sample) for sample in samples) for x in (learnt, *candidates)]
        assert totals[0] == min(totals[1:]), v
        assert lower < learnt < upper or lower == upper


def test_the_papers_example_in_which_the_best_set_beats_the_best_weights():
    case = Case([(0, 3), (2, 5), (4, 7), (6, 9), (8, 11)], [1, 3, 5, 7, 9], [0] * 5, [range(5)], "sort")
    chances = {
        (1, x, 5.5, y, 10): p * q
        for (x, p), (y, q) in product([(2.5, 51), (4.5, 49)], [(6.5, 49), (8.5, 51)])
    }
    history = np.repeat(list(chances), list(chances.values()), axis=0)
    problem = Problem.of(case.instance)

    def expected_distance(guess):
        return (
            sum(len(guess ^ case.mandatory(values)) * chance for values, chance in chances.items()) / 10_000
        )

    best_set = set(np.flatnonzero(majority_set(problem, history)).tolist())
    assert (best_set, expected_distance(best_set)) == ({0, 2, 4}, 1.2401)
    assert expected_distance(case.mandatory(best_weights(problem, history)[0].tolist())) == 1.2601


@pytest.fixture
def history():
    """Forty snapshots of four items, with gaps. `wide.csv` has a row a day, and `long.csv` a row a value."""
    rng = random.Random(0)
    snapshots = [
        {
            "date": day,
            **{name: "" if rng.random() < 0.1 else at + rng.random() * 2 for at, name in enumerate("abcd")},
        }
        for day in range(40)
    ]
    write_csv("wide.csv", snapshots)
    write_csv(
        "long.csv",
        [{"date": row["date"], "id": name, "value": row[name]} for row in snapshots for name in "abcd"],
    )
    return read_history(Source.of(Path("wide.csv")), ReadOptions(), "abcd")


def test_a_history_reads_the_same_wide_or_long(history):
    np.testing.assert_array_equal(read_history(Source.of(Path("long.csv")), ReadOptions(), "abcd"), history)


@pytest.mark.parametrize("target", ["hop", "mandatory", "mandatory-weights"])
def test_learn_fills_a_table_without_bounds_from_a_history_with_gaps(history, target):
    write_csv("table.csv", [{"id": name, "note": "kept"} for name in "abcd"])
    words = ["learn", "table.csv", "--history", "wide.csv", "--goal", "max", "--out", "out.csv", "--json"]
    learnt = cli(*words, "--target", target)
    assert (learnt["held_out"], learnt["bounded_from_history"]) == (8, 4)
    assert learnt["snapshots_needed"] > 40
    for at, row in enumerate(read_csv("out.csv")):
        assert (
            float(row["lower"]) < np.nanmin(history[:, at]) < np.nanmax(history[:, at]) < float(row["upper"])
        )
        assert row["note"] == "kept"
        if target == "mandatory":
            assert row["predicted_mandatory"] in ("true", "false")
        else:
            assert at < float(row["prediction"]) < at + 2


def test_too_many_weights_are_refused():
    write_csv("history.csv", [{row["id"]: row["value"] for row in read_csv(CATALYSTS)}])
    words = ["learn", CATALYSTS, "--history", "history.csv", "--target", "mandatory-weights"]
    assert "at most 1,000,000" in cli(*words, "--out", "o.csv", code=2).stderr


def test_a_history_with_a_row_an_item_is_explained():
    with pytest.raises(InputError, match="transpose"):
        read_history(Source("history", b"id,d1,d2\na,1,2\nb,2,3\nc,4,5\n"), ReadOptions(), ["a", "b", "c"])
