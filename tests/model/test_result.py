"""A result as a frame, as a notebook's table, as a copy and as a report."""

import copy
import pickle
import re
import threading
from pathlib import Path

import pandas
import pytest
from frames import solved
from helpers import cli, tripwire

from orchestrator import InputError, InputWarning, Instance, Result, report, solve_sync, status

MARKUP = "<img src=x onerror=alert(1)>"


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


@pytest.fixture
def doubtful_html():
    """How a notebook shows a result whose values refute their bounds, and whose ids are markup."""
    instance = Instance(items=[{"id": f"{MARKUP}{at}", "lower": at, "upper": at + 9} for at in range(30)])
    with pytest.warns(InputWarning):
        result = solve_sync(instance, lambda query: 500.0 + query.item.lower, concurrency=1)
    return result._repr_html_()


def test_a_notebook_is_shown_doubt_first(doubtful_html):
    assert re.match(r"<div[^>]*><p>Warning: ", doubtful_html)


def test_a_notebook_is_shown_ids_as_text(doubtful_html):
    assert "<img" not in doubtful_html
    assert "&lt;img" in doubtful_html


def test_a_result_keeps_its_frame_through_copies():
    result = solved("proof")
    for same in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert same.to_frame().equals(result.to_frame())


def test_a_result_that_is_read_from_json_is_equal_but_has_no_frame():
    result = solved("proof")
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
