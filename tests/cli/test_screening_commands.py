"""What the command line shows and writes of a screening."""

from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import ENERGIES, MOLECULES, cli, read_csv, write_csv
from screens import SCREENING, make


class TestAScreeningOfTheExample:
    @pytest.fixture(scope="class")
    @staticmethod
    def shown(tmp_path_factory):
        with chdir(tmp_path_factory.mktemp("screening")):
            done = cli(
                "run", MOLECULES, *SCREENING, "--oracle", "replay", "--dir", "run", "--out", "answers.csv"
            )
            cli("export", "run", "--out", "items.csv")
            return SimpleNamespace(
                summary=done.stdout,
                notes=done.stderr,
                listing=cli("list", ".").stdout,
                answers=read_csv("answers.csv"),
                items=read_csv("items.csv"),
            )

    def test_the_pilots_findings_are_shown_with_a_bill_for_each_accuracy(self, shown):
        assert "rank correlation" in shown.notes and "rank correlation" in shown.summary
        assert all(f"  {share}%" in shown.notes for share in (90, 95, 99))

    def test_its_answers_are_called_screened_and_never_proven(self, shown):
        assert "screened in 400 of 400" in shown.summary
        assert {row["status"] for row in shown.answers} == {"screened"}
        assert {row["answer_is"] for row in shown.items if row["answer_in"]} == {"screened"}
        assert "proven" not in shown.summary + shown.notes + shown.listing


def test_an_estimate_is_called_one_wherever_it_is_shown():
    write_csv("t.csv", make(3).rows())
    plan = cli("plan", "t.csv", *SCREENING)
    run = cli("run", "t.csv", *SCREENING, "--oracle", "replay", "--dir", "run", "--out", "answers.csv")
    cli("export", "run", "--out", "items.csv")
    files = [Path(name).read_text() for name in ("answers.csv", "items.csv")]
    for text in (plan.stdout, run.stderr, run.stdout.splitlines()[0], cli("list", ".").stdout, *files):
        assert "estimate" in text and "proven" not in text and "screened" not in text


def test_a_batch_for_the_bench_has_no_columns_of_bounds():
    cli("run", MOLECULES, *SCREENING, "--oracle", "manual", "--dir", "run", code=3)
    cli("ask", "run", "--count", 30, "--out", "batch.csv")
    rows = read_csv("batch.csv")
    assert list(rows[0]) == ["id", "value", "prediction", "key"]
    write_csv("batch.csv", [row | {"value": ENERGIES[row["id"]]} for row in rows])
    assert "Measured     30 of" in cli("tell", "run", "batch.csv").stdout
