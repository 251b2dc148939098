"""A run whose values contradict its bounds never calls its answers proven."""

import asyncio
import random
import re
import shutil
import warnings
from contextlib import chdir
from pathlib import Path

import pytest
from helpers import all_needed, cli, read_csv, tripwire, write_csv
from screens import make

from orchestrator import (
    InputError,
    InputWarning,
    Instance,
    ask,
    read_instance,
    solve,
    solve_sync,
    status,
    tell,
)


def table(measure, groups=30, size=4):
    """Rows whose bounds are right for `truth`, and whose values are `measure(truth, group)`."""
    rng = random.Random(0)
    rows = []
    for at in range(groups * size):
        prediction = rng.uniform(5, 9) + 10 * (at // size % 3)
        value = measure(prediction + rng.uniform(-0.5, 0.5), at // size)
        bounds = {"lower": prediction - 1, "upper": prediction + 1, "prediction": prediction}
        rows.append({"id": f"i{at}", **bounds, "groups": f"g{at // size}", "value": value})
    write_csv("t.csv", rows)
    return read_instance("t.csv"), {row["id"]: row["value"] for row in rows}


def ladder():
    return Instance(items=[{"id": name, "lower": at, "upper": at + 4} for at, name in enumerate("abc")])


@pytest.mark.parametrize(
    ("measure", "cause"),
    [
        (lambda x, _: x - 1000, r"an offset: the values are about -(999|1000)"),
        (lambda x, _: x * 4.184, r"another unit or sign: the values are about 4\.[12]"),
        (lambda x, _: -x, r"another unit or sign: the values are about -(1|0\.9)"),
        (lambda x, _: 1.8 * x + 32, "another scale"),
        (lambda x, group: x + 300 * (1 + group * 7 % 11), "an offset for each group"),
        (lambda x, group: x + (1.7 if group % 2 else -1.7), "too narrow"),
    ],
)
def test_refuted_bounds_stop_the_run_and_name_the_likely_cause(measure, cause):
    instance, values = table(measure)
    with pytest.warns(InputWarning, match=cause):
        result = solve_sync(instance, "replay", values=values)
    assert result.status == "stopped"
    assert len(result.queries) < 10 + 8
    measured = {query.item for query in result.queries}
    assert all(set(instance.groups[name]) <= measured for name in result.answer.keys() - set(result.doubtful))


class TestARunThatItsValuesStopped:
    @pytest.fixture(scope="class")
    @staticmethod
    def first_run(tmp_path_factory):
        with chdir(tmp_path_factory.mktemp("refuted")):
            table(lambda x, _: x - 1000)
            done = cli("run", "t.csv", "--oracle", "replay", "--dir", "run", "--out", "a.csv", code=3)
            return Path.cwd(), done.stdout

    @pytest.fixture(autouse=True)
    def summary(self, first_run, tmp_path):
        folder, summary = first_run
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
        return summary

    def test_the_summary_opens_with_the_cause(self, summary):
        assert summary.startswith("Stopped, because the bounds do not hold")

    def test_no_written_answer_is_called_proven(self):
        assert {row["status"] for row in read_csv("a.csv")} == {"doubtful", "open"}

    def test_asking_is_refused_with_the_way_on(self):
        assert "--trust-bounds" in cli("ask", "run", code=3).stderr

    def test_its_values_serve_a_run_with_mended_bounds(self):
        stopped = cli("resume", "run", "--json", code=3)
        shifted = ("lower", "upper", "prediction")
        write_csv(
            "mended.csv",
            [row | {key: float(row[key]) - 1000 for key in shifted} for row in read_csv("t.csv")],
        )
        mended = cli("run", "mended.csv", "--oracle", "replay", "--known", "run", "--json")
        assert (mended["doubtful"], mended["spent"]) == ([], len(mended["queries"]) - len(stopped["queries"]))

    def test_trusting_the_bounds_finishes_it_in_doubt(self):
        forced = cli("resume", "run", "--trust-bounds")
        assert forced.stdout.startswith(
            "Finished in doubt: the lowest is proven in 0 of 30 groups, and doubtful in 30."
        )
        assert "0 of 30 proven, 30 doubtful" in cli("list", ".").stdout


@pytest.mark.parametrize(("outside", "inside", "is_refuted"), [(9, 0, False), (10, 10, False), (10, 9, True)])
def test_bounds_are_refuted_once_ten_values_and_a_majority_miss_them(outside, inside, is_refuted):
    known = {f"i{at}": 11 if at < outside else 5 for at in range(outside + inside)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solve_sync(all_needed(30), "manual", known=known, directory="run")
        handed_out = ask("run")
    assert (result.status == "stopped", not handed_out) == (is_refuted,) * 2
    assert bool(caught) == (outside == 10)


def test_many_misses_short_of_a_majority_are_told_first():
    table(lambda x, group: x - 1.6 * (group % 2))
    opening = cli("run", "t.csv", "--oracle", "replay").stdout.partition("\n\n")[0].replace("\n", " ")
    assert re.match(
        r"Solved: [^.]*, but \d+ of \d+ values lie outside their bounds\. .*may be wrong", opening
    )


def test_relative_predictions_of_zero_are_not_blamed_on_a_unit():
    items = [{"id": f"i{at}", "lower": at % 2 - 2, "upper": at % 2 + 2} for at in range(40)]
    instance = Instance(items=items, groups={f"g{at}": [f"i{at}", f"i{at + 1}"] for at in range(0, 40, 2)})
    with pytest.warns(InputWarning, match="offset (for each|that differs from) group"):
        solve_sync(instance, lambda query: -900.0 * (1 + int(query.item.id[1:]) // 2))


@pytest.mark.looptime
@pytest.mark.filterwarnings("ignore::orchestrator.InputWarning")
@pytest.mark.parametrize(("later", "expected"), [(-1000, ("stopped", 24)), (5, ("solved", 40))])
async def test_queries_in_flight_outlast_a_refutation_and_may_lift_it(later, expected):
    async def oracle(query):
        is_early = int(query.item.id[1:]) < 10
        await asyncio.sleep(1 if is_early else 900)
        return (-1000 if later < 0 else 11) if is_early else later

    result = await solve(all_needed(40), oracle, concurrency=24)
    assert (result.status, len(result.queries), result.pending) == (*expected, [])


def test_measuring_everything_does_not_rest_on_the_bounds():
    instance, values = table(lambda x, _: x - 1000)
    result = solve_sync(instance, "replay", values=values, strategy="exhaustive")
    assert (result.status, result.doubtful) == ("solved", [])
    assert result.answer == {
        name: [min(members, key=values.get)] for name, members in instance.groups.items()
    }


def test_a_wild_value_makes_its_group_doubtful_until_it_is_corrected():
    solve_sync(ladder(), "manual", directory="run")
    with pytest.warns(InputWarning, match="'all' are doubtful"):
        assert tell("run", {"a": -835}).doubtful == ["all"]
    with pytest.warns(InputWarning):
        assert status("run").status == "solved"
    assert "doubtful" in cli("status", "run").stdout.split("\n")[0]
    assert tell("run", {"a": 0.835}, correct=True).doubtful == []


@pytest.mark.filterwarnings("ignore::orchestrator.InputWarning")
@pytest.mark.parametrize(
    ("known", "doubtful"),
    [
        ({"a": -3.9}, []),  # It misses its bounds by less than their width, so it is not wild.
        ({"a": -835, "b": 2, "c": 3}, []),  # All three are measured, so no answer rests on the bounds.
        ({"a": 0.5, "b": 835}, []),  # `c` goes unmeasured because of `a`, whose value is ordinary.
        ({"a": 835, "c": 835}, ["all"]),  # `b` wins unmeasured, only because of the wild values.
    ],
)
def test_only_a_wild_value_that_spared_others_casts_doubt(known, doubtful):
    assert solve_sync(ladder(), tripwire, known=known).doubtful == doubtful


def test_strict_refuses_a_known_value_outside_its_bounds():
    with pytest.raises(InputError, match="strict"):
        solve_sync(ladder(), tripwire, known={"a": -1}, strict=True)


def test_strict_keeps_a_known_value_outside_its_bounds_out_of_a_stored_run():
    solve_sync(ladder(), "manual", directory="run")
    with pytest.raises(InputError, match="strict"):
        solve_sync(ladder(), tripwire, directory="run", known={"a": -1}, strict=True)
    assert not status("run").queries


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
