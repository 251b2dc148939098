"""Whatever a file holds, reading it gives a table or an InputError."""

import warnings
from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st
from lab_files import READ, REFUSED, parts_of, workbook, zipped

from orchestrator import InputError
from orchestrator.formats.answer_sheet import RunLookups
from orchestrator.formats.files import read_table, readings_in, values_in
from orchestrator.formats.history import read_history
from orchestrator.formats.source import ReadOptions, Source

WORDS = [
    *("id", "value", "lower", "upper", "groups", "well", "key", "reading", "readings", "rep1", "rep2"),
    *("units", "relation", "a", "b", "A", "B", "A1", "1", "2", "1,5", "1.5", "1e999", "²", "٣", "9" * 500),
    *("", "#", "# x", '"', "'", "<", ">1", ">", "5 nM", "5%", "nM", "NA", "failed", "Total", "---", "\uffff"),
]
PLATE = RunLookups(wells=lambda: {"A1": ["a"], "A2": ["b"]})
SAMPLES = [
    each if isinstance(each, bytes) else each.encode()
    for each in (*READ.values(), *(content for content, _ in REFUSED.values()))
]
PARTS = parts_of(workbook(("id", "value"), ("a", 0.5), ("b", "=1"), formats={"B2": "0%"}))
SCRAPS = [
    b"",
    b"-1",
    b"9" * 30,
    b'"',
    b"<c/>",
    b' t="s"',
    b' t="e"',
    b"<v>x</v>",
    b"[",
    b"\0",
    b"\xff",
    b"\n",
]


def read_every_way(data):
    for read in (
        lambda source: read_table(source, ReadOptions()).instance(),
        lambda source: read_table(source, ReadOptions(columns={"id": "a+b"})).instance(),
        lambda source: values_in(source, ReadOptions(), PLATE),
        lambda source: readings_in(source, ReadOptions(), PLATE),
        lambda source: read_history(source, ReadOptions(), ["a", "b"]),
    ):
        with warnings.catch_warnings(action="ignore"), suppress(InputError):
            assert read(Source.unpacked("t", data)) is not None


@st.composite
def spliced(draw, data):
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        data = data[:at] + draw(st.sampled_from(SCRAPS)) + data[at + draw(st.integers(0, 6)) :]
    return data


@settings(max_examples=300)
@given(
    st.lists(st.lists(st.sampled_from(WORDS), max_size=4), max_size=5), st.sampled_from(",; \t"), st.data()
)
def test_any_table_of_words_that_the_readers_look_for(rows, delimiter, data):
    header = data.draw(st.sampled_from([[], ["id", "value"], ["", "1", "2"], ["value", "relation", "id"]]))
    read_every_way("\n".join(map(delimiter.join, [header, *rows])).encode())


@settings(max_examples=200)
@given(st.sampled_from(SAMPLES).flatmap(spliced))
def test_any_damage_to_a_file(data):
    read_every_way(data)


@settings(max_examples=100)
@given(st.sampled_from([name for name in PARTS if name.startswith("xl/") and "theme" not in name]), st.data())
def test_any_damage_within_a_workbook(name, data):
    read_every_way(zipped(PARTS | {name: data.draw(spliced(PARTS[name]))}))
