"""Bounds and noise that `calibrate` works out from past results."""

import decimal
import math
import random
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT, cli, read_csv, write_csv
from hypothesis import given
from hypothesis import strategies as st
from races import luck

from orchestrator import InputError
from orchestrator.learning.calibration import _rounded_outward
from orchestrator.learning.conformal import Calibration


def test_coverage_holds_even_with_the_fewest_rows():
    errors = np.random.default_rng(0).exponential(size=(4000, 20))
    fits = [Calibration.fit(row[:19], 0.9) for row in errors]
    is_covered = [fit.low <= row[19] <= fit.high for fit, row in zip(fits, errors, strict=True)]
    assert np.mean(is_covered) == pytest.approx(0.9, abs=0.015)


def test_fewer_rows_than_the_coverage_needs_are_refused():
    with pytest.raises(InputError, match="at least 19 rows"):
        Calibration.fit(np.arange(18.0), 0.9)


@given(st.floats(-1e6, 1e6), st.floats(1e-4, 1e3), st.sampled_from([2, 6, 28]))
def test_rounding_widens_bounds_a_little_whatever_the_hosts_decimal_precision(lower, width, precision):
    upper = lower + width
    with decimal.localcontext(prec=precision):
        low, high = _rounded_outward(lower, upper, (-math.inf, math.inf))
    assert lower - width / 100 <= low <= lower
    assert upper <= high <= upper + width / 100


