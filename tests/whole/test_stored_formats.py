"""What a release has stored keeps opening, and runs to its end.

Each fixture was written by the release that fixed its format, through a script in `fixtures/`. Add to
them; never change one or make it again.
"""

import json
import re
import shutil
from collections import Counter
from pathlib import Path
from typing import get_args

import pytest
from fixtures import make_additions, make_race, make_statuses
from helpers import cli, contents, read_csv, service, wait_until

import orchestrator
from orchestrator import Instance, Item
from orchestrator.model import entries
from orchestrator.model.result import Status
from orchestrator.model.settings import Settings, StrategyName
from orchestrator.runtime.journal_format import FORMAT
from orchestrator.runtime.lock import lock
from orchestrator.runtime.run import Run
from orchestrator.runtime.state import RunState
from orchestrator.runtime.transitions import EVENT_OF, TRANSITIONS, Phase

pytestmark = pytest.mark.filterwarnings("ignore::orchestrator.InputWarning")

FIXTURES = Path(__file__).parent.parent / "fixtures"
FORMATS = ["format-1", "format-2"]


def runs_in(pattern):
    return sorted(
        str(path.parent.relative_to(FIXTURES)) for path in FIXTURES.glob(f"{pattern}/journal.sqlite")
    )


def copy_of(name):
    return Path(shutil.copytree(FIXTURES / name, "stored"))


def read_json(path):
    return json.loads(path.read_text())


