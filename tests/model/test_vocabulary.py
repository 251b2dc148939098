"""A flag is named only where the reader is sure to be at the command line."""

import ast
import re

import pytest
import typer
from helpers import ROOT, cli, tripwire, write_csv

from orchestrator import InputError, read_instance, solve_sync
from orchestrator.cli import app

# These serve nothing but a command.
FOR_COMMANDS_ALONE = (
    "cli/",
    "experiments/",
    "formats/history",
    "learning/mandatory",
    "learning/noise",
    "service/server",
)


def strings_outside_the_vocabulary(node):
    is_a_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if is_a_docstring or (isinstance(node, ast.keyword) and node.arg == "flags"):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    for child in ast.iter_child_nodes(node):
        yield from strings_outside_the_vocabulary(child)


def test_shared_code_names_no_flag():
    commands = typer.main.get_command(app).commands.values()
    flags = {
        flag for command in commands for each in command.params for flag in each.opts + each.secondary_opts
    }
    package = ROOT / "orchestrator"
    named = [
        (path.name, word)
        for path in package.rglob("*.py")
        if not path.relative_to(package).as_posix().startswith(FOR_COMMANDS_ALONE)
        for text in strings_outside_the_vocabulary(ast.parse(path.read_text()))
        for word in re.findall(r"--[a-z-]+", text)
        if word in flags
    ]
    assert "--known" in flags
    assert not named


def test_python_is_advised_of_keywords_and_the_command_line_of_flags():
    write_csv("t.csv", [{"id": "a", "prediction": 1}])
    with pytest.raises(InputError, match=r"give accuracy=0\.95") as refusal:
        solve_sync(read_instance("t.csv"), tripwire)
    assert "--" not in str(refusal.value)
    assert "give --accuracy 0.95" in cli("run", "t.csv", "--oracle", "manual", code=2).stderr
