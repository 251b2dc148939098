"""The manual is true: its snippets run and print what it shows, and its reference matches the code.

A page's blocks are followed in order, in an empty folder:

- A block that follows the words "as `NAME`:" is saved as that file.
- Other `sh` and `python` blocks are run. A `console` block is only shown.
- A `text` block straight after one of them is what it prints, with `...` for whatever is left out.

The tutorials have tests of their own, in test_tutorials.py.
"""

import doctest
import importlib
import io
import os
import re
import shlex
import socket
import subprocess
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import NamedTuple, get_args

import pytest
import typer
from forking import run_forked
from helpers import CATALYSTS, ROOT, TOKEN, YIELDS, best_catalysts, cli, service, started, wait_until

import orchestrator
from orchestrator.cli import app
from orchestrator.model.result import Estimate, RaceReport, Result, ScreeningReport, Status
from orchestrator.model.settings import Settings
from orchestrator.service.app import ROUTERS
from orchestrator_workers._instrument import VisaOptions
from orchestrator_workers.command import CommandOptions
from orchestrator_workers.http import HttpOptions
from orchestrator_workers.replay import ReplayOptions
from orchestrator_workers.sensor import SensorOptions
from orchestrator_workers.simulated import SimulatedOptions
from orchestrator_workers.slurm import SlurmOptions

DOCS = ROOT / "docs"
EXAMPLES = ROOT / "examples"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "deploy" / "README.md"]
PAGES += sorted(DOCS.glob("*.md"))
TUTORIALS = sorted(DOCS.glob("tutorials/*.md"))
COMMANDS = typer.main.get_command(app).commands
UNFINISHED = 3
SERVICE_ADDRESS = "http://127.0.0.1:8000"
BLOCK = re.compile(
    r"(?:as\s`(?P<file>[\w.-]+)`:\n\n)?"
    r"^```(?P<language>\w+)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)


class Snippet(NamedTuple):
    file: str | None
    language: str
    code: str
    output: str | None


def snippets(page):
    blocks = [Snippet(**match.groupdict()) for match in BLOCK.finditer(page.read_text())]
    # Blocks of `make` and `pip` set up the checkout that these tests already run in.
    return [
        block
        for block in blocks
        if block.file or (block.language in ("sh", "python") and not block.code.startswith(("make ", "pip ")))
    ]


def run_commands(snippet):
    """What the commands print. A run may end unfinished only if the page shows what it then says."""
    printed = ""
    for line in snippet.code.replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "orchestrator":
            done = run_forked(words, dict(os.environ), timeout=240)
        else:
            done = subprocess.run([program, *words], capture_output=True, text=True, timeout=240)
        printed += done.stderr + done.stdout
        assert done.returncode == 0 or (done.returncode == UNFINISHED and snippet.output), line + printed
    return printed


def run_python(code, names):
    with redirect_stdout(io.StringIO()) as printed:
        if SERVICE_ADDRESS in code:
            with service(".") as client:
                exec(code.replace(SERVICE_ADDRESS, str(client.base_url)), names)
        else:
            exec(code, names)
    return printed.getvalue()


def shows(printed, shown):
    """Whether `shown` is a stretch of whole lines of `printed`.

    A line of only `...` stands for any lines, and `...` within a line for any part of that line.
    """
    lines = [
        r"(?:.*\n)*?" if line.strip() == "..." else ".*".join(map(re.escape, line.split("..."))) + r" *\n"
        for line in shown.splitlines()
    ]
    return re.search("^" + "".join(lines), printed, re.MULTILINE) is not None


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("a 1\nb 2", True),
        ("a ...\n...\nc 3", True),
        ("a 1\nc 3", False),
        ("b", False),
        ("b 2\n...\na 1", False),
    ],
)
def test_shown_output_may_leave_out_only_what_it_marks(shown, expected):
    assert shows("a 1\nb 2\nc 3\n", shown) == expected


@pytest.mark.parametrize("page", list(filter(snippets, PAGES)), ids=lambda page: page.name)
def test_the_snippets_run_and_print_what_is_shown(page, monkeypatch):
    monkeypatch.setenv("ORCHESTRATOR_TOKEN", TOKEN)
    names = {"__name__": "snippet"}
    for snippet in snippets(page):
        if snippet.file:
            Path(snippet.file).write_text(snippet.code)
            continue
        printed = run_commands(snippet) if snippet.language == "sh" else run_python(snippet.code, names)
        assert shows(printed, snippet.output or ""), f"{snippet.code}\nprints\n\n{printed}"
        for shown in re.findall(r"^print\(.*\)  # (.*)$", snippet.code, re.MULTILINE):
            assert shown in printed


