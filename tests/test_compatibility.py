"""What a release has promised. Add to these lists and fixtures; never take from them."""

import json
import shutil
from pathlib import Path

import pytest
import typer
from fixtures import make_race
from helpers import cli, contents, read_csv, service, wait_until

import orchestrator
from orchestrator.api.options import SolveOptions
from orchestrator.cli import app
from orchestrator.model.entries import TAGS, Cancelled
from orchestrator.model.settings import Settings
from orchestrator.runtime.run import Run
from orchestrator.service.app import ROUTERS

FIXTURES = Path(__file__).with_name("fixtures")


@pytest.fixture(params=["format-1", "format-2"])
def stored(request):
    return Path(shutil.copytree(FIXTURES / request.param, "stored"))


def holds(new, old):
    """Later releases may add fields."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_a_stored_run_opens_whole_and_resumes(stored):
    old = json.loads((stored / "result.json").read_text())
    assert set(map(type, Run.read(stored / "run").stored_entries())) | {Cancelled} == TAGS.keys()
    before = contents(stored)
    assert holds(cli("status", stored / "run", "--json"), old)
    cli("report", stored / "run", "--out", "report.html")
    assert contents(stored) == before
    new = cli("resume", stored / "run", "--budget", 99, "--json")
    assert (new["answer"], new["spent"]) == ({"all": ["i0"]}, 22)
    assert holds(new["queries"][: len(old["queries"])], old["queries"])


def test_a_stored_run_resumes_with_its_keys_tickets_and_leases(stored):
    instance, calls = Run.read(directory := stored / "awaited").instance, []

    def oracle(query):
        calls.append((query.item.id, query.key, query.ticket))
        return 5

    result = orchestrator.solve_sync(instance, oracle, directory=directory, in_doubt="retry")
    assert sorted(calls) == [
        ("job", f"{result.run}-1", "job 7"),
        ("lost", f"{result.run}-2", None),
        ("new", f"{result.run}-3", None),
    ]
    assert (result.status, result.pending, orchestrator.ask(directory)) == ("waiting", ["leased"], [])
    assert orchestrator.tell(directory, {"leased": 1}).spent == 4


def test_the_service_takes_up_a_stored_run(stored):
    with service(".", "--dir", stored) as client:
        assert client.get("/v1/runs/run").json()["message"] == "paused"
        client.post("/v1/runs/run/resume").raise_for_status()
        wait_until(lambda: client.get("/v1/runs/run").json()["status"] == "budget")


def test_a_stored_sweep_opens_whole(stored):
    old = read_csv(stored / "sweep" / "results.csv")
    (stored / "sweep" / "results.csv").unlink()
    cli("sweep", stored / "spec.toml", "--dir", stored / "sweep")
    assert holds(read_csv(stored / "sweep" / "results.csv"), old)


@pytest.mark.parametrize("basis", ["pilot", "past"])
def test_a_stored_screening_stops_each_group_where_it_would_have(basis):
    stored = Path(shutil.copytree(FIXTURES / "format-2" / f"screening-{basis}", "stored"))
    old, finished = (json.loads((stored / name).read_text()) for name in ("result.json", "finished.json"))
    old["screening"]["rank_correlation"] = pytest.approx(old["screening"]["rank_correlation"])
    assert holds(cli("status", stored, "--json"), old)
    assert holds(cli("resume", stored, "--budget", "inf", "--json"), finished)


@pytest.mark.parametrize("model", make_race.MODELS)
def test_a_stored_race_is_judged_as_it_was_and_ends_as_it_would_have(model):
    stored = Path(shutil.copytree(FIXTURES / "format-2" / f"race-{model}", "stored"))
    old, finished = (json.loads((stored / name).read_text()) for name in ("result.json", "finished.json"))
    assert old["status"] == "budget" and holds(orchestrator.status(stored).model_dump(mode="json"), old)
    new = orchestrator.solve_sync(make_race.INSTANCE, make_race.read, directory=stored, budget=None)
    assert holds(new.model_dump(), finished)


def test_a_stored_sweep_of_screenings_opens_whole():
    stored = Path(shutil.copytree(FIXTURES / "format-2" / "screening-sweep", "stored"))
    old = read_csv(stored / "results.csv")
    cli("sweep", FIXTURES / "format-2" / "screening.toml", "--dir", stored)
    assert holds(read_csv(stored / "results.csv"), old) and old[0]["right"]


def public_surface():
    commands = typer.main.get_command(app).commands
    return {
        *(f"name {name}" for name in orchestrator.__all__ if getattr(orchestrator, name)),
        *(f"solve {name}" for name in SolveOptions.__annotations__),
        *(
            f"command {name} {flag}"
            for name, command in commands.items()
            for each in command.params
            for flag in each.opts
            if flag[0] == "-"
        ),
        *(f"command {name}" for name in commands),
        *(
            f"route {method} {route.path}"
            for router in ROUTERS
            for route in router.routes
            for method in route.methods
        ),
    }


def test_the_public_surface_changes_only_on_purpose():
    assert public_surface() == set((FIXTURES / "surface.txt").read_text().splitlines())
    assert Settings.model_fields.keys() <= SolveOptions.__annotations__.keys()
