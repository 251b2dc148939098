"""Tables as labs and their programs write them, and ways to make more."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd

FULL = "id,lower,upper,value\na,0,100,45.5\nb,0,100,72.5\nc,0,100,12.5\n"
BOUNDS = "id,lower,upper,well,note\na,0,100,A1,\nb,0,100,A02,\nc,0,100,B1,\n"
VALUES = {"a": 45.5, "b": 72.5, "c": 12.5}
FRAME = pd.read_csv(io.StringIO(FULL))


def written(content, name="t.dat"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def workbook(*rows, formats=(), sheets=()):
    book = openpyxl.Workbook()
    file = io.BytesIO()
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


def with_a_far_cell():
    """A small workbook that would take gigabytes as a grid."""
    book = openpyxl.Workbook()
    book.active.append(["id"])
    book.active["ALL49999"] = " "
    book.save(file := io.BytesIO())
    return file.getvalue()
