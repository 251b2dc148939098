"""What the command line prints fits a terminal, and its commands can still be pasted."""

import subprocess

import pytest
from helpers import CATALYSTS, ROOT, cli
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


@pytest.mark.parametrize("name", ["run", "resume", "plan"])
def test_the_many_flags_of_a_command_stand_under_headings(name):
    text = CliRunner().invoke(app, [name, "--help"]).output
    assert text.index("\nRacing") < text.index("\n  --noise ") < text.index("\nProving")
    others = text.partition("\nOther:\n")[2].partition("\n\n")[0]
    assert {line.split()[0] for line in others.splitlines()} <= {"--seed", "-h,"}
