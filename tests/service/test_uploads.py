"""Tables that are uploaded to a real service."""

import datetime
import gzip

import pytest
from lab_files import FULL, READ, VALUES, parts_of, with_a_far_cell, workbook, zipped

pytestmark = pytest.mark.filterwarnings("error::orchestrator.InputWarning")


def test_the_service_outlives_a_file_that_ends_its_reader(client):
    # calamine reserves room for as many strings as the file claims, and aborts if it cannot.
    parts = parts_of(workbook(("id", datetime.date(2020, 1, 1))))
    parts["xl/sharedStrings.xml"] = '<sst uniqueCount="99999999999"><si><t>id</t></si></sst>'
    assert client.post("/v1/tables", content=zipped(parts)).status_code == 422
    assert client.post("/v1/tables", content=FULL).json()["values"] == VALUES


def test_an_upload_that_would_fill_the_memory_is_refused(client):
    assert "ALL49999" in client.post("/v1/tables", content=with_a_far_cell()).json()["error"]


def test_an_upload_may_be_parquet(client):
    assert client.post("/v1/tables", content=READ["Parquet"]).json()["values"] == VALUES


@pytest.mark.parametrize("parameter", ["top=0", "encoding=hex", "margin=nan", "column=%00", "tolerance=x"])
def test_a_bad_parameter_of_an_upload_is_refused(client, parameter):
    assert client.post(f"/v1/tables?{parameter}", content=FULL).json()["error"]


def test_an_upload_is_told_its_warnings(client):
    table = client.post("/v1/tables", content=gzip.compress(b"id,op,value\na,<,9")).json()
    assert table["values"] == {"a": "<9"}
    assert "column op" in table["warnings"][0]


def test_an_upload_gives_its_replicates_by_number(client):
    table = client.post("/v1/tables", content="id,rep1,rep2\na,1,2\nb,,3\n").json()
    assert table["readings"] == {"a": {"1": 1, "2": 2}, "b": {"2": 3}}
