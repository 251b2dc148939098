"""Excel workbooks: sheets, merged cells, errors and formulas."""

import warnings

import openpyxl
import pytest
from lab_files import with_sheet, written

from orchestrator import InputError, InputWarning, read_instance, read_values

pytestmark = pytest.mark.filterwarnings("error::orchestrator.InputWarning")


def test_a_workbook_gives_the_stored_results_of_its_formulas():
    rows = '<row><c t="inlineStr"><is><t>id</t></is></c><c t="str"><v>value</v></c></row>'
    rows += '<row><c t="str"><f>A</f><v>a</v></c><c><f>9*8</f><v>72</v></c></row>'
    rows += '<row><c t="str"><v>b</v></c><c t="str"><f>""</f><v></v></c></row>'
    with warnings.catch_warnings(action="error"):
        assert read_values(written(with_sheet(rows))) == {"a": 72}


@pytest.fixture
def book():
    """A sheet of notes, and then the sheet `data`, whose table has a title and a merged cell."""
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("data")
    for row in (["Title"], [], ["ID", "lower", "upper", "groups"], ["007", 0, 1.5, "x"], [12, 1, 2]):
        sheet.append(row)
    sheet.merge_cells("D4:D5")
    return book


def read_book(book, **options):
    book.save("t.xlsx")
    return read_instance("t.xlsx", **options)


def test_the_sheet_with_the_table_is_found_and_a_merged_cell_fills_its_rows(book):
    assert read_book(book).groups == {"x": ["007", "12"]}


def test_a_cell_with_an_error_is_named(book):
    book["data"]["A1"] = "#DIV/0!"
    with pytest.warns(InputWarning, match="A1"):
        read_book(book)


def test_of_two_sheets_with_a_table_one_must_be_named(book):
    book.copy_worksheet(book["data"])
    with pytest.raises(InputError, match="`sheet`"):
        read_book(book)
    assert len(read_book(book, sheet="data").items) == 2


def test_a_stray_cell_in_the_far_corner_is_refused(book):
    book["data"]["XFD1000000"] = "stray"
    with pytest.raises(InputError, match="cells"):
        read_book(book)
