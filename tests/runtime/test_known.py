"""Carrying paid values from one run into the next: `known`, `export`, `list` and `name`."""

from pathlib import Path

import pandas as pd
import pytest
from helpers import all_needed, cli, read_csv, tripwire, write_csv

from orchestrator import InputError, InputWarning, Pending, ask, read_instance, solve_sync, tell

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


def test_ids_that_the_table_lacks_are_left_out_unless_none_matches(first):
    with pytest.warns(InputWarning, match="left out.*'i2'"):
        assert solve_sync(all_needed(2), tripwire, known="first").status == "solved"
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


def test_an_export_says_what_became_of_each_item():
    groups = {"won": "a", "far": "a", "given": "a", "spilt": "b", "out": "b", "later": "c", "also": "c"}
    rows = [
        {"id": name, "lower": 5 * (name == "far"), "upper": 9, "groups": group, "outcome": f"={name}"}
        for name, group in groups.items()
    ]
    write_csv("t.csv", rows)
    solve_sync(read_instance("t.csv"), "manual", directory="run", known={"given": 2}, lookahead=0)
    assert {query.item.id for query in ask("run", 3)} == {"won", "spilt", "out"}
    tell("run", {"won": 1, "spilt": None})
    cli("export", "run", "--out", "all.csv")
    assert [(row["id"], row["value"], row["outcome"], row["answer_in"]) for row in read_csv("all.csv")] == [
        ("won", "1.0", "measured", "a"),
        ("far", "", "spared", ""),
        ("given", "2.0", "known", ""),
        ("spilt", "", "failed", ""),
        ("out", "", "awaited", ""),
        ("later", "", "undecided", ""),
        ("also", "", "undecided", ""),
    ]
    assert read_csv("all.csv")[0]["meta outcome"] == "'=won"
    assert "does not know" in cli("export", "run", "--out", "t.csv", code=2).stderr


@pytest.mark.parametrize("typed", [{"value": 7}, {"note": "redo"}])
def test_an_export_is_renewed_unless_someone_has_typed_into_it(typed):
    solve_sync(all_needed(2), "manual", directory="run")
    cli("export", "run", "--out", "all.csv")
    tell("run", {"i0": 1})
    cli("export", "run", "--out", "all.csv")
    first, second = read_csv("all.csv")
    write_csv("all.csv", [second | typed, first])
    assert "does not know" in cli("export", "run", "--out", "all.csv", code=2).stderr


def test_a_late_job_that_may_still_run_is_pointed_out():
    async def queue(_):
        raise Pending("job", 99)

    solve_sync(all_needed(2), queue, directory="first", deadline=0.2, known={"i0": 1})
    with pytest.warns(InputWarning, match="still awaits 'i1'"):
        solve_sync(all_needed(2), tripwire, known="first", budget=0)


def test_runs_are_listed_by_name_and_a_damaged_one_hides_no_other():
    write_csv("plate 7.csv", [{"id": name, "lower": 0, "upper": 9, "value": 1} for name in "ab"])
    for name in "abc":
        cli("run", "plate 7.csv", "--oracle", "replay", "--dir", f"runs/{name}")
    cli("resume", "runs/b", "--name", "Tuesday's")
    cli("run", "plate 7.csv", "--oracle", "replay", "--dir", "runs/b")
    Path("runs/c/journal.sqlite").write_text("rubbish")
    a, b, c = cli("list", "--json")["runs"]
    assert (a["name"], a["status"], a["spent"], b["name"]) == ("plate 7.csv", "solved", 2, "Tuesday's")
    assert "damaged" in c["error"]
    assert "nowhere: cannot be listed" in cli("list", "nowhere", code=2).stderr
