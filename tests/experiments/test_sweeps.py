import signal
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import pytest
from helpers import CATALYSTS, COMMAND, cli, read_csv, started, wait_until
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


def test_a_sweep_has_a_row_a_cell_and_draws_its_plots():
    assert sweep(SPEC).exit_code == 0
    rows = read_csv("out/results.csv")
    assert len(rows) == 3 * 2 * 2 * 2 * 4
    assert rows[0]["instance"] == "'=odd"
    for row in rows:
        assert row["status"] == (
            "unsupported" if row["strategy"] == "sorting" and row["family"] != "paths" else "ok"
        )
        if row["status"] == "ok":
            assert float(row["optimum"]) <= float(row["cost"]) <= float(row["bound"])
            assert (row["k_count"] == "0") == (row["error"] == "0.0" and row["family"] != "adversary") or row[
                "family"
            ] == "paths"
    assert all(
        Path("out", f"{name}.png").read_bytes().startswith(b"\x89PNG")
        for name in ("error", "tradeoff", "gamma", "rounds")
    )
    assert "another spec" in str(sweep(SPEC.replace("seeds = 2", "seeds = 3")).exception)


def test_a_broken_bound_fails_the_sweep(monkeypatch):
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


@pytest.mark.parametrize(
    "text",
    ["p td 5 5\n1 2\n2 3\n3 4\n4 5\n5 1\n", "c DIMACS\np edge 5 5\ne 1 2\ne 2 3\ne 3 4\ne 4 5\ne 5 1\n"],
)
def test_the_hardness_reduction_of_a_five_cycle(text):
    Path("g.gr").write_text(text)
    cli("generate", "reduction", "-o", "path=g.gr", "--out", "t.csv")
    assert cli("evaluate", "t.csv", "--json")["optimum"] == {"lower": 3 + 5, "upper": 3 + 5}


def test_spoiling_runs_from_exact_to_adversarial():
    hops = []
    for flags in ([], ["--error", 0.3], ["--error", 1], ["--error", 1, "--spoil", "adversarial"]):
        cli("generate", "intervals", "-o", "items=200", *flags, "--out", "t.json")
        hops.append(cli("evaluate", "t.json", "--json")["errors"]["hop"]["upper"])
    assert 0 == hops[0] < hops[1] < hops[2] < hops[3]