MODULES_WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted((ROOT / "orchestrator").rglob("*.py"))
    if ">>> " in path.read_text()
]


@pytest.mark.parametrize("name", MODULES_WITH_EXAMPLES)
def test_the_examples_in_docstrings_print_what_is_shown(name):
    outcome = doctest.testmod(importlib.import_module(name), optionflags=doctest.NORMALIZE_WHITESPACE)
    assert outcome.attempted and not outcome.failed


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere_in_the_repository():
    """The strict build checks them in the site, where some pages have other paths."""
    broken = []
    for page in PAGES + TUTORIALS:
        for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            linked = page.parent / target if target else page
            if not linked.exists() or (anchor and anchor not in anchors(linked)):
                broken.append((page.name, target, anchor))
    assert not broken


def test_the_modules_that_the_docs_name_exist():
    missing = [
        (page.name, module)
        for page in PAGES + TUTORIALS
        for module in re.findall(r"`((?:\w+/)+\w+\.py)`", page.read_text())
        if not any((ROOT / folder / module).exists() for folder in (".", "orchestrator", "tests"))
    ]
    assert not missing


def test_the_tests_that_the_docs_name_exist():
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("*.py"))
    missing = [
        (page.name, name)
        for page in PAGES + TUTORIALS
        for name in re.findall(r"`(test_\w+)`", page.read_text())
        if f"def {name}(" not in tests
    ]
    assert not missing


def rows(page, heading=None):
    """The cells of each row of the page's tables, or of those in one section."""
    text = (DOCS / page).read_text()
    if heading is not None:
        text = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    lines = [line for line in text.splitlines() if line.startswith("| ")]
    return [[cell.strip() for cell in re.split(r"(?<= )\|(?= )", line.strip("|"))] for line in lines]


def as_written(default):
    """A default as the reference writes it."""
    if default is None:
        return "none"
    if isinstance(default, bool):
        return "on" if default else "off"
    return f"{default:g}" if isinstance(default, int | float) else f"`{default}`"


def test_the_defaults_of_the_settings_are_the_codes():
    documented = {cells[0]: cells[1] for cells in rows("settings.md") if cells[0].startswith("`")}
    fields = Settings.model_fields | {
        name: orchestrator.Instance.model_fields[name] for name in ("goal", "top", "tolerance", "within")
    }
    defaults = {name: field.default for name, field in fields.items()} | {"past": None, "known": None}
    assert documented == {f"`{name.replace('_', '-')}`": as_written(each) for name, each in defaults.items()}


def test_the_defaults_in_the_docstring_of_solve_are_the_codes():
    entries = re.split(r"\n +(?=\w+ \(.*\): )", orchestrator.solve.__doc__)
    documented = {
        entry.split()[0]: stated.group(1)
        for entry in entries
        if (stated := re.search(r"([\d.]+)\s+by\s+default", entry))
    }
    assert documented
    assert documented == {name: as_written(Settings.model_fields[name].default) for name in documented}


def test_the_defaults_of_the_commands_flags_are_the_codes():
    documented = {(cells[0], cells[1]): cells[2] for cells in rows("commands.md") if len(cells) == 4}
    # A flag without a default of its own is a setting or a switch.
    defaults = {
        (f"`{name}`", f"`{flag.opts[0]}`"): as_written(flag.default)
        for name, command in COMMANDS.items()
        for flag in command.params
        if flag.opts[0].startswith("--") and flag.default is not None and flag.default is not False
    }
    assert {flag: documented.get(flag) for flag in defaults} == defaults


def default_in_words(field):
    """The words by which the reference states a default. An empty one, or a long list, has none."""
    default = field.default
    if isinstance(default, bool):
        return [str(default).lower()]
    if default in (None, "", "\n", [], {}) or (isinstance(default, list) and len(default) > 5):
        return []
    return [as_written(each) for each in (default if isinstance(default, list) else [default])]


