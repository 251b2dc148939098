"""From a frame to the answers, in Python alone."""

import asyncio
import copy
import pickle
import re
import shutil
import threading
import warnings
from pathlib import Path

import nbclient
import nbformat
import pandas
import polars
import pytest
from helpers import CATALYSTS, MOLECULES, ROOT, YIELDS, all_needed, best_catalysts, cli, tripwire, write_csv
from races import Noisy, table
from screens import make

from orchestrator import (
    InputError,
    InputWarning,
    Instance,
    Result,
    ask,
    calibrate,
    evaluate,
    from_frame,
    plan,
    read_instance,
    report,
    solve,
    solve_sync,
    status,
    tell,
)

PREDICTIONS = ROOT / "examples" / "predictions.csv"
FRAME = pandas.read_csv(CATALYSTS)
UNMEASURED = FRAME.drop(columns="value")
SERIES = FRAME.set_index("id")["value"]
INSTANCE = from_frame(UNMEASURED, goal="max")
MARKUP = "<img src=x onerror=alert(1)>"


async def measure(query):
    return YIELDS[query.item.id]


def test_the_shipped_notebook_goes_from_a_frame_to_a_plot(monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(Path("ipython").resolve()))
    shutil.copy(MOLECULES, ".")
    notebook = nbformat.read(ROOT / "examples" / "conformers.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=".", timeout=200)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert '<progress value="400" max="400">' in shown
    assert "The lowest is screened in 400 of 400 groups" in shown
    assert any("image/png" in output.get("data", {}) for output in outputs)
    printed = "".join(output.get("text", "") for output in outputs)
    assert int(re.match(r"(\d+) of 400 are right", printed)[1]) >= 360
    assert "Warning" not in printed
    assert Path("report.html").stat().st_size


# calibrate and plan


@pytest.mark.parametrize("read", [Path, pandas.read_csv, polars.read_csv])
def test_calibrate_gives_the_bounds_that_the_command_writes(read):
    cli("calibrate", PREDICTIONS, "--coverage", 0.9, "--out", "bounded.csv")
    found = calibrate(read(PREDICTIONS), coverage=0.9, goal="max")
    assert found == read_instance("bounded.csv", goal="max")


def test_calibrate_scales_by_a_frames_uncertainty_and_takes_the_past_under_other_names():
    past = pandas.DataFrame({"score": 0.0, "value": range(-20, 21), "uncertainty": 2})
    new = pandas.DataFrame({"id": ["a", "b"], "score": [5, 6], "uncertainty": [1, 3]})
    found = calibrate(new, past=past, coverage=0.9, columns={"prediction": "score"})
    assert [end for item in found.items for end in (item.lower, item.upper)] == pytest.approx(
        [-4.5, 14.5, -22.5, 34.5]
    )


def test_calibrate_warns_of_an_export_for_its_past():
    with pytest.warns(InputWarning) as caught:
        calibrate(UNMEASURED, past=solve_sync(INSTANCE, measure).to_frame())
    assert any("no fair sample" in str(each.message) for each in caught)


def test_calibrate_refuses_a_run_for_its_past():
    with pytest.raises(InputError, match="no fair sample"):
        calibrate(UNMEASURED, past=solve_sync(INSTANCE, measure))


@pytest.mark.parametrize("settings", [{}, {"accuracy": 0.9}, {"confidence": 0.9, "noise": 1}])
def test_plan_is_the_forecast_that_the_command_prints(settings):
    flags = [word for name, value in settings.items() for word in (f"--{name}", value)]
    printed = cli("plan", CATALYSTS, "--goal", "max", "--tolerance", 1, *flags, "--json")
    found = plan(from_frame(UNMEASURED, goal="max", tolerance=1), **settings)
    assert found.model_dump(mode="json") == printed
    assert "measurement" in found._repr_html_()


async def test_plan_works_where_a_loop_is_running_and_is_not_capped_by_a_budget():
    assert plan(INSTANCE, budget=3) == plan(INSTANCE)
    assert plan(INSTANCE, known=SERIES).queries.upper == 0


def test_plan_names_an_option_that_is_not_its_own():
    with pytest.raises(InputError, match="directory: no such option; only `solve` takes it"):
        plan(INSTANCE, directory="run")


# Progress


async def test_progress_is_told_of_the_start_the_middle_and_the_end():
    seen = []

    async def waits_to_be_seen(query):
        while query.item.id == "i1" and not any(each.measured for each in seen):
            await asyncio.sleep(0.01)
        return 5

    await solve(all_needed(2), waits_to_be_seen, progress=seen.append, measure_winners=True)
    assert (seen[0].status, seen[0].measured, seen[0].answered) == ("running", 0, 0)
    assert (seen[1].measured, seen[1].in_flight) == (1, 1)
    assert (seen[-1].status, seen[-1].measured, seen[-1].answered, seen[-1].spent) == ("solved", 2, 1, 2)


def test_a_faulty_progress_function_costs_no_value():
    with pytest.warns(InputWarning, match="goes on without it, after ZeroDivisionError"):
        assert solve_sync(INSTANCE, measure, progress=lambda _: 1 / 0).answer == best_catalysts()


def test_an_async_progress_function_is_awaited():
    seen = []

    async def note(progress):
        seen.append(progress.status)

    solve_sync(INSTANCE, measure, progress=note, budget=5)
    assert seen[-1] == "budget"


def test_the_bar_is_plain_lines_where_there_is_no_terminal(capsys):
    solve_sync(INSTANCE, measure, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert err.splitlines()[-1].startswith("42 of 42 groups answered")


def test_progress_of_another_kind_is_refused_before_any_query():
    with pytest.raises(InputError, match="progress: give True"):
        solve_sync(INSTANCE, tripwire, progress="yes")


# A result as a frame, a table and a report


def solved(kind, directory=None):
    if kind == "proof":
        return solve_sync(INSTANCE, measure, directory=directory)
    if kind == "screening":
        return make().solve(directory=directory)
    instance, truth = table([[1, 2, 9], [5, 3, 4]], tolerance=0.5)
    return solve_sync(instance, Noisy(truth, 0.2), confidence=0.9, directory=directory)


@pytest.mark.parametrize("kind", ["proof", "screening", "race"])
def test_the_frame_is_the_export(kind):
    frame = solved(kind, "run").to_frame()
    cli("export", "run", "--out", "items.csv")
    written = pandas.read_csv("items.csv", dtype=str, keep_default_na=False)
    assert list(frame.columns) == list(written.columns)
    assert frame["outcome"].tolist() == written["outcome"].tolist()
    assert frame["answer_in"].tolist() == written["answer_in"].tolist()
    assert frame["value"].dropna().tolist() == [float(cell) for cell in written["value"] if cell]
    assert status("run").to_frame().equals(frame)


@pytest.mark.parametrize("kind", ["proof", "screening", "race"])
def test_only_a_proof_is_shown_as_proven(kind):
    shown = solved(kind)._repr_html_()
    assert "<table" in shown
    assert ("prove" in shown) == (kind == "proof")


def test_a_notebook_is_shown_doubt_first_and_names_as_text():
    instance = Instance(items=[{"id": f"{MARKUP}{at}", "lower": at, "upper": at + 9} for at in range(30)])
    with pytest.warns(InputWarning):
        result = solve_sync(instance, lambda query: 500.0 + query.item.lower, concurrency=1)
    shown = result._repr_html_()
    assert re.match(r"<div[^>]*><p>Warning: ", shown)
    assert "<img" not in shown
    assert "&lt;img" in shown


def test_a_result_keeps_its_frame_through_copies_and_equals_its_json():
    result = solved("proof")
    for same in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert same.to_frame().equals(result.to_frame())
    from_json = Result.model_validate_json(result.model_dump_json())
    assert from_json == result
    assert "<table" in from_json._repr_html_()
    with pytest.raises(InputError, match="read from JSON"):
        from_json.to_frame()


def test_meta_that_cannot_be_pickled_does_not_keep_a_result_from_being_saved():
    instance = Instance(items=[{"id": "a", "lower": 0, "upper": 1, "meta": {"lock": threading.Lock()}}])
    result = solve_sync(instance, tripwire)
    assert pickle.loads(pickle.dumps(result)) == copy.deepcopy(result) == result


def test_a_report_of_a_result_is_that_of_its_directory():
    result = solved("proof", "run")
    assert report(result, "a.html").read_text() == report("run", "b.html").read_text()


def test_a_report_is_not_written_over_other_work():
    Path("notes.html").write_text("mine")
    with pytest.raises(InputError, match="holds something else"):
        report(solved("proof"), "notes.html")


# Frames and Series as input


def test_a_frame_takes_a_margin():
    [item] = from_frame(pandas.DataFrame({"id": ["a"], "prediction": [5]}), margin=2).items
    assert (item.lower, item.upper) == (3, 7)


def test_a_frames_measured_values_are_warned_of_at_the_users_line():
    with pytest.warns(InputWarning, match="holds 360 values, which a run would pay for again") as caught:
        from_frame(FRAME)
    assert caught[0].filename == __file__


def test_a_files_partly_measured_values_are_warned_of():
    with pytest.warns(InputWarning, match="holds 90 values"):
        read_instance(PREDICTIONS)


@pytest.mark.parametrize(
    "values", [SERIES, FRAME, polars.read_csv(CATALYSTS)], ids=["series", "pandas", "polars"]
)
def test_a_series_or_a_frame_serves_wherever_a_mapping_of_values_does(values):
    assert evaluate(INSTANCE, values) == evaluate(INSTANCE, YIELDS)
    assert solve_sync(INSTANCE, tripwire, known=values).answer == best_catalysts()
    assert solve_sync(INSTANCE, "replay", values=values).answer == best_catalysts()
    solve_sync(INSTANCE, "manual", directory="run")
    assert tell("run", values).answer == best_catalysts()


def test_a_missing_value_in_a_series_is_left_for_later():
    solve_sync(all_needed(2), "manual", directory="run")
    ask("run")
    result = tell("run", pandas.Series({"i0": 1.0, "i1": None}))
    assert (result.pending, result.failed) == (["i1"], [])


@pytest.mark.parametrize("rows", [slice(None), slice(1, None), [2, 0]])
def test_row_numbers_are_not_taken_for_ids(rows):
    frame = pandas.DataFrame({"id": [2, 0, 1], "lower": 0, "upper": 9, "value": [1, 5, 7]})
    with pytest.raises(InputError, match="may only count its rows"):
        evaluate(from_frame(frame.drop(columns="value")), frame["value"].iloc[rows])


def test_ids_that_are_numbers_match_in_every_form():
    frame = pandas.DataFrame({"id": [0.5, 1, 2], "lower": 0, "upper": 9, "value": [3, 1, 7]})
    instance = from_frame(frame.drop(columns="value"))
    for known in (
        frame,
        frame.set_index("id")["value"],
        dict(zip(frame["id"].values, frame["value"], strict=True)),
    ):
        assert solve_sync(instance, tripwire, known=known).answer == {"all": ["1"]}


@pytest.mark.parametrize("keys", ["id", ["id", "groups"], ["prediction", "lower"]])
def test_an_index_that_repeats_columns_changes_nothing(keys):
    assert from_frame(UNMEASURED.set_index(keys, drop=False), goal="max") == INSTANCE


def test_a_frame_with_two_value_columns_is_refused():
    with pytest.raises(InputError, match="two columns are headed 'value'"):
        evaluate(INSTANCE, pandas.concat([FRAME, FRAME["value"] + 1], axis=1))


def test_a_frame_under_other_names_is_advised_to_rename():
    with pytest.raises(InputError, match=re.escape(".rename(columns={'measured': 'value'})")):
        solve_sync(INSTANCE, tripwire, known=FRAME.rename(columns={"value": "measured"}))


@pytest.mark.parametrize("source", [lambda result: result, lambda result: result.to_frame(), lambda _: "run"])
def test_values_that_calibrate_kept_are_not_bought_by_the_next_run(source):
    table = pandas.read_csv(PREDICTIONS)
    first = solve_sync(calibrate(table, coverage=0.8, goal="max"), measure, directory="run")
    second = solve_sync(INSTANCE, measure, known=source(first), strategy="exhaustive")
    assert {query.item for query in second.queries if query.cost}.isdisjoint(table.dropna()["id"])


def test_a_mended_fixed_value_takes_the_place_of_the_earlier_runs():
    old, new = (
        Instance(items=[{"id": "a", "lower": at, "upper": at}, {"id": "b", "lower": 0, "upper": 9}])
        for at in (1, 8)
    )
    assert solve_sync(new, tripwire, known=solve_sync(old, lambda _: 5)).answer == {"all": ["b"]}


def test_a_races_frame_carries_each_reading_into_the_next_run():
    first = solved("race")
    instance, _ = table([[1, 2, 9], [5, 3, 4]], tolerance=0.5)
    assert solve_sync(instance, tripwire, confidence=0.9, known=first.to_frame()).answer == first.answer


def test_a_result_serves_as_the_past_as_its_directory_does():
    earlier = make(300, seed=1).solve(directory="earlier")
    by_result, by_directory = (make(20).solve(past=past) for past in (earlier, "earlier"))
    assert by_result.screening == by_directory.screening
    assert by_result.screening.basis == "past"


# Messages


def test_python_is_advised_of_keywords_and_the_command_line_of_flags():
    write_csv("t.csv", [{"id": "a", "prediction": 1}])
    with pytest.raises(InputError, match=r"give accuracy=0\.95") as refusal:
        solve_sync(read_instance("t.csv"), tripwire)
    assert "--" not in str(refusal.value)
    assert "give --accuracy 0.95" in cli("run", "t.csv", "--oracle", "manual", code=2).stderr


def test_doubt_is_warned_of_at_the_users_line():
    with warnings.catch_warnings(record=True, action="always") as caught:
        solve_sync(INSTANCE, lambda query: YIELDS[query.item.id] + 1000)
    assert [each.filename for each in caught] == [__file__]
    assert "trust_bounds=True" in str(caught[0].message)
