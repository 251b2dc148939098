"""Instances that are written out and read back, and the schemas of the documents."""

import json

import jsonschema
import pytest
from helpers import cli
from lab_files import written

from orchestrator import (
    InputError,
    Instance,
    from_networkx,
    read_instance,
    solve_sync,
    to_networkx,
    write_instance,
)

EXPECTED = Instance(
    items=[
        {"id": "007", "lower": -1.5, "upper": 1200.25, "prediction": 2},
        {"id": "café", "lower": 0, "upper": 4, "prediction": 1.25},
    ],
    groups={"x": ["007"], "y": ["007", "café"]},
)


def same(one, other):
    return one.model_dump() == other.model_dump()


RICH = Instance(
    goal="max",
    top=2,
    items=[
        {"id": "=a", "lower": 0, "upper": 1, "cost": 2, "predicted_mandatory": True, "meta": {"note": "-x"}},
        {"id": "b", "lower": 0.1, "upper": 0.3, "predicted_mandatory": False, "meta": {"note": "y"}},
    ],
    groups={"=a": ["=a", "b"], "g": ["b"]},
)


@pytest.mark.parametrize("name", ["t.csv", "t.tsv", "t.json", "t.hif.json"])
def test_what_is_written_reads_back(name):
    write_instance(RICH, name)
    assert same(read_instance(name, **({} if name.endswith("json") else {"goal": "max", "top": 2})), RICH)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({}, "incidences: it is missing"),
        ({"incidences": [], "colour": 1}, "colour: no such field"),
        ({"incidences": [{"edge": 1, "node": 1.5}]}, "incidences.0.node"),
        ({"incidences": [{"edge": 1, "node": 1, "direction": "up"}]}, "direction"),
    ],
)
def test_a_fault_in_a_hif_document_is_named(document, message):
    with pytest.raises(InputError, match=message):
        read_instance(written(json.dumps(document), "t.json"))


def test_an_instance_survives_a_trip_through_networkx():
    assert same(from_networkx(to_networkx(RICH)), RICH)


def test_the_schema_of_an_instance_takes_a_real_one_and_no_item_without_an_id():
    schema = json.loads(cli("schema", "instance").stdout)
    jsonschema.validate(RICH.model_dump(mode="json"), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"items": [{"lower": 0}]}, schema)


def test_the_schema_of_a_result_takes_a_real_one():
    schema = json.loads(cli("schema", "result").stdout)
    jsonschema.validate(solve_sync(EXPECTED, lambda _: 1).model_dump(mode="json"), schema)