def own_options(model, parent):
    return {name: field for name, field in model.model_fields.items() if name not in parent.model_fields}


@pytest.mark.parametrize(
    ("oracle", "options"),
    [
        ("replay", ReplayOptions.model_fields),
        ("simulated", own_options(SimulatedOptions, ReplayOptions)),
        ("sensor", own_options(SensorOptions, ReplayOptions)),
    ],
    ids=["replay", "simulated", "sensor"],
)
def test_the_defaults_of_the_trial_oracles_are_the_codes(oracle, options):
    [cell] = [cells[2] for cells in rows("oracles.md") if cells[0] == f"`{oracle}`"]
    defaults = {
        name: as_written(field.default) for name, field in options.items() if field.default is not None
    }
    assert dict(re.findall(r"`(\w+)` ([\d.]+)", cell)) == defaults


@pytest.mark.parametrize(
    ("heading", "options"),
    [
        ("Programs", CommandOptions.model_fields),
        ("Slurm", own_options(SlurmOptions, CommandOptions)),
        ("HTTP", HttpOptions.model_fields),
        ("Instruments", VisaOptions.model_fields),
    ],
    ids=["command", "slurm", "http", "visa"],
)
def test_the_oracles_options_and_their_defaults_are_the_codes(heading, options):
    documented = {
        name: re.findall(r"`[^`]+`|[\w.]+", cells[1])
        for cells in rows("oracles.md", heading)
        if len(cells) == 3
        for name in re.findall(r"`(\w+)`", cells[0])
    }
    assert documented.keys() == options.keys()
    for name, field in options.items():
        assert set(default_in_words(field)) <= set(documented[name]), name


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("api.md", orchestrator.__all__),
        ("commands.md", COMMANDS),
        ("commands.md", get_args(Status)),
        *(("results.md", model.model_fields) for model in (Result, ScreeningReport, RaceReport, Estimate)),
    ],
    ids=["names", "commands", "statuses", "result", "screening", "race", "estimate"],
)
def test_the_reference_leaves_nothing_out(page, names):
    text = (DOCS / page).read_text()
    assert [name for name in names if f"`{name}`" not in text] == []


def test_the_reference_names_every_route():
    text = (DOCS / "service.md").read_text()
    ends = {route.path.rpartition("/")[2] for router in ROUTERS for route in router.routes}
    assert [end for end in ends if "{" not in end and f"/{end}" not in text] == []


def test_the_site_shows_the_docstring_of_every_public_name():
    shown = re.findall(r"<!-- ::: orchestrator\.(\w+) -->", (DOCS / "api.md").read_text())
    assert sorted(shown) == sorted(orchestrator.__all__)


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("bench.py", "42 of 42 groups"),
        ("compressors.py", "solved"),
        ("fastest.py", "The fastest, to within 5%"),
        ("spelling.py", "3 points: ['runs of 2, padded: True']"),
    ],
)
def test_example_scripts(script, expected):
    assert expected in subprocess.check_output([sys.executable, EXAMPLES / script], text=True, timeout=200)


def test_the_sensor_example():
    assert (
        cli("run", CATALYSTS, "--goal", "max", "--oracle", EXAMPLES / "sensor.toml", "--json")["answer"]
        == best_catalysts()
    )


def test_the_flaky_api_from_the_command_line_and_the_service():
    def is_up():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    for name in ("flaky_api.toml", "service.toml"):
        Path(name).write_text((EXAMPLES / name).read_text().replace("8077", str(port)))
    with started(sys.executable, EXAMPLES / "flaky_api.py", port):
        wait_until(is_up)
        assert (
            cli("run", CATALYSTS, "--goal", "max", "--oracle", "flaky_api.toml", "--json")["answer"]
            == best_catalysts()
        )
        with service(".", "--config", "service.toml", "--dir", "hosted") as client:
            instance = {"items": [{"id": name, "lower": 0, "upper": 100} for name in ("Pd-L01", "Pd-L02")]}
            run = client.post("/v1/runs", json={"instance": instance, "oracle": "queue"}).json()["run"]
            result = wait_until(
                lambda: (found := client.get(f"/v1/runs/{run}").json())["status"] != "running" and found
            )
    assert result["answer"] == {"all": [min("Pd-L01", "Pd-L02", key=YIELDS.get)]}
