"""Tables as labs and their programs write them, by every way in."""

import bz2
import datetime
import gzip
import io
import lzma
import re
import resource
import shlex
import warnings
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from helpers import cli, read_csv, service, write_csv

from orchestrator import (
    InputError,
    InputWarning,
    from_frame,
    read_instance,
    read_readings,
    read_values,
    status,
)
from orchestrator.formats.rewritten import could_be_rewritten

pytestmark = pytest.mark.filterwarnings("error::orchestrator.InputWarning")
FULL = "id,lower,upper,value\na,0,100,45.5\nb,0,100,72.5\nc,0,100,12.5\n"
BOUNDS = "id,lower,upper,well,note\na,0,100,A1,\nb,0,100,A02,\nc,0,100,B1,\n"
VALUES = {"a": 45.5, "b": 72.5, "c": 12.5}
FRAME = pd.read_csv(io.StringIO(FULL))


def written(content, name="t.dat"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def workbook(*rows, formats=(), sheets=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for sheet in (book.active, *map(book.create_sheet, sheets)):
        for row in rows:
            sheet.append(row)
    for cell, number_format in dict(formats).items():
        book.active[cell].number_format = number_format
    book.save(file)
    return file.getvalue()


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return file.getvalue()


def parts_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def with_sheet(rows):
    """A workbook whose sheet has this XML for its rows."""
    sheet = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    return zipped(parts_of(workbook(("id",))) | {"xl/worksheets/sheet1.xml": sheet})


READ = {
    "gzip": gzip.compress(FULL.encode()),
    "bzip2": bz2.compress(FULL.encode()),
    "xz": lzma.compress(FULL.encode()),
    "a zip of one file": zipped({"t.csv": FULL, "__MACOSX/._t.csv": "x"}),
    "Parquet": FRAME.to_parquet(),
    "Parquet with an index": FRAME.set_index("id").rename_axis(None).to_parquet(),
    "JSON Lines": FRAME.to_json(orient="records", lines=True),
    "JSON Lines, compressed": gzip.compress(FRAME.to_json(orient="records", lines=True).encode()),
    "a JSON array": FRAME.to_json(orient="records", indent=2),
    "spaces": FRAME.to_string(index=False),
    "spaces and tabs, under a comment sign": "# " + FULL.replace(",", " \t "),
    "a Markdown table": "".join(
        f"| {line} |\n" for line in FULL.replace("\n", "\n---,---,---,---\n", 1).split()
    ).replace(",", " | "),
    "R's write.table": '"id" "lower" "upper" "value"\n"1" "a" 0 100 45.5\n'
    '"2" "b" 0 100 72.5\n"3" "c" 0 100 12.5\n',
    "R's row names as ids": '"lower" "upper" "value"\n"a" 0 100 45.5\n"b" 0 100 72.5\n"c" 0 100 12.5\n',
    "an index as ids": FULL.removeprefix("id"),
    "Fortran": FULL.replace("72.5", "0.725D+02").replace("12.5", "1.2500+001"),
    "comments": "# id, value: plate 4, read twice\n"
    + FULL.replace("\nb", "\n// next, by hand\nb")
    + "# done, 3\n",
    "a row of units": FULL.replace("value\n", "value\n,[kcal/mol],[kcal/mol],[kcal/mol]\n"),
    "a row of units that we do not know": FULL.replace("value\n", "value\n,,,colonies\n"),
    "a unit in every cell": FULL.replace(".5", ".5 µM").replace("72.5 µM", "72.5uM"),
    "a unit and a decimal comma": FULL.replace(",", ";").replace(".5", ",5 mg/mL"),
    "one unit in a column": FULL.replace("5\n", "5,nM\n").replace("value", "value,units"),
    "a column of equals signs": FULL.replace("5\n", "5,=\n").replace("value", "value,relation"),
    "a long preamble": "ID,plate 7\n" + "".join(f"Setting {n},on\n" for n in range(300)) + FULL,
    "PubChem's descriptions": "tag,"
    + FULL.replace("\n", "\n1,").replace("1,", "RESULT_TYPE,,FLOAT,,\n1,", 1)[:-2],
    "a comma after each row": FULL.replace("5\n", "5,\n"),
}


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


REFUSED = {
    "a percent among numbers": (
        workbook(("id", "value"), ("a", 45), ("b", 0.72), formats={"B3": "0.0%"}),
        "row 3, column value: the cell shows 72% and holds 0.72",
    ),
    "a formula": (
        workbook(("id", "value"), ("a", 45), ("b", "=9*8")),
        "B3 is a formula with no stored result",
    ),
    "a formula for an id": (workbook(("id", "value"), ("=1&2", 45)), "A2 is a formula"),
    "two units in cells": ("id,value\na,95 nM\nb,2.5 uM", "row 3, column value: '2.5 uM' and '95 nM'"),
    "a unit in some cells": ("id,value\na,95\nb,2.5 uM", "row 3, column value: .* same unit"),
    "two units in a column": ("id,value,Standard Units\na,95,nM\nb,2,uM", "row 3, column Standard Units"),
    "two units, in capitals": ("id,value,Unit(s)\na,95,NM\nb,2,UM", "row 3, column Unit"),
    "a range": ("id,value\na,0.5-100", "not a number"),
    "a decimal comma after a quoted id": ('"id","value"\n"a",72,5', "row 2: 3 cells"),
    "a mean with its error": ("id,value\na,45.5 ± 0.3", "row 2, column value: .* mean with its error"),
    "an overflow": ("id,value\na,OVRFLW", "give the limit"),
    "an unknown ending": ("id,value\na,5k\nb,6k", "'5k' is not a number"),
    "replicates": ("id,value\na,45\na,46", "row 3.*replicates"),
    "stacked blocks": ("id,value\na,1\n\nid,value\na,2", "header comes again in row 4"),
    "another header below": ("id,value\na,1\n\nid,OD600\nb,2", "row 4: a second table"),
    "a decimal comma": ("id,value\n1,72,5\n2,13,5", "row 2: 3 cells .* decimal comma"),
    "a blank among spaces": ("id value well\na 1 A1\nb   A2", "row 3: 2 cells"),
    "zstd": (b"\x28\xb5\x2f\xfd\x00\x58", "compressed with zstd"),
    "gzip, cut short": (gzip.compress(FULL.encode())[:-12], "cut short"),
    "a zip of two files": (zipped({"a.csv": FULL, "b.csv": FULL}), "unpack it"),
    "damaged Parquet": (FRAME.to_parquet()[:200], "Parquet file cannot be read"),
    "an endless duration": (
        workbook(("id", "value"), ("a", -1e300), formats={"B2": "[h]:mm:ss"}),
        "cell B2: it is formatted as a date or a duration",
    ),
}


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
def test_faults_of_a_table_of_items(content, message):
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


def test_an_item_may_be_called_mean_and_every_id_may_start_with_a_hash():
    with pytest.warns(InputWarning, match="'mean' is read as an item"):
        assert len(read_instance(written("id,prediction\nlasso,1\nmean,7\nridge,2")).items) == 3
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


def test_a_total_is_found_beside_joined_ids_and_a_mean_among_readings():
    with pytest.raises(InputError, match="totals"):
        read_instance(written("x,y,prediction\nL1,THF,10\nL1,DMF,30\nTotal,,40"), columns={"id": "x+y"})
    with pytest.raises(InputError, match="row 4, column replicate"):
        read_readings(written("id,replicate,value\na,1,9\na,2,11\na,SD,1.4"))


def test_groups_may_differ_in_their_unit():
    assert (
        len(read_instance(written("id,prediction,unit,groups\na,1,nM,x\nb,2,nM,x\nc,1,%,y\nd,2,%,y")).items)
        == 4
    )


def test_names_that_look_alike_are_one_name_in_a_file_and_a_frame():
    text = "id,prediction,groups\na,1,\u00e9ther x\nb,2,e\u0301ther\xa0x"
    for instance in (read_instance(written(text)), from_frame(pd.read_csv(io.StringIO(text)))):
        assert instance.groups == {"\u00e9ther x": ["a", "b"]}


def test_a_frame_gets_the_same_checks_and_its_index_can_be_the_ids():
    with pytest.raises(InputError, match="totals"):
        from_frame(pd.DataFrame({"id": ["a", "b", "Total"], "prediction": [1, 2, 3]}))
    assert from_frame(FRAME.drop(columns="value").set_index("id").rename_axis(None)).items[1].id == "b"


def advised(refusal):
    """The first flag that an error names, with its value."""
    flag, value = re.search(r"(?:give|with) (--[\w-]+) ?('[^']*'|\S*='[^']*'|\S*)", refusal.stderr).groups()
    return [flag, *shlex.split(value.removesuffix(",") or value)]


@pytest.mark.parametrize(
    ("header", "ids"), [("ligand,solvent", ["L1+THF", "L1+MeCN", "L2+THF"]), (None, ["1", "2", "3"])]
)
def test_the_advice_for_a_table_without_ids_works(header, ids):
    starts = [f"{header},", "L1,THF,", "L1,MeCN,", "L2,THF,"] if header else [""] * 4
    written(
        "".join(
            start + line.partition(",")[2] + "\n" for start, line in zip(starts, FULL.split(), strict=True)
        )
    )
    words = ["run", "t.dat", "--oracle", "replay", "--goal", "max", "--json"]
    assert cli(*words, *advised(cli(*words, code=2)))["answer"] == {"all": [ids[1]]}


@pytest.mark.parametrize(
    ("content", "filled_in"),
    [
        ("Compound,Measured\na,45.5\nb,72.5\nc,12.5", {}),
        (workbook(("id", "value"), *VALUES.items(), sheets=["week2"]), {"--known-sheet": ["week2"]}),
        ("id;value\na;45,500\nb;72,500\nc;12,500", {"--known-decimal": [","]}),
        ("id,value,units\na,45.5,nM\nb,72.5,nM\nc,12.5,nmol/L", {}),
    ],
    ids=["headers", "sheet", "decimal", "units"],
)
def test_the_advice_for_a_known_file_works(content, filled_in):
    words = [
        "run",
        written(BOUNDS, "t.csv"),
        "--oracle",
        "manual",
        "--dir",
        "run",
        "--known",
        written(content),
    ]
    for _ in range(2 if "Compound" in str(content) else 1):
        flag, *value = advised(cli(*words, code=2))
        words += [flag, *filled_in.get(flag, value)]
    assert {query["item"]: query["value"] for query in cli(*words, "--json")["queries"]} == VALUES


def test_the_advice_for_a_past_workbook_works():
    rows = [(at % 7, at % 7 + at % 3) for at in range(60)]
    written(workbook(("prediction", "value"), *rows, sheets=["more"]))
    words = [
        "calibrate",
        written("id,prediction\na,1\nb,2", "t.csv"),
        "--past",
        "t.dat",
        "--out",
        "out.csv",
        "--json",
    ]
    assert cli(*words, *advised(cli(*words, code=2)), "more")["measured_rows"] == 60


@pytest.fixture
def batch():
    cli("run", written(BOUNDS, "t.csv"), "--goal", "max", "--oracle", "manual", "--dir", "run", code=3)
    cli("ask", "run", "--lookahead", 1, "--out", "batch.csv")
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
    cli(
        "run",
        written("id,lower,upper,relation\na,0,9,>\nb,0,9,="),
        "--oracle",
        "manual",
        "--dir",
        "run",
        code=3,
    )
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


def test_the_summary_shows_as_many_digits_as_tell_values_apart():
    written("id,lower,upper,value\na,-1300,-1200,-1293.2841207\nb,-1300,-1200,-1293.2840931")
    assert "-1293.284121" in cli("run", "t.dat", "--oracle", "replay").stdout


def test_an_export_used_as_a_table_leaves_its_outcomes_behind():
    cli("run", written(FULL), "--oracle", "replay", "--dir", "run")
    cli("export", "run", "--out", "all.csv")
    assert read_instance("all.csv").items[0].meta == {}


def bombs():
    book = openpyxl.Workbook()
    book.active.append(["id"])
    book.active["ALL49999"] = " "
    book.save(far := io.BytesIO())
    long_text = parts_of(with_sheet('<row><c t="s"><v>0</v></c></row>' * 20_000))
    long_text["xl/sharedStrings.xml"] = f"<sst><si><t>{'x' * 10**6}</t></si></sst>"
    return {
        "ALL49999": far.getvalue(),
        "1000000": with_sheet(
            '<row><c><v>1</v></c></row><row r="1000000">' + "<c/>" * 999 + "<c><v>1</v></c></row>"
        ),
        "512 MiB": zipped(long_text),
        "limit of 512 MiB": gzip.compress(bytes(2**24)) * 40,
    }


def test_a_small_file_that_would_fill_the_memory_is_refused():
    def cap_memory():
        resource.setrlimit(resource.RLIMIT_DATA, (2**29, 2**29))

    for message, content in bombs().items():
        assert message in cli("evaluate", written(content), code=2, preexec_fn=cap_memory).stderr


def test_the_service_reads_the_same_files_and_outlives_one_that_ends_its_reader():
    # calamine reserves room for as many strings as the file claims, and aborts if it cannot.
    boastful = parts_of(workbook(("id", datetime.date(2020, 1, 1))))
    boastful["xl/sharedStrings.xml"] = '<sst uniqueCount="99999999999"><si><t>id</t></si></sst>'
    with service(".") as client:
        assert client.post("/v1/tables", content=zipped(boastful)).status_code == 422
        assert "ALL49999" in client.post("/v1/tables", content=bombs()["ALL49999"]).json()["error"]
        assert client.post("/v1/tables", content=READ["Parquet"]).json()["values"] == VALUES
        for flags in ("top=0", "encoding=hex", "margin=nan", "column=%00", "tolerance=x"):
            assert client.post(f"/v1/tables?{flags}", content=FULL).json()["error"]
        table = client.post("/v1/tables", content=gzip.compress(b"id,op,value\na,<,9")).json()
    assert table["values"] == {"a": "<9"}
    assert "column op" in table["warnings"][0]


def test_a_workbook_gives_the_stored_results_of_its_formulas():
    rows = '<row><c t="inlineStr"><is><t>id</t></is></c><c t="str"><v>value</v></c></row>'
    rows += '<row><c t="str"><f>A</f><v>a</v></c><c><f>9*8</f><v>72</v></c></row>'
    rows += '<row><c t="str"><v>b</v></c><c t="str"><f>""</f><v></v></c></row>'
    with warnings.catch_warnings(action="error"):
        assert read_values(written(with_sheet(rows))) == {"a": 72}
