"""The flags that a refusal advises really work."""

import re
import shlex

import pytest
from helpers import cli, write_csv
from lab_files import BOUNDS, FULL, VALUES, workbook, written
from screens import SCREENING, make

pytestmark = pytest.mark.filterwarnings("error::orchestrator.InputWarning")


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
    words = ["run", written(BOUNDS, "t.csv"), "--oracle", "manual", "--dir", "run"]
    words += ["--known", written(content)]
    for _ in range(2 if "Compound" in str(content) else 1):
        flag, *value = advised(cli(*words, code=2))
        words += [flag, *filled_in.get(flag, value)]
    assert {query["item"]: query["value"] for query in cli(*words, "--json")["queries"]} == VALUES


def test_the_advice_for_a_past_workbook_works():
    rows = [(at % 7, at % 7 + at % 3) for at in range(60)]
    written(workbook(("prediction", "value"), *rows, sheets=["more"]))
    written("id,prediction\na,1\nb,2", "t.csv")
    words = ["calibrate", "t.csv", "--past", "t.dat", "--out", "out.csv", "--json"]
    assert cli(*words, *advised(cli(*words, code=2)), "more")["measured_rows"] == 60


def test_the_advice_for_a_past_table_with_other_headers_works():
    write_csv("new.csv", make(5).rows())
    write_csv("past.csv", [{"guess": row.pop("prediction"), **row} for row in make(30, seed=1).rows()])
    words = ["plan", "new.csv", *SCREENING, "--past", "past.csv"]
    assert "--past-column prediction=HEADER" in cli(*words, code=2).stderr
    assert "From the past groups" in cli(*words, "--past-column", "prediction=guess").stdout
