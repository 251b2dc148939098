"""Results beyond an assay's range, such as ">5". In the tests' names, "one" is such a result."""

import itertools
import random
from pathlib import Path

import pytest
from helpers import api, cli, read_csv, write_csv
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator import InputError, InputWarning, Instance, ask, read_values, solve_sync, status, tell

LEAST = 2.5
MOST = 6.5


def assay(value):
    return f"<{LEAST}" if value < LEAST else f">{MOST}" if value > MOST else value


def pair(**question):
    return Instance(items=[{"id": name, "lower": 0, "upper": 9} for name in "ab"], **question)


@st.composite
def cases(draw):
    """Whole bounds, and values at odd eighths, so that no value is on a bound or a limit."""
    items = []
    values = {}
    for name in "abcd"[: draw(st.integers(2, 4))]:
        lower = draw(st.integers(0, 7))
        upper = draw(st.integers(lower + 1, 9))
        items.append({"id": name, "lower": lower, "upper": upper})
        values[name] = lower + (2 * draw(st.integers(0, 4 * (upper - lower) - 1)) + 1) / 8
    members = st.lists(st.sampled_from(list(values)), min_size=2, unique=True)
    groups = dict(zip("xy", draw(st.lists(members, min_size=1, max_size=2)), strict=False))
    question = draw(st.sampled_from([{}, {"goal": "max"}, {"goal": "sort"}, {"top": 2}, {"tolerance": 1}]))
    return Instance(items=items, groups=groups, **question), values


def is_proven(instance, members, answer, results):
    """By the definition, from the ranges that the results leave."""
    ranges = {}
    for item in instance.items:
        result = results.get(item.id)
        low = max(item.lower, MOST) if result == f">{MOST}" else item.lower
        high = min(item.upper, LEAST) if result == f"<{LEAST}" else item.upper
        ranges[item.id] = (result, result) if isinstance(result, float) else (low, high)
    pairs = itertools.product(answer, set(members) - set(answer))
    pairs = itertools.combinations(answer, 2) if instance.goal == "sort" else pairs
    pairs = [pair[::-1] for pair in pairs] if instance.goal == "max" else pairs
    return all(ranges[first][1] <= ranges[later][0] + instance.tolerance for first, later in pairs)


@settings(max_examples=400)
@given(cases(), st.sampled_from([1, 8]), st.sampled_from(["auto", "guarded", "exhaustive"]))
def test_a_group_is_answered_exactly_if_the_assay_can_prove_it(case, concurrency, strategy):
    instance, values = case
    asked = []

    async def oracle(query):
        asked.append(query.item.id)
        return assay(values[query.item.id])

    result = solve_sync(instance, oracle, concurrency=concurrency, strategy=strategy)
    assert result.spent == len(asked) == len(set(asked))
    everything = {name: assay(value) for name, value in values.items()}
    for group, members in instance.groups.items():
        if group in result.answer:
            assert is_proven(
                instance, members, result.answer[group], {name: everything[name] for name in asked}
            )
        else:
            answers = itertools.permutations(members, None if instance.goal == "sort" else instance.top)
            assert not any(is_proven(instance, members, answer, everything) for answer in answers)
            assert (result.status, "needs more than" in result.message) == ("blocked", True)


def test_by_hand_two_that_cannot_be_told_apart_block_their_group_until_a_correction():
    solve_sync(pair(), "manual", directory="run", lookahead=1)
    ask("run")
    result = tell("run", {"a": "< 0.5", "b": "≤0.5"})
    assert (result.status, result.spent, result.queries, ask("run")) == ("blocked", 2, [], [])
    assert "'a' is <0.5" in result.message
    assert "--correct" in cli("status", "run").stdout
    assert tell("run", {"a": "<0.5"}).status == "blocked"
    with pytest.raises(InputError, match=r"already recorded \('a' was '<0.5' and is now told as 0.1\)"):
        tell("run", {"a": 0.1})
    assert tell("run", {"a": 0.7}, correct=True).answer == {"all": ["b"]}
    assert status("run").corrections[0].old == "<0.5"


@pytest.mark.parametrize("source", ["run", "run/events.jsonl", "all.csv", "result.json"])
def test_one_is_carried_into_a_new_run_and_never_bought_again(source):
    result = solve_sync(pair(), "replay", values={"a": ">5", "b": 1}, directory="run")
    Path("result.json").write_text(result.model_dump_json())
    cli("export", "run", "--out", "all.csv")
    for known in (source, result):
        again = solve_sync(pair(goal="max"), "replay", values={"a": 0, "b": 0}, known=known)
        assert (again.answer, again.spent) == ({"all": ["a"]}, 0)


def test_one_that_misses_its_bounds_is_used_and_reported():
    result = solve_sync(pair(goal="max"), "replay", values={"a": ">9", "b": 1}, known={"b": 1})
    assert (result.answer, result.outside, result.guarantee.holds) == ({"all": ["a"]}, ["a"], False)


def test_a_solver_that_reaches_its_cutoff_loses_and_is_not_run_again():
    oracle = "command:sh -c 'echo $1 >> ran; [ $1 = a ] && sleep 300; echo 0.01' sh {id}"
    for _ in range(2):
        result = solve_sync(pair(), oracle, oracle_options={"cutoff": 3}, directory="run", retry_failed=True)
    assert (result.answer, result.censored[0].value) == ({"all": ["b"]}, ">3")
    assert sorted(Path("ran").read_text().split()) == ["a", "b"]


