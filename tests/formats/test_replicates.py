"""Several readings of an item, in rows, in columns or in one cell."""

from pathlib import Path

import pytest

from orchestrator import InputError, read_readings


@pytest.mark.parametrize(
    "text",
    [
        "id,value\na,1.5\nb,4\na,\na,2.5\nb,5\n",
        "id,reading,value\na,3,2.5\nb,1,4\nb,2,5\na,1,1.5\na,2,failed\n",
        "id,rep1,rep2,rep3\na,1.5,,2.5\nb,4,5,\n",
        "ID;Replicate 3;Replicate 1;Replicate 2;note\na;2,5;1,5;n/a;x\nb;;4;5;y\n",
        "id,value,value,value\na,1.5,,2.5\nb,4,5\n",
        "id,value,value.1,value.2\na,1.5,,2.5\nb,4,5,\n",
        "id,rep1,rep3,rep2\na,1.5,2.5\nb,4,,5\n",
        "id,reading,value,run1,run2\na,1,1.5,8,9\na,3,2.5,8,9\nb,1,4,8,9\nb,2,5,8,9\n",
        "id,readings\na,1.5 - 2.5\nb,4 5\n",
        "id,value,readings,each_reading\na,2,2,1.5 - 2.5\nb,4.5,2,4 5\n",
        '{"values": {"a": {"1": 1.5, "3": 2.5}, "b": [4, 5]}}',
    ],
)
def test_replicates_are_read_from_rows_columns_and_cells(text):
    Path("readings.txt").write_text(text)
    assert read_readings("readings.txt") == {"a": {1: 1.5, 3: 2.5}, "b": {1: 4, 2: 5}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,reading,value\na,1,2\na,1,3\n", "row 3, column value: an earlier row gives reading 1"),
        ("id,reading,value\na,1,2\na,,3\n", "number them all"),
        ("id,reading,value\na,0.5,2\n", "row 2, column reading: '0.5' is not a reading's number"),
        ("id,value,rep1,rep2\na,2,1,3\n", "could be in the column 'value', or in 'rep1', 'rep2'"),
        ("id,value\na,1\n,2\n", "row 3, column id: the cell is empty"),
        ("id,rep1,rep2\na,1,lost\n", "row 2, column rep2: 'lost' is not a number"),
    ],
)
def test_unclear_replicates_are_refused_with_their_cell(text, cause):
    Path("readings.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_readings("readings.csv")
