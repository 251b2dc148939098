"""The docs' snippets and the examples really run."""

import os
import re
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from helpers import CATALYSTS, ROOT, YIELDS, best_catalysts, cli, service, started, wait_until

import orchestrator

PAGES = [ROOT / "README.md", ROOT / "deploy" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = ROOT / "examples"


def snippets(page):
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in blocks if not code.startswith("make ")]


@pytest.mark.parametrize("page", list(filter(snippets, PAGES)), ids=lambda page: page.name)
def test_the_snippets_run_in_order(page):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in snippets(page):
        command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=200)
        assert done.returncode == 0, code + done.stdout + done.stderr
        for shown in re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE):
            assert shown in done.stdout


def test_what_the_docs_point_to_exists():
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("*.py"))
    for page in PAGES:
        text = page.read_text()
        for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
            linked = page.parent / target if target else page
            assert linked.exists(), (page, target)
            assert not anchor or f"# {anchor.replace('-', ' ')}\n" in linked.read_text().lower(), (
                page,
                anchor,
            )
        for module in re.findall(r"`(\w+/\w+\.py)`", text):
            assert (ROOT / module).exists() or (ROOT / "orchestrator" / module).exists(), module
        for name in re.findall(r"`(test_\w+)`", text):
            assert f"def {name}(" in tests
    assert all(f"`{name}`" in (ROOT / "docs" / "python.md").read_text() for name in orchestrator.__all__)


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
