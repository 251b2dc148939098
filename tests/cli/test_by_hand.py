"""The commands `ask` and `tell`, and the batch files that go between them."""

import shutil
from contextlib import chdir
from pathlib import Path

import pytest
from helpers import all_needed, cli, read_csv, write_csv

from orchestrator import Instance, ask, solve_sync, status


def names(queries):
    return {query.item.id for query in queries}


def test_a_budget_limits_what_is_handed_out():
    solve_sync(all_needed(9), "manual", directory="run", budget=3)
    assert len(ask("run", 9)) == 3
    assert "budget" in cli("ask", "run", "--json")["note"]
    cli("resume", "run", "--budget", "inf", code=3)
    assert len(ask("run", 9)) == 6


AWKWARD = ["007", "7", "=1+1", "-5", "@x", "'=quoted", "1-2", "a;=b", 'say "hi", ok', "é\nß", " padded "]


@pytest.fixture(scope="module")
def first_batch(tmp_path_factory):
    instance = Instance(items=[{"id": name, "lower": 0, "upper": 99} for name in AWKWARD])
    with chdir(tmp_path_factory.mktemp("batch")):
        solve_sync(instance, "manual", directory="run")
        cli("ask", "run", "--count", 99, "--out", "batch.csv")
        return Path.cwd()


@pytest.fixture
def batch(first_batch):
    """The rows of `batch.csv`, which `run` awaits. Each has its item's place in the table as a value."""
    shutil.copytree(first_batch, ".", dirs_exist_ok=True)
    return [row | {"value": int(row["key"].rpartition("-")[2]) + 1} for row in read_csv("batch.csv")]


def test_no_id_in_a_batch_becomes_a_formula(batch):
    assert [row["id"] for row in batch if row["id"].startswith(("=", "-", "+", "@"))] == ["-5"]


@pytest.fixture
def filled_in_a_spreadsheet(batch):
    rewritten = {"007": "7", "1-2": "02-Jan"}
    write_csv("batch.csv", [row | {"id": rewritten.get(row["id"], row["id"])} for row in batch])


def test_a_filled_batch_is_not_replaced_until_it_has_been_told(filled_in_a_spreadsheet):
    assert "not been told" in cli("ask", "run", "--out", "batch.csv", code=2).stderr


def test_ids_survive_a_spreadsheet(filled_in_a_spreadsheet):
    result = cli("tell", "run", "batch.csv", "--json")
    assert {query["item"]: query["value"] for query in result["queries"]} == {
        name: at + 1 for at, name in enumerate(AWKWARD)
    }


def test_an_accent_is_found_however_it_was_saved():
    solve_sync(
        Instance(items=[{"id": name, "lower": 0, "upper": 9} for name in "éa"]), "manual", directory="run"
    )
    write_csv("told.csv", [{"id": "e\N{COMBINING ACUTE ACCENT}", "value": 1}])
    assert cli("tell", "run", "told.csv", "--json")["queries"][0]["item"] == "é"


def test_blanks_wait_and_failures_are_set_aside(batch):
    write_csv("batch.csv", [batch[0], batch[1] | {"value": ""}, batch[2] | {"value": "Failed"}])
    result = cli("tell", "run", "batch.csv", "--json")
    assert (len(result["queries"]), len(result["failed"]), len(result["pending"])) == (1, 1, len(AWKWARD) - 2)
    assert len(cli("ask", "run", "--again", "--json")["queries"]) == len(AWKWARD) - 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"value": "1.2.3"}, "row 3, column value"),
        ({"id": "nobody", "key": ""}, "no item has the id"),
        ({"id": "@x"}, "sorted alone"),
        ({"key": "20200101-000000-abcdef-1"}, "another run"),
    ],
)
def test_a_faulty_batch_is_refused_whole(batch, change, message):
    first, second = (next(row for row in batch if row["id"] == name) for name in ("007", "7"))
    write_csv("batch.csv", [first, second | change])
    assert message in cli("tell", "run", "batch.csv", code=2).stderr
    assert not status("run").queries


def test_a_value_told_under_the_wrong_id_can_be_withdrawn():
    solve_sync(all_needed(3), "manual", directory="run")
    (asked,) = names(ask("run", 1))
    other = "i1" if asked == "i0" else "i0"
    write_csv("told.csv", [{"id": other, "value": 4}, {"id": asked, "value": 5}])
    assert f"never asked for: '{other}';" in cli("tell", "run", "told.csv").stderr
    write_csv("told.csv", [{"id": other, "value": "failed"}, {"id": asked, "value": "failed"}])
    assert "--correct" in cli("tell", "run", "told.csv", code=2).stderr
    result = cli("tell", "run", "told.csv", "--correct", "--json")
    assert (result["queries"], result["failed"]) == ([], [asked])
    assert [change["new"] for change in result["corrections"]] == [None, None]
    assert other in names(ask("run", 9))


@pytest.mark.parametrize(
    "words", [["status", "run"], ["report", "run"], ["tell", "run", "batch.csv"], ["resume", "run"]]
)
def test_no_output_is_written_over_measurements(batch, words):
    write_csv("batch.csv", batch)
    filled = Path("batch.csv").read_bytes()
    assert "holds something else" in cli(*words, "--out", "batch.csv", code=2).stderr
    assert Path("batch.csv").read_bytes() == filled
    for _ in range(2):
        cli(*words, "--out", "output", code=3 if "resume" in words else 0)


def test_a_batch_replaces_only_a_batch(batch):
    write_csv("table.csv", [{"id": "007", "lower": 0, "upper": 99, "value": ""}])
    cli("ask", "run", "--again", "--out", "table.csv", code=2)
    assert "Fill in" in cli("ask", "run", "--again", "--out", "batch.csv").stdout
