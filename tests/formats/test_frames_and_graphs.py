"""Instances from data frames and from networkx graphs."""

import networkx as nx
import pandas as pd
import polars as pl
import pytest
from frames import INSTANCE, UNMEASURED

from orchestrator import InputError, from_frame, from_networkx

pytestmark = pytest.mark.filterwarnings("error::orchestrator.InputWarning")


def test_a_frame_is_checked_for_totals_as_a_file_is():
    with pytest.raises(InputError, match="totals"):
        from_frame(pd.DataFrame({"id": ["a", "b", "Total"], "prediction": [1, 2, 3]}))


def test_a_frames_index_can_be_the_ids():
    assert from_frame(pd.DataFrame({"lower": 0, "upper": 100}, index=["a", "b", "c"])).items[1].id == "b"


def test_a_plain_graphs_edges_become_groups_and_its_other_attributes_meta():
    path = nx.path_graph(3)
    nx.set_node_attributes(path, {node: {"lower": node, "upper": 9, "colour": "red"} for node in path})
    instance = from_networkx(path)
    assert (instance.groups, instance.items[1].meta) == (
        {"0 -- 1": ["0", "1"], "1 -- 2": ["1", "2"]},
        {"colour": "red"},
    )


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_frame_keeps_large_ids_lists_of_groups_and_other_columns(frame):
    columns = {
        "id": [2**60, 8],
        "Lower": [0, 1],
        "upper": [2.5, 3],
        "prediction": [1.0, None],
        "groups": [["x", "y"], ["y"]],
        "n": [1, 2],
    }
    instance = from_frame(frame(columns))
    assert instance.groups == {"x": [str(2**60)], "y": [str(2**60), "8"]}
    assert (instance.items[1].prediction, instance.items[1].meta) == (2, {"n": 2})


def test_a_frame_takes_a_margin():
    [item] = from_frame(pd.DataFrame({"id": ["a"], "prediction": [5]}), margin=2).items
    assert (item.lower, item.upper) == (3, 7)


@pytest.mark.parametrize("keys", ["id", ["id", "groups"], ["prediction", "lower"]])
def test_an_index_that_repeats_columns_changes_nothing(keys):
    assert from_frame(UNMEASURED.set_index(keys, drop=False), goal="max") == INSTANCE