class TestSkewedErrorsOfTwoSizes:
    """Values lie between 0 and 1, and the column `sd` says how large each row's error may be."""

    @pytest.fixture(scope="class")
    @staticmethod
    def calibrated(tmp_path_factory):
        rng = random.Random(0)

        def row(at):
            prediction = rng.random()
            spread = rng.choice([0.01, 0.1])
            value = min(1, max(0, prediction + spread * rng.expovariate(1) - spread / 2))
            return {"id": at, "prediction": prediction, "sd": spread, "value": value, "groups": at // 5}

        past = [row(at) for at in range(500)]
        measured, *unmeasured = (row(at) for at in range(500, 1500))
        words = ["calibrate", "new.csv", "--past", "past.csv", "--out", "out.csv"]
        words += ["--coverage", 0.9, "--minimum", 0, "--maximum", 1]
        with chdir(tmp_path_factory.mktemp("calibrate")):
            write_csv("past.csv", past)
            write_csv("new.csv", [measured, *(each | {"value": ""} for each in unmeasured)])
            return SimpleNamespace(
                values=[each["value"] for each in (measured, *unmeasured)],
                spreads=[each["sd"] for each in (measured, *unmeasured)],
                refusal=cli(*words, code=2).stderr,
                report=cli(*words, "--column", "uncertainty=sd", "--json"),
                bounds=[(float(each["lower"]), float(each["upper"])) for each in read_csv("out.csv")],
            )

    def test_a_column_that_may_be_the_uncertainty_is_asked_about(self, calibrated):
        assert "uncertainty=sd" in calibrated.refusal

    def test_a_measured_value_becomes_equal_bounds(self, calibrated):
        assert calibrated.bounds[0] == (calibrated.values[0],) * 2

    def test_bounds_stay_within_the_limits(self, calibrated):
        assert all(0 <= lower < upper <= 1 for lower, upper in calibrated.bounds[1:])

    @pytest.mark.parametrize("spread", [0.01, 0.1])
    def test_the_coverage_holds_at_each_uncertainty(self, calibrated, spread):
        _, *unmeasured = zip(calibrated.values, calibrated.spreads, calibrated.bounds, strict=True)
        held = [lower <= value <= upper for value, each, (lower, upper) in unmeasured if each == spread]
        assert np.mean(held) == pytest.approx(0.9, abs=0.06)

    def test_bounds_reach_further_on_the_side_of_the_long_tail(self, calibrated):
        assert calibrated.report["above"] > -3 * calibrated.report["below"] > 0

    def test_the_tradeoff_shows_what_more_right_answers_cost(self, calibrated):
        (tradeoff,) = calibrated.report["tradeoffs"]
        exact = [choice for choice in tradeoff["choices"] if not choice["tolerance"]]
        assert tradeoff["basis"] == "held-out"
        assert exact[0]["measured"] < exact[-1]["measured"]
        assert exact[-1]["right"] >= 0.95


class TestValuesFarFromZero:
    """Errors of up to 0.1 on values of 9e9. One past value is mistyped, and one item is in both tables."""

    @pytest.fixture(scope="class")
    @staticmethod
    def calibrated(tmp_path_factory):
        rng = random.Random(0)
        offset = 9e9
        rows = [
            {"id": at, "prediction": offset + at, "value": offset + at + rng.uniform(-0.1, 0.1)}
            for at in range(99)
        ]
        rows[7]["value"] += 50
        with chdir(tmp_path_factory.mktemp("calibrate")):
            write_csv("past.csv", rows)
            write_csv("new.csv", [{"id": name, "prediction": offset} for name in ("new", "3")])
            done = cli("calibrate", "new.csv", "--past", "past.csv", "--out", "out.csv")
            return SimpleNamespace(warnings=done.stderr, rows=read_csv("out.csv"), folder=Path.cwd())

    def test_bounds_stay_narrow(self, calibrated):
        assert all(0.1 < float(row["upper"]) - float(row["lower"]) < 0.21 for row in calibrated.rows)

    def test_the_mistyped_value_is_named(self, calibrated):
        assert "past.csv, row 9, column value" in calibrated.warnings

    def test_the_item_that_was_measured_before_is_named(self, calibrated):
        assert "values for '3', which a run would measure again" in calibrated.warnings

    def test_the_past_is_not_written_over(self, calibrated, monkeypatch):
        monkeypatch.chdir(calibrated.folder)
        done = cli("calibrate", "new.csv", "--past", "past.csv", "--out", "past.csv", code=2)
        assert "your measurements" in done.stderr


@pytest.mark.parametrize(("groups", "is_too_few"), [(12, True), (40, False)])
def test_a_share_right_that_rests_on_few_groups_says_so(groups, is_too_few):
    rng = random.Random(0)
    rows = [
        {"id": at, "prediction": at % 5, "value": at % 5 + rng.gauss(0, 1), "groups": at // 5}
        for at in range(5 * groups)
    ]
    write_csv("past.csv", rows)
    write_csv("new.csv", [row | {"id": f"new {row['id']}", "value": ""} for row in rows])
    done = cli("calibrate", "new.csv", "--past", "past.csv", "--out", "out.csv")
    assert ("too few groups" in done.stdout) == is_too_few


@pytest.mark.parametrize(
    "words",
    [
        ["calibrate", ROOT / "examples" / "predictions.csv"],
        ["learn", "links.csv", "--history", "history.csv"],
        ["generate", "hypergraph"],
    ],
    ids=lambda words: words[0],
)
def test_a_new_table_replaces_an_earlier_one_but_not_a_filled_batch(words):
    Path("links.csv").write_text("id\na\nb\n")
    Path("history.csv").write_text("a,b\n1,2\n2,1.5\n1.2,3\n")
    Path("batch.csv").write_text(batch := "id,value,lower,upper\na,1.5,0,2\n")
    assert "holds something else" in cli(*words, "--out", "batch.csv", code=2).stderr
    assert Path("batch.csv").read_text() == batch
    Path("table.csv").write_text("id,lower,upper,prediction,value\nold,0,2,1,\n")
    cli(*words, "--out", "table.csv")
    assert "old" not in [row["id"] for row in read_csv("table.csv")]


def test_calibrate_pools_the_noise_of_replicates():
    Path("past.csv").write_text("id,value\na,1\na,3\nb,10\nb,12\nb,14\nc,7\n")
    assert cli("calibrate", "past.csv", "--json")["noise"] == pytest.approx((10 / 3) ** 0.5)


def test_calibrate_notices_unequal_noise():
    rows = [
        {"id": spread, "value": luck(spread, at).gauss(0, spread)} for spread in (1, 5) for at in range(20)
    ]
    write_csv("past.csv", rows)
    assert "leave --noise out" in cli("calibrate", "past.csv").stdout
