"""What the command line prints fits a terminal, and its commands can still be pasted."""

import resource
import shlex
import subprocess
from pathlib import Path

import pytest
from helpers import CATALYSTS, ROOT, at_a_terminal, cli, write_csv
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from orchestrator.cli import app
from orchestrator.cli.layout import aligned, fitted
from orchestrator.cli.output import command

EXAMPLES = ROOT / "examples"
words = st.lists(st.text("ab-/", min_size=1, max_size=15), min_size=1, max_size=30)


@pytest.mark.parametrize(
    ("flags", "code"),
    [
        ([CATALYSTS, "--goal", "max"], 0),
        ([CATALYSTS, "--goal", "sort", "--budget", 100], 3),
        ([EXAMPLES / "molecules.csv", "--accuracy", 0.95, "--budget", 800], 3),
        ([EXAMPLES / "media.csv", "--confidence", 0.9, "--tolerance", 0.5, "-o", "noise=0.5"], 0),
    ],
    ids=["proof", "sort", "screening", "race"],
)
def test_a_run_fits_80_columns(flags, code):
    done = cli("run", *flags, "--oracle", "replay", code=code)
    assert max(map(len, (done.stdout + done.stderr).splitlines())) <= 80


@given(words)
def test_a_long_cell_goes_on_below_itself_and_loses_no_word(words):
    lines = aligned([("Label", " ".join(words))])
    assert max(map(len, lines)) <= 80
    assert " ".join(line[len("Label  ") :] for line in lines).split() == words


@pytest.mark.parametrize("directory", ["runs/" + "x" * 40, "my runs --old/" + "x" * 40])
def test_a_shell_reads_a_long_command_as_it_was_meant(directory):
    arguments = ["resume", directory, "--retry-failed", "--deadline", "600", "--ray", "local"]
    script = "\n".join(["orchestrator() { printf '%s\\n' \"$@\"; }", *fitted(command(*arguments))])
    assert subprocess.check_output(["sh", "-c", script], text=True).splitlines() == arguments


@pytest.mark.parametrize("padding", range(55, 80, 4))
def test_a_flag_stays_beside_its_value(padding):
    assert any("--dir runs/first" in line for line in fitted(f"{'x' * padding} with --dir runs/first again"))


def test_an_oracle_that_an_error_suggests_can_be_pasted_from_a_terminal():
    program = "./simulate --input {id} --basis def2-tzvp --threads 4 --memory 16G | tail -1"
    words = ["run", CATALYSTS, "--oracle", f"command:{program}"]
    suggestion = cli(*words, code=2).stderr.splitlines()[-1]
    assert len(suggestion) > 80
    assert shlex.split(at_a_terminal(*words, code=2).splitlines()[-1]) == shlex.split(suggestion)


def test_values_that_could_not_be_saved_can_be_pasted_from_a_terminal():
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    names = [f"{'a long name ' * 8}{number}" for number in range(100)]
    write_csv("table.csv", [{"id": name, "lower": 0, "upper": 9, "value": 5} for name in names])
    words = ["run", "table.csv", "--oracle", "simulated", "-o", "latency=0.01", "--dir", "run"]
    shown = at_a_terminal(*words, code=3, preexec_fn=limit_files)
    table = shown.partition("before resuming:\n")[2]
    Path("rescued.csv").write_text(table)
    saved = len(cli("status", "run", "--json")["queries"])
    assert len(cli("tell", "run", "rescued.csv", "--json")["queries"]) > saved


@pytest.mark.parametrize("name", ["run", "resume", "plan"])
def test_the_many_flags_of_a_command_stand_under_headings(name):
    text = CliRunner().invoke(app, [name, "--help"]).output
    assert text.index("\nRacing") < text.index("\n  --noise ") < text.index("\nProving")
    others = text.partition("\nOther:\n")[2].partition("\n\n")[0]
    assert {line.split()[0] for line in others.splitlines()} <= {"--seed", "-h,"}
