"""The commands `export` and `list`."""

from pathlib import Path

import pytest
from helpers import all_needed, cli, read_csv, write_csv
from lab_files import FULL, written

from orchestrator import ask, read_instance, solve_sync, tell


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


def test_a_column_of_the_table_is_kept_beside_the_exports_own_of_that_name():
    write_csv("t.csv", [{"id": "a", "lower": 0, "upper": 9, "outcome": "=won"}])
    solve_sync(read_instance("t.csv"), "manual", directory="run")
    cli("export", "run", "--out", "all.csv")
    assert read_csv("all.csv")[0]["meta outcome"] == "'=won"


def test_an_export_is_not_written_over_the_table():
    write_csv("t.csv", [{"id": "a", "lower": 0, "upper": 9, "outcome": "=won"}])
    solve_sync(read_instance("t.csv"), "manual", directory="run")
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


@pytest.fixture
def plate():
    """The words that run the table `plate 7.csv`."""
    write_csv("plate 7.csv", [{"id": name, "lower": 0, "upper": 9, "value": 1} for name in "ab"])
    return ["run", "plate 7.csv", "--oracle", "replay"]


def test_a_run_is_listed_under_its_tables_name_until_it_is_given_another(plate):
    for name in "ab":
        cli(*plate, "--dir", f"runs/{name}")
    cli("resume", "runs/b", "--name", "Tuesday's")
    cli(*plate, "--dir", "runs/b")
    a, b = cli("list", "--json")["runs"]
    assert (a["name"], a["status"], a["spent"], b["name"]) == ("plate 7.csv", "solved", 2, "Tuesday's")


def test_a_damaged_run_hides_no_other_from_the_list(plate):
    for name in "ab":
        cli(*plate, "--dir", f"runs/{name}")
    Path("runs/b/journal.sqlite").write_text("rubbish")
    whole, damaged = cli("list", "--json")["runs"]
    assert whole["status"] == "solved"
    assert "damaged" in damaged["error"]


def test_a_missing_folder_cannot_be_listed():
    assert "nowhere: cannot be listed" in cli("list", "nowhere", code=2).stderr


def test_an_export_used_as_a_table_leaves_its_outcomes_behind():
    cli("run", written(FULL), "--oracle", "replay", "--dir", "run")
    cli("export", "run", "--out", "all.csv")
    assert read_instance("all.csv").items[0].meta == {}