def test_a_program_can_report_one():
    result = solve_sync(pair(), "command:sh -c '[ $1 = a ] && echo \"> 5.0D0\" || echo 1' sh {id}")
    assert [(each.item, each.value) for each in result.censored] == [("a", ">5")]


def test_an_api_can_report_one():
    with api(lambda request: (200, {"value": ">=5" if "a" in request.path else 1}, {})) as url:
        result = solve_sync(pair(), url + "/{id}")
    assert [(each.item, each.value) for each in result.censored] == [("a", ">5")]


def test_the_service_takes_one(client):
    body = {"instance": pair().model_dump(), "oracle": "manual", "known": {"a": ">5"}}
    run = client.post("/v1/runs", json=body).json()["run"]
    assert client.post(f"/v1/runs/{run}/tell", json={"values": {"b": "5"}}).status_code == 422
    result = client.post(f"/v1/runs/{run}/tell", json={"values": {"b": "<2"}}).json()
    assert result["answer"] == {"all": ["b"]}
    assert "<2" in client.get(f"/v1/runs/{run}/answers.csv").text


def table_with_a_censored_row(result):
    """Its errors run from -1 to 1, so the prediction alone gives the last row the bounds 0 and 2."""
    rows = [{"id": at, "prediction": at, "value": at + at % 3 - 1} for at in range(60)]
    write_csv("t.csv", [*rows, {"id": "x", "prediction": 1, "value": result}])


@pytest.mark.parametrize(
    ("result", "bounds"), [(">1.5", [1.5, 100]), ("<0.5", [-10, 0.5]), (">95", [95, 100]), ("<-3", [-10, -3])]
)
def test_calibrate_keeps_a_rows_bounds_to_what_its_result_allows(result, bounds):
    table_with_a_censored_row(result)
    done = cli("calibrate", "t.csv", "--minimum", -10, "--maximum", 100, "--out", "out.csv")
    assert "left out of the fit" in done.stderr
    row = read_csv("out.csv")[-1]
    assert [float(row["lower"]), float(row["upper"])] == pytest.approx(bounds, abs=0.001)
    assert float(row["lower"]) < float(row["prediction"]) < float(row["upper"])
    assert read_values("out.csv")["x"] == result


def test_without_a_limit_the_prediction_bounds_a_results_open_side():
    table_with_a_censored_row(">1.5")
    cli("calibrate", "t.csv", "--out", "out.csv")
    assert [float(read_csv("out.csv")[-1][end]) for end in ("lower", "upper")] == pytest.approx(
        [1.5, 2], abs=0.001
    )


@pytest.mark.parametrize(("result", "flag"), [(">95", "--maximum"), ("<-3", "--minimum")])
def test_calibrate_invents_no_bound_for_a_result_that_refutes_its_prediction(result, flag):
    table_with_a_censored_row(result)
    refusal = cli("calibrate", "t.csv", "--out", "out.csv", code=2).stderr
    assert "row 62" in refusal
    assert flag in refusal


def test_a_screening_keeps_its_accuracy_and_blocks_the_groups_that_the_range_cannot_decide():
    rng = random.Random(1)
    values = {f"{group}-{at}": rng.uniform(2, 12) for group in range(300) for at in range(5)}
    items = [{"id": name, "prediction": value + rng.gauss(0, 1.5)} for name, value in values.items()]
    groups = {str(group): [f"{group}-{at}" for at in range(5)] for group in range(300)}
    results = {name: assay(value) for name, value in values.items()}
    result = solve_sync(
        Instance(items=items, groups=groups), "replay", values=results, accuracy=0.9, directory="run"
    )
    right = [names[0] == min(groups[group], key=values.get) for group, names in result.answer.items()]
    assert sum(right) / len(right) > 0.85
    assert (result.status, "needs more than" in result.message) == ("blocked", True)
    measured = {each.item: each.value for each in (*result.queries, *result.censored)}
    for group in result.open:
        seen = [measured[name] for name in groups[group] if name in measured]
        assert any(isinstance(each, str) for each in seen)
        assert set(seen) == {f">{MOST}"} or sum(each == f"<{LEAST}" for each in seen) > 1
    assert status("run").answer == result.answer


@pytest.mark.parametrize(("goal", "winner"), [("min", "b"), ("max", "a")])
def test_in_a_race_one_counts_as_its_limit(goal, winner):
    def oracle(query):
        return assay(
            random.Random(f"{query.item.id}{query.reading}").gauss(8 if query.item.id == "a" else 4.5, 0.3)
        )

    instance = Instance(items=[{"id": "a"}, {"id": "b"}], goal=goal, tolerance=0.1)
    result = solve_sync(instance, oracle, confidence=0.9, reading_range=(LEAST, MOST), directory="run")
    assert (result.answer, result.doubtful, result.estimates["a"].mean) == ({"all": [winner]}, [], MOST)
    assert status("run").censored == result.censored


def test_a_race_that_its_limits_could_overturn_is_doubtful():
    instance = Instance(items=[{"id": "a"}, {"id": "b"}], tolerance=0.1)
    with pytest.warns(InputWarning, match="counts as its limit"):
        result = solve_sync(
            instance, "replay", values={"a": ">1", "b": 8}, confidence=0.9, reading_range=(0, 9)
        )
    assert (result.doubtful, result.guarantee.holds) == (["all"], False)
