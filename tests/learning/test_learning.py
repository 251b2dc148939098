import random
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from brute import Case, draw
from helpers import CATALYSTS, cli, read_csv, write_csv

from orchestrator import InputError
from orchestrator.core.problem import Problem
from orchestrator.formats.history import read_history
from orchestrator.formats.source import Reading, Source
from orchestrator.learning.conformal import Calibration
from orchestrator.learning.hop import least_hop_predictions
from orchestrator.learning.mandatory import best_weights, majority_set


def test_learnt_predictions_have_the_least_hops():
    for seed in range(150):
        case, rng = draw(seed, goal="min"), random.Random(seed)
        history = np.array(
            [
                [
                    rng.choice([np.nan, *[rng.randint(2 * lo - 2, 2 * hi + 2) / 2] * 5])
                    for lo, hi in case.intervals
                ]
                for _ in range(7)
            ]
        )
        for v, learnt in enumerate(least_hop_predictions(Problem.of(case.instance), history).tolist()):
            (lo, hi), samples = case.intervals[v], history[~np.isnan(history[:, v]), v].tolist()
            candidates = [half / 2 for half in range(2 * lo + 1, 2 * hi)] or [lo]
            totals = [sum(case.hops(v, x, sample) for sample in samples) for x in (learnt, *candidates)]
            assert totals[0] == min(totals[1:]), (v, case)
            assert lo < learnt < hi or lo == hi


def test_the_papers_example_in_which_the_best_set_beats_the_best_weights():
    case = Case([(0, 3), (2, 5), (4, 7), (6, 9), (8, 11)], [1, 3, 5, 7, 9], [0] * 5, [range(5)], "sort")
    chances = {
        (1, x, 5.5, y, 10): p * q
        for (x, p), (y, q) in product([(2.5, 51), (4.5, 49)], [(6.5, 49), (8.5, 51)])
    }
    history, problem = np.repeat(list(chances), list(chances.values()), axis=0), Problem.of(case.instance)

    def expected_distance(guess):
        return (
            sum(len(guess ^ case.mandatory(values)) * chance for values, chance in chances.items()) / 10_000
        )

    best_set = set(np.flatnonzero(majority_set(problem, history)).tolist())
    assert (best_set, expected_distance(best_set)) == ({0, 2, 4}, 1.2401)
    assert expected_distance(case.mandatory(best_weights(problem, history)[0].tolist())) == 1.2601


def test_learn_from_a_history_with_gaps_and_no_bounds():
    rng = random.Random(0)
    write_csv("table.csv", [{"id": name, "note": "kept"} for name in "abcd"])
    snapshots = [
        {
            "date": day,
            **{name: "" if rng.random() < 0.1 else at + rng.random() * 2 for at, name in enumerate("abcd")},
        }
        for day in range(40)
    ]
    write_csv("wide.csv", snapshots)
    write_csv(
        "long.csv",
        [{"date": row["date"], "id": name, "value": row[name]} for row in snapshots for name in "abcd"],
    )
    wide, long = (read_history(Source.of(Path(name)), Reading(), "abcd") for name in ("wide.csv", "long.csv"))
    np.testing.assert_array_equal(wide, long)
    for target in ("hop", "mandatory", "mandatory-weights"):
        learnt = cli(
            "learn",
            "table.csv",
            "--history",
            "wide.csv",
            "--target",
            target,
            "--goal",
            "max",
            "--out",
            "out.csv",
            "--json",
        )
        assert (learnt["held_out"], learnt["bounded_from_history"]) == (8, 4)
        assert learnt["snapshots_needed"] > 40
        for at, row in enumerate(read_csv("out.csv")):
            assert float(row["lower"]) < np.nanmin(wide[:, at]) < np.nanmax(wide[:, at]) < float(row["upper"])
            assert row["note"] == "kept"
            assert (
                row["predicted_mandatory"] in ("true", "false")
                if target == "mandatory"
                else at < float(row["prediction"]) < at + 2
            )


def test_too_many_weights_are_refused():
    write_csv("history.csv", [{row["id"]: row["value"] for row in read_csv(CATALYSTS)}])
    assert (
        "at most 1,000,000"
        in cli(
            "learn",
            CATALYSTS,
            "--history",
            "history.csv",
            "--target",
            "mandatory-weights",
            "--out",
            "o.csv",
            code=2,
        ).stderr
    )


