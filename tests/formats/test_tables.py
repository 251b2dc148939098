"""A table of items reads the same however it was saved, and a fault is named with its place."""

from pathlib import Path

import pytest
from lab_files import written

from orchestrator import InputError, InputWarning, Instance, read_instance, read_values

CLEAN = "id,lower,upper,prediction,value,groups\n007,-1.5,1200.25,2,3.5,x|y\ncafé,0,4,1.25,,y\n"
EXPECTED = Instance(
    items=[
        {"id": "007", "lower": -1.5, "upper": 1200.25, "prediction": 2},
        {"id": "café", "lower": 0, "upper": 4, "prediction": 1.25},
    ],
    groups={"x": ["007"], "y": ["007", "café"]},
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "windows lines": CLEAN.replace("\n", "\r\n").encode(),
    "old mac lines": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "decimal commas": GERMAN.encode(),
    "thousands": GERMAN.replace("1200", "1.200").encode(),
    "quoted thousands": CLEAN.replace("1200.25", '"1,200.25"').encode(),
    "a typographic minus": CLEAN.replace("-", "\u2212").encode(),
    "a separator line": f"sep=;\n{GERMAN}".encode(),
    "a title": f"Screen 4, by id\n\n{CLEAN}".encode(),
    "empty rows": CLEAN.replace("\n", "\n,,,,,\n\n").encode(),
    "loose headers": CLEAN.replace("id,lower", " ID , Lower").encode(),
    "spaces": CLEAN.replace(",", ", ").replace("|", " | ").encode(),
    "an index": "".join(f"{at or ''},{line}\n" for at, line in enumerate(CLEAN.splitlines())).encode(),
    "not available": CLEAN.replace(",,", ",N/A,").encode(),
    "a row a group": CLEAN.replace("x|y", "x\n007,-1.5,1200.25,2,3.5,y").encode(),
}


def same(one, other):
    return one.model_dump() == other.model_dump()


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_reads_the_same_however_it_was_saved(content):
    with pytest.warns(InputWarning, match="holds 1 value,"):
        assert same(read_instance(written(content, "t.csv")), EXPECTED)
    assert read_values("t.csv") == {"007": 3.5}


def test_a_legacy_code_page_is_read_and_the_guess_is_shown():
    with pytest.warns(InputWarning, match="holds 1 value,"), pytest.warns(InputWarning, match="cp1252.*café"):
        assert same(read_instance(written(CLEAN.encode("cp1252"))), EXPECTED)


def test_the_encoding_can_be_named():
    path = written("id,lower,upper\nшлифы,0,1".encode("cp1251"))
    assert read_instance(path, encoding="cp1251").items[0].id == "шлифы"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,lower,upper\na,0,1\n\na,0,1", "row 4, column id: 'a' is used in row 2"),
        ("id,lower,upper,groups\na,0,1,x\na,0,2,y", "row 3, column upper"),
        ("id,lower,upper\na,2,1", "row 2, column lower: 2.0 is above upper"),
        ("id,lower,upper\na,nan,1", "row 2, column lower: it is missing"),
        ("id,lower,upper\na,0,inf", "row 2, column upper: .* finite"),
        ("id,lower,upper\na,0,1\nb,0,", "row 3, column upper"),
        ("id,lower,upper\na,0,1\nTotal,0,1", "row 3: 'Total'"),
        ("id,lower,upper\n,0,1", "row 2, column id"),
        ("id,lower,upper\na,1_0,20", "not a number"),
        ("id,lower,upper\na,5%,20", "percent"),
        ("id,lower,upper,cost\na,0,1,0", "row 2, column cost: should be greater than 0"),
        ("id,lower,upper,predicted_mandatory\na,0,1,maybe", "neither true nor false"),
        ("id,lower,upper\na,0,5,1,5", "row 2: 5 cells"),
        ('id,lower,upper,groups\na,0,1,"x\nb,0,1,x', "row 2: a quote"),
        ("id;lower;upper\na;1,234;2,345", "`decimal`"),
        ("id;lower;upper\na;1,5;2.5", "decimal comma"),
        ("id,lower,upper,predicton\na,0,1,1", "columns=..prediction.: .predicton"),
        ("id,lower,upper,group\na,0,1,x", "columns=..groups.: .group"),
        ("id,Min,Max\na,0,1", 'columns={"lower": "Min"}'),
        ("id,lower,Lower,upper\na,0,0,1", "two columns"),
        ("id,lower,upper\na,1,", "row 2, column upper: it is missing; give both bounds"),
        ("id,lower,upper\n", "no items"),
        ("", "empty"),
        (b"\x89PNG\r\n\x00\x00\x00\x01\xff\xff\xff", "t.csv"),
        (
            '{"items": [{"id": "a", "lower": 0, "upper": 1}], "groups": {"g": ["b"]}}',
            "groups.g: no item has the id 'b'",
        ),
        (
            '{"items": [{"id": "a", "lower": 0, "upper": 1, "predicton": 1}]}',
            "items.0.predicton: no such field",
        ),
        ('{"items": [{"id": "a", "lower": NaN, "upper": 1}]}', "items.0.lower"),
        ('{"groups": {"g": [], "g": []}}', "twice"),
        ('{"items": [}', "line 1, column 12"),
        ('{"items":' + "[" * 70 + "]" * 70 + "}", "nested"),
        ('{"items":' + "[" * 10**5, "nested"),
    ],
    ids=lambda part: str(part)[:30],
)
def test_a_fault_is_named_with_its_place(content, message):
    with pytest.raises(InputError, match=message):
        read_instance(written(content, "t.csv"))


def test_columns_can_be_named_and_the_rest_is_meta():
    path = written("Name,Min,Max,group,p_value,well\na,0,1,methyl,0.05,01")
    (item,) = read_instance(
        path, columns={"id": "name", "lower": "Min", "upper": "Max", "meta": "group"}
    ).items
    assert (item.id, item.upper, item.meta) == ("a", 1, {"group": "methyl", "p_value": "0.05", "well": "01"})


def test_stray_predictions_are_moved_with_one_warning():
    with pytest.warns(InputWarning) as heard:
        instance = read_instance(written("id,lower,upper,prediction\na,0,1,1\nb,0,1,-4\nc,2,2,9\nd,0,4,"))
    assert len(heard) == 1
    assert [item.lower < item.prediction < item.upper for item in instance.items] == [True, True, False, True]
    assert [item.prediction for item in instance.items[2:]] == [2, 2]


def test_a_margin_makes_bounds():
    (item,) = read_instance(written("id,prediction\na,3"), margin=0.5).items
    assert (item.lower, item.upper) == (2.5, 3.5)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (["Pd", "pd", "Pd"], "two groups"),
        (["Pd", "Ni", "Pd, Ni"], "join several"),
        ("xyz", "nothing to compare"),
    ],
)
def test_a_slip_in_the_groups_is_pointed_out(groups, message):
    rows = [f'{at},0,1,"{group}"' for at, group in enumerate(groups)]
    Path("t.csv").write_text("\n".join(["id,lower,upper,groups", *rows]))
    with pytest.warns(InputWarning, match=message):
        read_instance("t.csv")
