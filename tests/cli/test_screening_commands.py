"""A screening at the command line, in sweeps and in the service."""

import os
import random
import signal
from pathlib import Path

import pytest
from helpers import COMMAND, ENERGIES, MOLECULES, cli, read_csv, service, started, wait_until, write_csv
from screens import make, measured

from orchestrator import InputWarning, Instance, read_instance, solve_sync, status

SCREEN = ["--accuracy", 0.95, "--tolerance", 0.5]


def test_one_command_shows_the_pilot_and_never_says_proven():
    done = cli("run", MOLECULES, *SCREEN, "--oracle", "replay", "--dir", "run", "--out", "answers.csv")
    assert "rank correlation" in done.stderr and all(f"  {share}%" in done.stderr for share in (90, 95, 99))
    assert "screened in 400 of 400" in done.stdout and "rank correlation" in done.stdout
    cli("export", "run", "--out", "items.csv")
    assert {row["status"] for row in read_csv("answers.csv")} == {"screened"}
    assert {row["answer_is"] for row in read_csv("items.csv") if row["answer_in"]} == {"screened"}
    assert "proven" not in done.stdout + done.stderr + cli("list", ".").stdout


def test_an_estimate_is_called_one_wherever_it_is_shown():
    write_csv("t.csv", make(3).rows())
    plan = cli("plan", "t.csv", *SCREEN)
    run = cli("run", "t.csv", *SCREEN, "--oracle", "replay", "--dir", "run", "--out", "answers.csv")
    cli("export", "run", "--out", "items.csv")
    files = [Path(name).read_text() for name in ("answers.csv", "items.csv")]
    for text in (plan.stdout, run.stderr, run.stdout.splitlines()[0], cli("list", ".").stdout, *files):
        assert "estimate" in text and "proven" not in text and "screened" not in text


def test_the_plan_gives_the_pilots_cost_and_that_budget_stops_there():
    plan = cli("plan", MOLECULES, *SCREEN, "--json")
    words = [
        "run",
        MOLECULES,
        *SCREEN,
        "--oracle",
        "replay",
        "--budget",
        plan["certain"]["cost"],
        "--dir",
        "run",
    ]
    done = cli(*words, code=3)
    result = status("run")
    assert result.screening.pilot == plan["screening"]["pilot"] and "at 99%" in done.stdout
    assert {query.reason for query in result.queries} == {"pilot"}
    (bill,) = (bill for bill in result.screening.forecast if bill.accuracy == 0.9)
    spent = cli("resume", "run", "--accuracy", 0.9, "--budget", "inf", "--json")["spent"]
    assert spent == pytest.approx(bill.cost, rel=0.25)


def test_the_plan_forecasts_from_past_groups_with_the_tables_own_headers():
    for name, seed in (("new.csv", 0), ("past.csv", 1)):
        write_csv(name, [{"score": row.pop("prediction"), **row} for row in make(300, seed=seed).rows()])
    flags = ["new.csv", "--accuracy", 0.9, "--past", "past.csv", "--column", "prediction=score", "--json"]
    (bill,) = (bill for bill in cli("plan", *flags)["screening"]["forecast"] if bill["accuracy"] == 0.9)
    assert cli("run", *flags, "--oracle", "replay")["spent"] == pytest.approx(bill["cost"], rel=0.25)


def test_the_advice_for_a_past_table_with_other_headers_works():
    write_csv("new.csv", make(5).rows())
    write_csv("past.csv", [{"guess": row.pop("prediction"), **row} for row in make(30, seed=1).rows()])
    words = ["plan", "new.csv", *SCREEN, "--past", "past.csv"]
    assert "--past-column prediction=HEADER" in cli(*words, code=2).stderr
    assert "From the past groups" in cli(*words, "--past-column", "prediction=guess").stdout


def test_the_plan_for_bounds_learns_from_the_past_that_favourites_disappoint():
    def table(seed):
        rng = random.Random(seed)
        return [
            {
                "id": f"{seed}.{group}.{at}",
                "lower": at - 9,
                "upper": at + 9,
                "prediction": at,
                "groups": group,
            }
            | {"value": 7 + rng.uniform(-1, 1)}
            for group in range(30)
            for at in range(15)
        ]

    write_csv("new.csv", table(0))
    write_csv("past.csv", table(1))
    spent = cli("run", "new.csv", "--oracle", "replay", "--json")["spent"]
    assert cli("plan", "new.csv", "--json")["cost"]["upper"] < 0.9 * spent
    assert cli("plan", "new.csv", "--past", "past.csv", "--json")["cost"]["likely"] == pytest.approx(
        spent, rel=0.03
    )


