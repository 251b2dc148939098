"""Values that were paid for in one run are carried into the next as `known`."""

from pathlib import Path

import pandas as pd
import pytest
from helpers import CATALYSTS, YIELDS, all_needed, best_catalysts, cli, tripwire, write_csv

from orchestrator import (
    InputError,
    InputWarning,
    Instance,
    Pending,
    ask,
    read_instance,
    solve,
    solve_sync,
    tell,
)

VALUES = {"i0": 3.0, "i1": 1.0, "i2": 2.0}


@pytest.fixture
def first():
    return solve_sync(all_needed(3), "replay", values=VALUES, directory="first")


@pytest.mark.parametrize(
    "form", ["directory", "path", "export", "log", "saved result", "result", "series", "list"]
)
def test_more_candidates_cost_only_themselves(first, form):
    if form == "export":
        cli("export", "first", "--out", "all.csv")
    Path("result.json").write_text(first.model_dump_json())
    known = {
        "directory": "first",
        "path": Path("first"),
        "export": "all.csv",
        "log": "first/events.jsonl",
        "saved result": "result.json",
        "result": first,
        "series": pd.Series(VALUES | {"i3": float("nan")}),
        "list": [{"i0": 3}, {"i0": 3, "i1": 1}, {"i2": 2}],
    }[form]
    result = solve_sync(all_needed(4), lambda _: 0.5, known=known)
    assert (result.spent, result.answer) == (1, {"all": ["i3"]})


@pytest.mark.parametrize("source", ["first", "first/events.jsonl"])
def test_corrections_carry_over(first, source):
    tell("first", {"i0": 4, "i1": None}, correct=True)
    result = solve_sync(all_needed(3), tripwire, known=source, budget=0)
    assert {query.item: query.value for query in result.queries} == {"i0": 4, "i2": 2}


def test_ids_that_the_table_lacks_are_left_out_with_a_warning(first):
    with pytest.warns(InputWarning, match="left out.*'i2'"):
        assert solve_sync(all_needed(2), tripwire, known="first").status == "solved"


def test_known_values_that_match_no_id_are_refused():
    with pytest.raises(InputError, match="no item has the id 'x'"):
        solve_sync(all_needed(2), tripwire, known={"x": 1})


def test_sources_that_disagree_are_refused(first):
    with pytest.raises(InputError, match=r"'i0' is 3\.0 in first and 4\.0 in `known`"):
        solve_sync(all_needed(3), tripwire, known=["first", {"i0": 4}])


def test_what_the_earlier_run_still_awaits_is_pointed_out():
    solve_sync(all_needed(3), "manual", directory="first", known={"i2": 5})
    ask("first", 1)
    with pytest.warns(InputWarning, match="still awaits 'i0'"):
        solve_sync(all_needed(3), tripwire, known="first", budget=0)


def test_the_refusal_of_another_instance_names_a_way_that_works(first):
    write_csv(
        "t.csv",
        [{"id": f"i{at}", "lower": 0, "upper": 10, "value": VALUES.get(f"i{at}", 9)} for at in range(5)],
    )
    write_csv("extra.csv", [{"id": "i3", "value": 9}])
    assert "--known first" in cli("run", "t.csv", "--oracle", "replay", "--dir", "first", code=2).stderr
    assert (
        cli("run", "t.csv", "--oracle", "replay", "--known", "first", "--known", "extra.csv", "--json")[
            "spent"
        ]
        == 1
    )


def test_a_late_job_that_may_still_run_is_pointed_out():
    async def queue(_):
        raise Pending("job", 99)

    solve_sync(all_needed(2), queue, directory="first", deadline=0.2, known={"i0": 1})
    with pytest.warns(InputWarning, match="still awaits 'i1'"):
        solve_sync(all_needed(2), tripwire, known="first", budget=0)


async def test_known_values_cost_nothing():
    instance = read_instance(CATALYSTS, goal="max")
    calls = []
    known = dict(list(YIELDS.items())[:180])
    result = await solve(
        instance, lambda query: calls.append(query.item.id) or YIELDS[query.item.id], known=known
    )
    assert result.answer == best_catalysts()
    assert not known.keys() & calls
    assert result.optimum.lower <= result.spent == len(calls)


def test_a_known_value_cannot_contradict_the_bounds():
    with pytest.raises(InputError, match="fix 'a' at 1"):
        solve_sync(Instance(items=[{"id": "a", "lower": 1, "upper": 1}]), tripwire, known={"a": 9})


def test_resuming_does_not_bring_back_a_known_value_that_was_withdrawn():
    def run():
        return solve_sync(all_needed(2), lambda _: 5, known={"i0": 1}, directory="run")

    run()
    tell("run", {"i0": None}, correct=True)
    assert [query.value for query in run().queries] == [5, 5]
