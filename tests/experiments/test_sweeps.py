"""Sweeps: their rows, their failures and going on after an interrupt."""

import shutil
import signal
import sqlite3
from contextlib import chdir, closing, suppress
from pathlib import Path

import pytest
from helpers import CATALYSTS, COMMAND, cli, read_csv, started, wait_until, write_csv
from screens import make
from typer.testing import CliRunner

from orchestrator.cli import app
from orchestrator.strategies.theorems import Theorem

SPEC = f"""
strategies = ["guarded", "hop", "sorting"]
gammas = [2, 2.5]
errors = [0, 0.5]
seeds = 2
instances = [
  {{ kind = "hypergraph", items = 20, name = "=odd" }},
  {{ kind = "paths", items = 10, name = "$no formula^$" }},
  {{ kind = "adversary", against = "count" }},
  {{ kind = "table", path = "{CATALYSTS}", goal = "max" }},
]
"""


def sweep(text, *flags):
    Path("spec.toml").write_text(text)
    return CliRunner().invoke(app, ["sweep", "spec.toml", "--dir", "out", *flags])


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """The folder of a finished sweep of `SPEC`."""
    with chdir(tmp_path_factory.mktemp("sweep")):
        assert sweep(SPEC).exit_code == 0
        return Path("out").resolve()


@pytest.fixture
def rows(swept):
    return read_csv(swept / "results.csv")


def test_a_sweep_has_a_row_for_each_cell(rows):
    assert len(rows) == 3 * 2 * 2 * 2 * 4


def test_an_instances_name_never_becomes_a_formula(rows):
    assert rows[0]["instance"] == "'=odd"


def test_only_a_strategy_that_cannot_serve_an_instance_is_unsupported(rows):
    for row in rows:
        cannot_serve = row["strategy"] == "sorting" and row["family"] != "paths"
        assert row["status"] == ("unsupported" if cannot_serve else "ok")


def test_each_cost_lies_between_the_optimum_and_the_guarantee(rows):
    for row in rows:
        if row["status"] == "ok":
            assert float(row["optimum"]) <= float(row["cost"]) <= float(row["bound"])


def test_predictions_are_wrong_exactly_where_they_were_spoiled_or_an_adversary_plays(rows):
    for row in rows:
        if row["status"] == "ok" and row["family"] != "paths":
            assert (row["k_count"] == "0") == (row["error"] == "0.0" and row["family"] != "adversary")


def test_a_sweep_draws_its_plots(swept):
    for name in ("error", "tradeoff", "gamma", "rounds"):
        assert (swept / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_a_sweeps_folder_refuses_another_spec(swept):
    shutil.copytree(swept, "out")
    assert "another spec" in str(sweep(SPEC.replace("seeds = 2", "seeds = 3")).exception)


def test_a_broken_guarantee_fails_the_sweep(monkeypatch):
    monkeypatch.setattr(Theorem, "limit", lambda *_: 0.5)
    outcome = sweep('instances = [{ kind = "hypergraph" }]')
    assert (outcome.exit_code, "BROKEN" in outcome.output) == (1, True)
    assert read_csv("out/results.csv")[0]["held"] == "false"


def test_a_failed_cell_is_recorded_and_the_rest_go_on():
    Path("h.hgr").write_text("% a comment\n2 4 1\n7 1 2 3\n9 3 4\n")
    outcome = sweep(
        'instances = [{ kind = "reduction", path = "h.hgr" }, { kind = "structure", path = "h.hgr" }]'
    )
    assert "FAILED" in outcome.output
    assert [(row["status"], row["items"]) for row in read_csv("out/results.csv")] == [
        ("failed", ""),
        ("ok", "4"),
    ]


def test_an_interrupted_sweep_resumes_to_the_same_rows():
    def stored():
        with (
            suppress(sqlite3.Error),
            closing(sqlite3.connect("file:cut/sweep.sqlite?mode=ro", uri=True)) as database,
        ):
            return database.execute("SELECT count(*) FROM cells").fetchone()[0]

    assert (
        sweep('seeds = 400\nerrors = [0.3]\ninstances = [{ kind = "hypergraph", items = 30 }]').exit_code == 0
    )
    with started(COMMAND, "sweep", "spec.toml", "--dir", "cut") as process:
        wait_until(stored)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert stored() < 400
    cli("sweep", "spec.toml", "--dir", "cut")
    assert read_csv("cut/results.csv") == read_csv("out/results.csv")


def test_a_sweep_crosses_accuracies_and_counts_the_groups_right():
    screen = make(100, noise=1)
    write_csv("t.csv", screen.rows())
    Path("spec.toml").write_text(
        'strategies = ["screen", "guarded"]\naccuracies = [0.7, 0.9]\ngammas = [2, 3]\nconcurrency = [1]\n'
        'errors = ["given", 0, 1]\ninstances = [{ kind = "table", path = "t.csv" }, { kind = "hypergraph" }]'
    )
    cli("sweep", "spec.toml", "--dir", "sweep")
    rows = [row for row in read_csv("sweep/results.csv") if row["family"] == "table"]
    assert [row["status"] for row in rows] == ["ok", "ok", "unsupported", "unsupported"] * 3
    result = screen.solve(concurrency=1)
    assert (float(rows[1]["right"]), int(rows[1]["queries"])) == (
        screen.share_right(result),
        len(result.queries),
    )
    assert int(rows[5]["queries"]) < int(rows[1]["queries"]) < int(rows[9]["queries"])
    assert Path("sweep/screening.png").exists()