def test_coverage_holds_even_with_the_fewest_rows():
    errors = np.random.default_rng(0).exponential(size=(4000, 20))
    fits = [Calibration.fit(row[:19], 0.9) for row in errors]
    assert np.mean(
        [fit.low <= row[19] <= fit.high for fit, row in zip(fits, errors, strict=True)]
    ) == pytest.approx(0.9, abs=0.015)
    with pytest.raises(InputError, match="at least 19 rows"):
        Calibration.fit(errors[0, :18], 0.9)


def test_calibrate_scales_by_uncertainty_and_respects_limits():
    rng = random.Random(0)

    def row(at):
        prediction, spread = rng.random(), rng.choice([0.01, 0.1])
        value = min(1, max(0, prediction + spread * rng.expovariate(1) - spread / 2))
        return {"id": at, "prediction": prediction, "sd": spread, "value": value, "groups": at // 5}

    rows = [row(at) for at in range(1500)]
    write_csv("past.csv", rows[:500])
    write_csv("new.csv", [rows[500], *(each | {"value": ""} for each in rows[501:])])
    flags = [
        "calibrate",
        "new.csv",
        "--past",
        "past.csv",
        "--coverage",
        0.9,
        "--minimum",
        0,
        "--maximum",
        1,
        "--out",
        "out.csv",
    ]
    assert "uncertainty=sd" in cli(*flags, code=2).stderr
    found = cli(*flags, "--column", "uncertainty=sd", "--json")
    known, *bounds = [(float(each["lower"]), float(each["upper"])) for each in read_csv("out.csv")]
    assert known == (rows[500]["value"],) * 2
    assert all(0 <= lower < upper <= 1 for lower, upper in bounds)
    for spread in (0.01, 0.1):
        held = [
            lower <= each["value"] <= upper
            for each, (lower, upper) in zip(rows[501:], bounds, strict=True)
            if each["sd"] == spread
        ]
        assert np.mean(held) == pytest.approx(0.9, abs=0.06)
    assert found["above"] > -3 * found["below"] > 0
    (tradeoff,) = found["tradeoffs"]
    exact = [choice for choice in tradeoff["choices"] if not choice["tolerance"]]
    assert tradeoff["basis"] == "held-out"
    assert exact[0]["measured"] < exact[-1]["measured"]
    assert exact[-1]["right"] >= 0.95


def test_plan_brackets_the_real_run_and_never_reads_the_values():
    forecast = cli("plan", CATALYSTS, "--goal", "max", "--json")
    write_csv("other.csv", [row | {"value": "secret"} for row in read_csv(CATALYSTS)])
    assert cli("plan", "other.csv", "--goal", "max", "--json") == forecast
    result = cli("run", CATALYSTS, "--goal", "max", "--oracle", "replay", "--json")
    assert forecast["cost"]["lower"] <= result["spent"] <= forecast["cost"]["upper"]
    assert forecast["floor"] <= result["optimum"]["lower"]
    assert set(forecast["needed"]) <= {query["item"] for query in result["queries"]}
    assert forecast["everything"] == {"queries": 360, "cost": 360, "rounds": 45}


def test_bounds_stay_narrow_far_from_zero_and_slips_are_named():
    rng, offset = random.Random(0), 9e9
    rows = [
        {"id": at, "prediction": offset + at, "value": offset + at + rng.uniform(-0.1, 0.1)}
        for at in range(99)
    ]
    rows[7]["value"] += 50
    write_csv("past.csv", rows)
    write_csv("new.csv", [{"id": name, "prediction": offset} for name in ("new", "3")])
    warned = cli("calibrate", "new.csv", "--past", "past.csv", "--out", "out.csv").stderr
    assert "past.csv, row 9, column value" in warned
    assert "values for '3', which a run would measure again" in warned
    assert all(0.1 < float(row["upper"]) - float(row["lower"]) < 0.21 for row in read_csv("out.csv"))
    assert (
        "your measurements"
        in cli("calibrate", "new.csv", "--past", "past.csv", "--out", "past.csv", code=2).stderr
    )


def test_a_history_with_a_row_an_item_is_explained():
    with pytest.raises(InputError, match="transpose"):
        read_history(Source("history", b"id,d1,d2\na,1,2\nb,2,3\nc,4,5\n"), Reading(), ["a", "b", "c"])
