"""Tables as labs and their programs write them are read rightly, or refused with the cause."""

import io

import pandas as pd
import pytest
from lab_files import READ, REFUSED, VALUES, workbook, written

from orchestrator import InputError, InputWarning, from_frame, read_instance, read_readings, read_values

pytestmark = pytest.mark.filterwarnings("error::orchestrator.InputWarning")


@pytest.mark.parametrize("content", READ.values(), ids=READ)
def test_an_ordinary_file_is_read_without_a_word(content):
    assert [(item.id, item.upper) for item in read_instance(written(content)).items] == [
        (name, 100) for name in VALUES
    ]
    assert read_values("t.dat") == VALUES
    assert read_readings("t.dat") == {name: {1: value} for name, value in VALUES.items()}


@pytest.mark.parametrize("word", ["NaN", "n.d.", "PENDING", "NA", "not tested", "\u2014"])
def test_words_for_not_measured_are_blanks_in_every_optional_column(word):
    path = written(
        f"id,lower,upper,prediction,predicted_mandatory,value\na,0,4,{word},{word},{word}\nb,0,4,1,,3"
    )
    with pytest.warns(InputWarning, match="holds 1 value,"):
        assert (read_instance(path).items[0].prediction, read_values(path)) == (2, {"b": 3})


@pytest.mark.parametrize("read", [read_instance, read_values])
@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_file_that_would_be_misread_is_refused_with_the_cause(content, message, read):
    with pytest.raises(InputError, match=message):
        read(written(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook(("id", "prediction", "cost"), ("a", 1, "=2*3")), "C2 is a formula"),
        ("id,prediction\na,4\nb,7\nTotal,11\nSD,2.1", "row 4: 'Total' looks like a row of totals"),
        ("id,prediction,groups\na,4,x\nb,7,x\nMean of x,5.5,x\nc,1,y", "row 4: 'Mean of x' looks like"),
        ("id,lower,upper,value\n,nM,nM,uM\na,0,9,1", "same unit"),
        ("id,lower,upper,value\na,0,1,72%", "percent sign"),
        ("id,prediction\na,>4", "only as a `value`"),
    ],
)
def test_a_faulty_table_of_items_is_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read_instance(written(content))


@pytest.mark.parametrize(
    ("content", "message", "values"),
    [
        (workbook(("id", "value"), ("a", 0.72), formats={"B2": "0%"}), "shows 72%", {"a": 0.72}),
        (
            "id,Standard Relation,value\na,'<',90\nb,'=',7",
            "row 2, column Standard Relation",
            {"a": "<90", "b": 7},
        ),
        ("id,,value\na,>=,90\nb,,7", "read as >90", {"a": ">90", "b": 7}),
        ("id,value,solubility op\na,90,>\nb,7,", "not applied", {"a": 90, "b": 7}),
        ("id,value,censored\na,9,TRUE", "read as exact, although 'TRUE'", {"a": 9}),
        ("flag,id,value,note\n!,a,1\n,b,2", "looks like a comment", {"a": 1, "b": 2}),
        ("id,value\na,1\n#d,9", "'#d' looks like a comment", {"a": 1, "#d": 9}),
        ("id,value,note\na,72,5\nb,3.5,ok", "72,5 is read as two cells", {"a": 72, "b": 3.5}),
        ("id,value,well\na,72,5,\nb,3.5,", "72,5 is read as two cells", {"a": 72, "b": 3.5}),
    ],
)
def test_a_doubtful_cell_is_named(content, message, values):
    for read in (read_instance, read_values):
        with pytest.warns(InputWarning, match=message):
            found = read(written(content))
    assert found == values


def test_an_item_may_be_called_mean():
    with pytest.warns(InputWarning, match="'mean' is read as an item"):
        assert len(read_instance(written("id,prediction\nlasso,1\nmean,7\nridge,2")).items) == 3


def test_every_id_may_start_with_a_hash():
    assert read_values(written("id,value\n#1,1\n#2,2")) == {"#1": 1, "#2": 2}


@pytest.mark.parametrize(
    ("header", "named", "expected"),
    [
        ("Standard Relation,Standard Value,pIC50", "pIC50", 5),
        ("Standard Relation,Standard Value,pIC50", "Standard Value", ">9"),
        ("IC50 qualifier,note,IC50 (nM)", "IC50 (nM)", ">5"),
        ("IC50_mod,Sol,x", "Sol", 9),
    ],
)
def test_a_qualifier_is_applied_only_to_its_own_quantity(header, named, expected):
    with pytest.warns(InputWarning, match="row 2"):
        assert read_values(written(f"id,{header}\na,>,9,5"), columns={"value": named}) == {"a": expected}


def test_what_only_looks_like_a_summary_or_a_qualifier_is_read_without_a_word():
    table = "id,value,operator\n10 s,20,LT\n30 s,60,JS\n2 min,80,LT"
    assert list(read_instance(written(table)).groups["all"]) == list(read_values("t.dat"))
    assert read_values("t.dat") == {"10 s": 20, "30 s": 60, "2 min": 80}


def test_a_total_is_found_beside_joined_ids():
    with pytest.raises(InputError, match="totals"):
        read_instance(written("x,y,prediction\nL1,THF,10\nL1,DMF,30\nTotal,,40"), columns={"id": "x+y"})


def test_a_summary_row_is_found_among_readings():
    with pytest.raises(InputError, match="row 4, column replicate"):
        read_readings(written("id,replicate,value\na,1,9\na,2,11\na,SD,1.4"))


def test_groups_may_differ_in_their_unit():
    path = written("id,prediction,unit,groups\na,1,nM,x\nb,2,nM,x\nc,1,%,y\nd,2,%,y")
    assert len(read_instance(path).items) == 4


def test_names_that_look_alike_are_one_name_in_a_file_and_a_frame():
    text = "id,prediction,groups\na,1,\u00e9ther x\nb,2,e\u0301ther\xa0x"
    for instance in (read_instance(written(text)), from_frame(pd.read_csv(io.StringIO(text)))):
        assert instance.groups == {"\u00e9ther x": ["a", "b"]}
