"""Files that are too large are refused before they fill the memory."""

import gzip
import resource
import zipfile
from pathlib import Path

import pytest
from helpers import cli
from lab_files import parts_of, with_a_far_cell, with_sheet, written, zipped

pytestmark = pytest.mark.filterwarnings("error::orchestrator.InputWarning")


def refusal_within(memory, path):
    """What the command line says of a file, in a process that may use only so many bytes."""

    def cap_memory():
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))

    return cli("evaluate", path, code=2, preexec_fn=cap_memory).stderr


def with_a_far_row():
    return with_sheet('<row><c><v>1</v></c></row><row r="1000000">' + "<c/>" * 999 + "<c><v>1</v></c></row>")


def with_one_long_text_in_many_cells():
    parts = parts_of(with_sheet('<row><c t="s"><v>0</v></c></row>' * 20_000))
    parts["xl/sharedStrings.xml"] = f"<sst><si><t>{'x' * 10**6}</t></si></sst>"
    return zipped(parts)


def gzipped_zeros():
    return gzip.compress(bytes(2**24)) * 40


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (with_a_far_cell, "ALL49999"),
        (with_a_far_row, "1000000"),
        (with_one_long_text_in_many_cells, "512 MiB"),
        (gzipped_zeros, "limit of 512 MiB"),
    ],
)
def test_a_small_file_that_would_fill_the_memory_is_refused(make, message):
    assert message in refusal_within(2**29, written(make()))


def test_a_workbook_that_unpacks_past_the_limit_is_refused():
    with (
        zipfile.ZipFile("t.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/workbook.xml", "w") as part,
    ):
        for _ in range(520):
            part.write(bytes(2**20))
    assert "512 MiB" in refusal_within(2**30, "t.xlsx")


def test_a_file_past_the_limit_is_refused_unread():
    with Path("t.csv").open("wb") as file:
        file.truncate(2**31)
    assert "1 GiB" in refusal_within(2**30, "t.csv")


def test_too_many_items_are_refused():
    path = written("id,lower,upper\n" + "".join(f"{at},0,1\n" for at in range(2_000_001)), "t.csv")
    assert "2,000,000" in refusal_within(2**30, path)


def test_too_many_members_of_groups_are_refused():
    path = written("id,lower,upper,groups\n" + f"a,0,1,{'g|' * 100_000}\n" * 201, "t.csv")
    assert "20,000,000" in refusal_within(2**30, path)
