"""Results as they come back from the bench: filled batches and plates."""

import re
import shutil
from contextlib import chdir
from pathlib import Path

import pytest
from helpers import cli, read_csv, write_csv
from lab_files import BOUNDS, VALUES, workbook, written

from orchestrator import status
from orchestrator.formats.rewritten import could_be_rewritten

pytestmark = pytest.mark.filterwarnings("error::orchestrator.InputWarning")


@pytest.fixture(scope="module")
def first_batch(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("batch")):
        cli("run", written(BOUNDS, "t.csv"), "--goal", "max", "--oracle", "manual", "--dir", "run", code=3)
        cli("ask", "run", "--lookahead", 1, "--out", "batch.csv")
        return Path.cwd()


@pytest.fixture
def batch(first_batch):
    """The rows of `batch.csv`, which a run by hand in `run` awaits."""
    shutil.copytree(first_batch, ".", dirs_exist_ok=True)
    return read_csv("batch.csv")


def recorded():
    return {query.item: query.value for query in status("run").queries}


@pytest.mark.parametrize(
    "content",
    [
        "Plate 1\n<>\t1\t2\t3\nA\t45.5\t72.5\t0.1\nB\t12.5\t0.2\t\n\nEnd time\t12:00",
        ",Temperature,01,02\nA,25.1,45.5,72.5\nB,,12.5,0.1",
        "1 2\nA 45.5 72.5\nB 12.5 0.1",
        workbook(("Results",), (None, None, 1, 2), (None, "A", 45.5, 72.5, 450), (None, "B", 12.5, 0.1, 450)),
        "Well,value\nA01,45.5\na2,72.5\nB01,12.5\nH12,0.1",
    ],
    ids=["tabs", "a column between", "spaces", "a workbook", "a list"],
)
def test_a_plate_is_matched_by_its_wells(batch, content):
    assert "left out" in cli("tell", "run", written(content)).stderr
    assert recorded() == VALUES


def test_two_plates_in_one_file_are_refused(batch):
    assert "second plate" in cli("tell", "run", written(",1,2\nA,1,2\n\n,1,2\nA,3,4"), code=2).stderr


def test_a_plate_that_decimal_commas_have_shifted_is_refused(batch):
    assert "decimal comma" in cli("tell", "run", written(",1,2\nA,72,5,13\nB,3,4"), code=2).stderr


def test_a_well_is_matched_only_on_its_own_plate():
    written("id,lower,upper,plate,well\na,0,100,P1,A1\nb,0,100,P2,A2", "t.csv")
    cli("run", "t.csv", "--oracle", "manual", "--dir", "run", code=3)
    cli("ask", "run", "--lookahead", 1)
    assert "plates" in cli("tell", "run", written(",1,2\nA,50,0.04"), code=2).stderr
    cli("tell", "run", written("plate,well,value\nP1,A1,50\nP1,A2,0.04"))
    assert recorded() == {"a": 50}


@pytest.mark.parametrize(
    ("typed", "original"), [("\u03b2-pinene", "\u03b1-pinene"), ("3-4", "1-2"), ("8", "007")]
)
def test_no_spreadsheet_makes_one_of_these_ids_from_the_other(typed, original):
    assert not could_be_rewritten(typed, original)


def test_the_well_of_an_item_that_was_not_asked_for_gives_it_no_value():
    cli("run", written(BOUNDS, "t.csv"), "--oracle", "manual", "--dir", "run", code=3)
    (asked,) = cli("ask", "run", "--count", 1, "--json")["queries"]
    cli("tell", "run", written(",1,2\nA,5,5\nB,5,5"))
    assert recorded() == {asked["item"]: 5}


@pytest.mark.parametrize("typed", ["positive control", "a (repeat)", "7"])
def test_a_row_whose_id_was_typed_over_is_refused(batch, typed):
    write_csv("batch.csv", [batch[0] | {"id": typed, "value": 99}])
    assert typed in cli("tell", "run", "batch.csv", code=2).stderr
    assert not recorded()


def test_ids_that_a_spreadsheet_rewrote_are_found_by_their_keys():
    shown = {"007": "7", "SEPT2": "2-Sep", "1-2": "46024", "12345678901234567": "1.23E+16", "café": "cafÃ©"}
    write_csv("t.csv", [{"id": name, "lower": 0, "upper": 9} for name in shown])
    cli("run", "t.csv", "--oracle", "manual", "--dir", "run", code=3)
    cli("ask", "run", "--lookahead", 1, "--out", "batch.csv")
    write_csv("batch.csv", [row | {"id": shown[row["id"]], "value": 1} for row in read_csv("batch.csv")])
    cli("tell", "run", "batch.csv")
    assert recorded().keys() == shown.keys()


def test_a_decimal_comma_that_shifts_a_batch_is_refused(batch):
    written(re.sub(r"^(\w),,", r"\1,72,5,", Path("batch.csv").read_text(), flags=re.MULTILINE), "batch.csv")
    assert "decimal comma" in cli("tell", "run", "batch.csv", code=2).stderr


def test_a_qualifier_that_went_out_with_the_batch_does_not_touch_the_new_value():
    written("id,lower,upper,relation\na,0,9,>\nb,0,9,=")
    cli("run", "t.dat", "--oracle", "manual", "--dir", "run", code=3)
    cli("ask", "run", "--lookahead", 1, "--out", "batch.csv")
    write_csv("batch.csv", [row | {"value": 4} for row in read_csv("batch.csv")])
    cli("tell", "run", "batch.csv")
    assert recorded() == {"a": 4, "b": 4}
    write_csv("batch.csv", [row | {"relation": "<"} for row in read_csv("batch.csv")])
    assert len(cli("tell", "run", "batch.csv", "--correct", "--json")["censored"]) == 2


def test_a_signed_number_is_written_as_a_number_and_a_formula_is_not():
    cells = {"t": "-78", "e": "+2.5e-1", "sum": "-1+2", "call": "-cmd", "name": "-e1"}
    write_csv("t.csv", [{"id": "a", "lower": 0, "upper": 9, **cells}])
    cli("run", "t.csv", "--oracle", "manual", "--measure-winners", "--dir", "run", code=3)
    cli("ask", "run", "--out", "batch.csv")
    assert [read_csv("batch.csv")[0][name] for name in cells] == ["-78", "+2.5e-1", "'-1+2", "'-cmd", "'-e1"]
