"""What `plan` forecasts, against what a run then costs."""

import random

import pytest
from helpers import CATALYSTS, MOLECULES, cli, read_csv, write_csv
from races import MEDIA, RACE_FLAGS
from screens import SCREENING, make

from orchestrator import status


@pytest.fixture(scope="module")
def forecast():
    return cli("plan", CATALYSTS, "--goal", "max", "--json")


def test_a_plan_never_reads_the_values(forecast):
    write_csv("other.csv", [row | {"value": "secret"} for row in read_csv(CATALYSTS)])
    assert cli("plan", "other.csv", "--goal", "max", "--json") == forecast


def test_a_plan_brackets_the_real_run(forecast):
    result = cli("run", CATALYSTS, "--goal", "max", "--oracle", "replay", "--json")
    assert forecast["cost"]["lower"] <= result["spent"] <= forecast["cost"]["upper"]
    assert forecast["floor"] <= result["optimum"]["lower"]
    assert set(forecast["needed"]) <= {query["item"] for query in result["queries"]}


def test_a_plan_says_what_measuring_everything_takes(forecast):
    assert forecast["everything"] == {"queries": 360, "cost": 360, "rounds": 45}


def test_the_plan_gives_the_pilots_cost_and_that_budget_stops_there():
    plan = cli("plan", MOLECULES, *SCREENING, "--json")
    words = ["run", MOLECULES, *SCREENING, "--oracle", "replay", "--dir", "run"]
    done = cli(*words, "--budget", plan["certain"]["cost"], code=3)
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


def test_the_plan_of_a_proof_learns_from_the_past_that_favourites_disappoint():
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


def test_the_plan_of_a_race_gives_the_two_ends_of_the_bill():
    found = cli("plan", MEDIA, *RACE_FLAGS, "--noise", 0.5, "--max-readings", 50, "--json")
    assert (found["certain"]["queries"], found["everything"]["queries"]) == (72, 72 * 50)
    assert 30 < found["readings_for_a_tie"] < 150
