"""The command line as a whole: a run's output, bad input, help and start-up."""

import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import CATALYSTS, ROOT, at_a_terminal, best_catalysts, cli, read_csv
from lab_files import written
from typer.testing import CliRunner

from orchestrator.cli import app


class TestAProofOfTheExample:
    @pytest.fixture(scope="class")
    @staticmethod
    def proof(tmp_path_factory):
        with chdir(tmp_path_factory.mktemp("proof")):
            done = cli("run", CATALYSTS, "--goal", "max", "--oracle", "replay", "--out", "answers.csv")
            (directory,) = Path("runs").iterdir()
            return SimpleNamespace(done=done, directory=directory, folder=Path.cwd())

    def test_the_answers_are_written(self, proof):
        rows = read_csv(proof.folder / "answers.csv")
        assert {row["group"]: [row["id"]] for row in rows} == best_catalysts()

    def test_the_way_to_resume_is_shown(self, proof):
        assert f"orchestrator resume {proof.directory}" in proof.done.stderr

    def test_the_summary_has_the_counts_and_the_guarantee(self, proof):
        for words in ("42 of 42 groups", "of 360 items", "Optimum", "at most 2 times"):
            assert words in proof.done.stdout

    def test_the_stored_optimum_is_exact_and_that_of_evaluate(self, proof):
        optimum = cli("evaluate", CATALYSTS, "--goal", "max", "--json")["optimum"]
        assert cli("status", proof.folder / proof.directory, "--json")["optimum"] == optimum
        assert optimum["lower"] == optimum["upper"]


def test_a_terminal_gets_a_progress_bar():
    shown = at_a_terminal("run", CATALYSTS, "--oracle", "simulated", "-o", "latency=0.05", columns=120)
    assert "groups answered" in shown
    assert "any proof costs at least" in shown


@pytest.mark.parametrize(("value", "is_named"), [(0.2, True), (7, False)])
def test_a_trial_names_an_unmeasured_value_that_is_outside_its_bounds(value, is_named):
    Path("table.csv").write_text(
        f"id,lower,upper,prediction,value\na,0,2,1,1\nb,1.5,5,3,3\nc,6,9,7,{value}\n"
    )
    summary = cli("run", "table.csv", "--oracle", "replay").stdout
    assert ("1 unmeasured value outside the bounds: 'c'" in summary) == is_named


@pytest.mark.parametrize("oracle", ["manual", "replay"])
def test_a_run_says_what_it_is_to_find(oracle):
    done = cli("run", CATALYSTS, "--oracle", oracle, "--budget", 1, code=3)
    assert "To find: the lowest of each of 42 groups" in done.stderr


def test_a_value_that_the_bounds_fix_and_that_is_also_given_counts_once():
    Path("table.csv").write_text("id,lower,upper,value\na,1,1,1\nb,2,5,\n")
    done = cli("run", "table.csv", "--oracle", "manual", "--known", "table.csv")
    assert "; 1 more were known" in done.stdout


def test_an_open_groups_guess_is_never_given_as_an_answer():
    cli("run", CATALYSTS, "--oracle", "replay", "--budget", 5, "--out", "answers.csv", code=3)
    rows = [row for row in read_csv("answers.csv") if row["status"] == "open"]
    assert rows
    assert all(row["guess"] and not row["id"] for row in rows)


def test_a_real_oracle_is_warned_of_values_that_the_table_holds(lab):
    flags = ["run", CATALYSTS, "--oracle", "python:lab:measure"]
    assert "--known" not in cli(*flags, "--known", CATALYSTS).stderr
    assert not lab.calls()
    assert "--known" in cli(*flags).stderr


def test_what_an_oracle_prints_stays_out_of_the_json():
    Path("t.csv").write_text("id,lower,upper\na,0,1\nb,0.5,9\n")
    Path("noisy.py").write_text("def measure(query):\n    print('hello')\n    return query.item.lower + 0.25")
    assert cli("run", "t.csv", "--oracle", "python:noisy:measure", "--json")["status"] == "solved"


def test_markup_and_escape_codes_in_an_id_are_shown_as_text():
    Path("t.csv").write_text("id,lower,upper,value\n[bold]a\x1b[2J,0,1,0.25\nb,0.5,9,0.75\n")
    cli("run", "t.csv", "--oracle", "replay", "--dir", "run")
    assert "[bold]a\\x1b[2J" in cli("status", "run").stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--gamma", 1], "gamma"),
        (["--top", 0], "top"),
        (["--strategy", "sorting"], "sorting"),
        (["--out", "nowhere/answers.csv"], "cannot be written"),
        (["--known", "missing.csv"], "missing.csv"),
        (["--resource", "CPU=1"], "ray"),
        (["--ray", "127.0.0.1"], "HOST:PORT"),
    ],
)
def test_bad_input_exits_2_before_any_query(lab, flags, message):
    assert message in cli(*lab.run, *flags, code=2).stderr
    assert not lab.calls()
    assert not Path("run").exists()


def test_every_command_has_an_example():
    for command in app.registered_commands:
        name = command.name
        assert f"Example:\n    orchestrator {name}" in CliRunner().invoke(app, [name, "--help"]).output


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic"}),
        (["run", str(CATALYSTS), "--oracle", "replay"], {"ray", "matplotlib", "fastapi"}),
    ],
)
def test_heavy_libraries_load_only_when_used(words, unwanted):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "orchestrator", *words],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert unwanted.isdisjoint(imported)


def test_the_shipped_tables_are_what_the_example_command_makes():
    cli("example")
    for name in ("molecules.csv", "catalysts.csv", "predictions.csv"):
        assert read_csv(name) == read_csv(ROOT / "examples" / name)


def test_the_summary_shows_as_many_digits_as_tell_values_apart():
    written("id,lower,upper,value\na,-1300,-1200,-1293.2841207\nb,-1300,-1200,-1293.2840931")
    assert "-1293.284121" in cli("run", "t.dat", "--oracle", "replay").stdout