def test_values_of_the_wrong_sign_are_noticed_in_a_run_with_wide_bounds_too():
    screen = make(200, slope=1, noise=0.1, shared=1)
    items = [
        item.model_dump() | {"lower": item.prediction - 4, "upper": item.prediction + 4}
        for item in screen.instance.items
    ]
    with pytest.warns(InputWarning, match="worse than chance"):
        result = solve_sync(
            Instance(items=items, groups=screen.instance.groups), lambda q: -screen.values[q.item.id]
        )
    assert len(result.outside) < len(result.queries) / 10


@pytest.mark.parametrize("calls", [100, 1000], ids=["in the pilot", "after it"])
def test_a_kill_loses_only_what_was_in_flight(lab, calls):
    words = ["run", MOLECULES, *SCREEN, "--oracle", "python:lab:measure", "--dir", "run", "--lookahead", 0]
    environment = os.environ | {"YIELDS": str(MOLECULES)}
    with started(COMMAND, *words, env=environment | {"DELAY": "0.01"}) as process:
        wait_until(lambda: len(lab.calls()) >= calls)
        process.send_signal(signal.SIGKILL)
    assert status("run").status == "stopped"
    result = cli("resume", "run", "--json", env=environment)
    instance = read_instance(MOLECULES, tolerance=0.5)
    whole = solve_sync(instance, "replay", values=ENERGIES, accuracy=0.95, lookahead=0)
    assert (set(lab.items()), result["answer"]) == (measured(whole), whole.answer)
    assert len(lab.items()) <= len(whole.queries) + 8


def test_a_batch_for_the_bench_has_no_columns_of_bounds():
    cli("run", MOLECULES, *SCREEN, "--oracle", "manual", "--dir", "run", code=3)
    cli("ask", "run", "--count", 30, "--out", "batch.csv")
    rows = read_csv("batch.csv")
    assert list(rows[0]) == ["id", "value", "prediction", "key"]
    write_csv("batch.csv", [row | {"value": ENERGIES[row["id"]]} for row in rows])
    assert "Measured     30 of" in cli("tell", "run", "batch.csv").stdout


def test_a_sweep_crosses_accuracies_and_counts_the_groups_right():
    screen = make(100, noise=1)
    write_csv("t.csv", screen.rows())
    Path("spec.toml").write_text(
        'strategies = ["screen", "guarded"]\naccuracies = [0.7, 0.9]\ngammas = [2, 3]\nconcurrency = [1]\n'
        'errors = ["given", 0, 1]\ninstances = [{ kind = "table", path = "t.csv" }, { kind = "hypergraph" }]'
    )
    cli("sweep", "spec.toml", "--dir", "sweep")
    rows = [row for row in read_csv("sweep/results.csv") if row["family"] == "table"]
    assert [row["status"] for row in rows] == ["ok", "ok", "unsupported", "unsupported"] * 3
    result = screen.solve(concurrency=1)
    assert (float(rows[1]["right"]), int(rows[1]["queries"])) == (
        screen.share_right(result),
        len(result.queries),
    )
    assert int(rows[5]["queries"]) < int(rows[1]["queries"]) < int(rows[9]["queries"])
    assert Path("sweep/screening.png").exists()


def test_the_service_screens_takes_a_past_and_changes_the_target():
    screen, past = make(100), make(40, seed=1)
    body = {"instance": screen.instance.model_dump(), "values": screen.values, "oracle": "replay"}

    def settled(response):
        run = f"/v1/runs/{response.raise_for_status().json()['run']}"
        return run, wait_until(lambda: (found := client.get(run).json())["status"] != "running" and found)

    with service(".") as client:
        assert "`accuracy`" in client.post("/v1/runs", json=body).json()["error"]
        run, first = settled(client.post("/v1/runs", json=body | {"accuracy": 0.8}))
        assert client.get(f"{run}/summary").json()["answers_are"] == "screened"
        assert client.post(f"{run}/resume", json={"accuracy": 2}).status_code == 422
        _, second = settled(client.post(f"{run}/resume", json={"accuracy": 0.97}))
        assert (second["status"], second["screening"]["accuracy"]) == ("solved", 0.97)
        assert second["spent"] > first["spent"]
        earlier = {"instance": past.instance.model_dump(), "values": past.values}
        _, third = settled(client.post("/v1/runs", json=body | {"accuracy": 0.9, "past": earlier}))
        assert (third["status"], third["screening"]["basis"]) == ("solved", "past")