def holds(new, old):
    """Later releases may add fields."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def without_prose(result):
    """Later releases may reword what they say to people."""
    if isinstance(result, dict):
        prose = ("message", "statement", "warning")
        return {key: without_prose(value) for key, value in result.items() if key not in prose}
    return result


def assert_stands_as_it_did(directory):
    old = without_prose(read_json(directory / "result.json"))
    if old.get("screening"):
        old["screening"]["rank_correlation"] = pytest.approx(old["screening"]["rank_correlation"])
    new = orchestrator.status(directory).model_dump(mode="json")
    assert [key for key in old if not holds(new[key], old[key])] == []


def true_answer(instance):
    """For the runs of `make_statuses.py`, in which no two values are equal."""
    size = None if instance.goal == "sort" else 1
    return {
        name: sorted(members, key=make_statuses.VALUES.get)[:size]
        for name, members in instance.groups.items()
    }


# Every stored run


@pytest.mark.parametrize(
    "name", [name for name in runs_in("**") if (FIXTURES / name / "result.json").exists()]
)
def test_a_stored_run_stands_as_it_did_and_reading_it_changes_no_file(name):
    before = contents(directory := copy_of(name))
    assert_stands_as_it_did(directory)
    orchestrator.report(directory, "report.html")
    assert contents(directory) == before


# A proof in each status


@pytest.mark.parametrize("name", runs_in("*/statuses/*"))
def test_a_stored_run_of_each_status_ends_rightly_and_buys_nothing_twice(name):
    old = read_json((directory := copy_of(name)) / "result.json")
    run = Run.read(directory)
    on_the_bench = run.ids_of(
        query for query in run.state.pending if (run.state.asked[query].lease_until or 0) > 1e10
    )
    orchestrator.tell(directory, {item: make_statuses.VALUES[item] for item in on_the_bench})
    calls = []

    def oracle(query):
        calls.append(query)
        return make_statuses.measure(query)

    lifted = {"budget": None, "retry_failed": True, "in_doubt": "retry", "strict": False, "rate": None}
    result = orchestrator.solve_sync(run.instance, oracle, directory=directory, **lifted)
    assert (result.status, result.answer) == ("solved", true_answer(run.instance))
    bought = [query["item"] for query in old["queries"]] + on_the_bench + [query.item.id for query in calls]
    assert set(Counter(bought).values()) == {1}
    assert result.spent == len({*bought, *old["pending"], *old["failed"]})
    assert [query.key for query in calls] == [
        f"{old['run']}-{run.ids.index(query.item.id)}" for query in calls
    ]
    assert holds(result.model_dump()["queries"][: len(old["queries"])], old["queries"])
    assert orchestrator.status(directory) == result


@pytest.mark.parametrize("format_", FORMATS)
def test_the_stored_runs_show_every_status_of_a_proof(format_):
    stored = {
        read_json(FIXTURES / name / "result.json")["status"] for name in runs_in(f"{format_}/statuses/*")
    }
    assert stored == set(get_args(Status)) - {"running", "inconclusive"}


@pytest.mark.parametrize("format_", FORMATS)
def test_a_stored_run_is_running_while_another_process_holds_it(format_):
    with lock(directory := copy_of(f"{format_}/statuses/stopped-killed")):
        assert orchestrator.status(directory).status == "running"


@pytest.mark.parametrize("format_", FORMATS)
@pytest.mark.parametrize("name", ["waiting-new", "waiting-by-hand"])
def test_a_stored_run_by_hand_is_ended_by_hand(format_, name):
    old = read_json((directory := copy_of(f"{format_}/statuses/{name}")) / "result.json")
    measured = [query["item"] for query in old["queries"]]
    batch = old["pending"] + old["failed"]
    while batch or (batch := [query.item.id for query in orchestrator.ask(directory)]):
        result = orchestrator.tell(directory, {item: make_statuses.VALUES[item] for item in batch})
        measured += batch
        batch = []
    assert (result.status, result.answer) == ("solved", true_answer(make_statuses.INSTANCE))
    assert result.spent == len(measured) == len(set(measured))


@pytest.mark.parametrize("format_", FORMATS)
def test_a_stored_run_resumes_at_the_command_line_with_its_own_oracle(format_):
    directory = copy_of(f"{format_}/statuses/stopped-interrupted")
    result = cli("resume", directory, "--rate", "inf", "--json")
    assert result["answer"] == true_answer(make_statuses.INSTANCE)
    assert {query["attempts"] for query in result["queries"]} == {1}


# A proof with every kind of entry


@pytest.mark.parametrize("format_", FORMATS)
def test_a_stored_run_opens_whole_and_resumes(format_):
    old = read_json(FIXTURES / format_ / "result.json")
    directory = copy_of(f"{format_}/run")
    assert holds(cli("status", directory, "--json"), without_prose(old))
    new = cli("resume", directory, "--budget", 99, "--json")
    assert (new["answer"], new["spent"]) == ({"all": ["i0"]}, 22)
    assert holds(new["queries"][: len(old["queries"])], old["queries"])


@pytest.mark.parametrize("format_", FORMATS)
def test_a_stored_run_resumes_with_its_keys_tickets_and_leases(format_):
    directory = copy_of(f"{format_}/awaited")
    calls = []

    def oracle(query):
        calls.append((query.item.id, query.key, query.ticket))
        return 5

    result = orchestrator.solve_sync(
        Run.read(directory).instance, oracle, directory=directory, in_doubt="retry"
    )
    assert sorted(calls) == [
        ("job", f"{result.run}-1", "job 7"),
        ("lost", f"{result.run}-2", None),
        ("new", f"{result.run}-3", None),
    ]
    assert (result.status, result.pending, orchestrator.ask(directory)) == ("waiting", ["leased"], [])
    assert orchestrator.tell(directory, {"leased": 1}).spent == 4


# A service's directory


@pytest.fixture(scope="module", params=FORMATS)
def stored_service(request, tmp_path_factory):
    """A client, and the route of each run by its name. Each test takes a run of its own."""
    folder = tmp_path_factory.mktemp("service")
    shutil.copytree(FIXTURES / request.param / "service", folder / "runs")
    shutil.copytree(FIXTURES / request.param / "run", folder / "runs" / "run")
    runs = read_json(folder / "runs" / "runs.json")
    with service(folder, "--dir", "runs") as client:
        yield client, {name: f"/v1/runs/{run}" for name, run in runs.items()}


def assert_ends_rightly(client, route):
    wait_until(lambda: client.get(route).json()["status"] == "solved")
    result = client.get(route).json()
    assert result["answer"] == true_answer(make_statuses.INSTANCE)
    assert result["spent"] == sum(query["attempts"] for query in result["queries"]) + len(result["pending"])


def test_the_service_goes_on_with_a_stored_run_that_its_shutdown_stopped(stored_service):
    client, routes = stored_service
    assert_ends_rightly(client, routes["shut down"])


def test_the_service_keeps_a_stored_run_paused_until_it_is_resumed(stored_service):
    client, routes = stored_service
    assert client.get(routes["paused"]).json()["message"] == "paused"
    client.post(f"{routes['paused']}/resume").raise_for_status()
    assert_ends_rightly(client, routes["paused"])


def test_the_service_never_resumes_a_stored_run_that_was_cancelled(stored_service):
    client, routes = stored_service
    assert client.post(f"{routes['cancelled']}/resume").status_code == 409


def test_the_service_ends_a_stored_run_by_hand(stored_service):
    client, routes = stored_service
    route = routes["manual"]
    queries = client.get(f"{route}/pending").json()["queries"]
    while queries:
        values = {query["item"]: make_statuses.VALUES[query["item"]] for query in queries}
        client.post(f"{route}/tell", json={"values": values}).raise_for_status()
        queries = client.post(f"{route}/ask", json={}).json()["queries"]
    assert_ends_rightly(client, route)


def test_the_service_remembers_a_stored_idempotency_key(stored_service):
    client, routes = stored_service
    headers = {"Idempotency-Key": "cancelled", "Content-Type": "application/json"}
    reply = client.post("/v1/runs", content=make_statuses.submission("cancelled"), headers=headers)
    assert f"/v1/runs/{reply.json()['run']}" == routes["cancelled"]


def test_the_service_takes_up_a_stored_run(stored_service):
    client, _ = stored_service
    assert client.get("/v1/runs/run").json()["message"] == "paused"
    client.post("/v1/runs/run/resume").raise_for_status()
    wait_until(lambda: client.get("/v1/runs/run").json()["status"] == "budget")


# Sweeps


@pytest.mark.parametrize(
    ("sweep", "spec"),
    [
        ("format-1/sweep", "format-1/spec.toml"),
        ("format-2/sweep", "format-2/spec.toml"),
        ("format-2/screening-sweep", "format-2/screening.toml"),
    ],
)
def test_a_stored_sweep_opens_whole(sweep, spec):
    old = read_csv(table := copy_of(sweep) / "results.csv")
    table.unlink()
    cli("sweep", FIXTURES / spec, "--dir", table.parent)
    assert holds(read_csv(table), old)


# What format 2 added


@pytest.mark.parametrize("basis", ["pilot", "past"])
def test_a_stored_screening_stops_each_group_where_it_would_have(basis):
    directory = copy_of(f"format-2/screening-{basis}")
    assert holds(
        cli("resume", directory, "--budget", "inf", "--json"), read_json(directory / "finished.json")
    )


@pytest.mark.parametrize("model", make_race.MODELS)
def test_a_stored_race_ends_as_it_would_have(model):
    directory = copy_of(f"format-2/race-{model}")
    result = orchestrator.solve_sync(make_race.INSTANCE, make_race.read, directory=directory, budget=None)
    assert holds(result.model_dump(), read_json(directory / "finished.json"))


@pytest.mark.parametrize("name", runs_in("*/additions/*"))
def test_a_stored_run_with_an_addition_ends_as_it_would_have(name):
    directory = copy_of(name)
    result = make_additions.finish(directory)
    finished = read_json(directory / "finished.json")
    assert result.status == finished["status"]
    # Between equal values, or within a tolerance, a later strategy may choose another right answer.
    instance = Run.read(directory).instance
    if not instance.tolerance and set(make_additions.VALUES) >= {item.id for item in instance.items}:
        assert result.answer == finished["answer"]


@pytest.mark.parametrize("name", runs_in("*/additions/*"))
def test_a_stored_run_exports_as_it_did(name):
    cli("export", directory := copy_of(name), "--out", "export.csv")
    assert holds(read_csv("export.csv"), read_csv(directory / "export.csv"))


# The fixtures of the present format hold everything that can be stored


@pytest.fixture(scope="module")
def present_runs():
    return [Run.read(FIXTURES / name) for name in runs_in(f"format-{FORMAT}/**")]


@pytest.fixture(scope="module")
def journals(present_runs):
    return [run.stored_entries() for run in present_runs]


def entries_of(kind, journals):
    return [entry for journal in journals for entry in journal if type(entry) is kind]


def fields_in_use(models):
    """The fields that differ from their default in one of the models."""
    return {name for model in models for name in model.model_dump(exclude_defaults=True)}


@pytest.mark.parametrize("kind", get_args(entries.Entry), ids=entries.TAGS.get)
def test_every_kind_of_entry_has_a_fixture(journals, kind):
    assert entries_of(kind, journals)


@pytest.mark.parametrize(
    "kind", [entries.Answer, entries.KnownValue, entries.Correction], ids=entries.TAGS.get
)
def test_every_entry_with_a_value_has_a_fixture_beyond_the_range(journals, kind):
    assert {type(entry.value) for entry in entries_of(kind, journals)} >= {float, str}


def test_every_transition_of_a_query_has_a_fixture(journals):
    taken = set()
    for journal in journals:
        state = RunState()
        for entry in journal:
            if type(entry) in EVENT_OF:
                taken.add((state.phase(entry.query), EVENT_OF[type(entry)](entry)))
            state.apply(entry)
    assert taken == {(phase, event) for phase in Phase for event in TRANSITIONS[phase]}


def test_every_status_that_a_process_can_end_with_has_a_fixture(journals):
    assert {entry.status for entry in entries_of(entries.Finished, journals)} == set(get_args(Status)) - {
        "running"
    }


def test_every_setting_has_a_fixture(present_runs):
    assert fields_in_use(run.state.settings for run in present_runs) == Settings.model_fields.keys()


def test_every_strategy_has_a_fixture(present_runs):
    assert {run.state.settings.strategy for run in present_runs} == set(get_args(StrategyName)) - {"auto"}


def test_every_field_of_an_instance_has_a_fixture(present_runs):
    assert fields_in_use(run.instance for run in present_runs) == Instance.model_fields.keys()
    assert (
        fields_in_use(item for run in present_runs for item in run.instance.items) == Item.model_fields.keys()
    )


def choices_in(journals):
    """Each choice's name, and the fields of its value. A cover's name ends in a digest of its graph."""
    return {
        (
            re.sub(r" [0-9a-f]{24}$", "", choice.name),
            *sorted(choice.value if isinstance(choice.value, dict) else ()),
        )
        for choice in entries_of(entries.Choice, journals)
    }


def test_every_choice_that_new_runs_journal_has_a_fixture(journals):
    make_additions.store_cover(Path("new"))
    make_additions.store_screening_and_race(Path("new"))
    screening = Run.read(FIXTURES / "format-2" / "screening-pilot")
    orchestrator.solve_sync(
        screening.instance, "replay", values=screening.truth, accuracy=0.9, directory="new/pilot"
    )
    assert choices_in(Run.read(path).stored_entries() for path in Path("new").iterdir()) <= choices_in(
        journals
    )
