"""The guesses that the page shows for a table's columns."""

import pytest

from orchestrator.formats.preview import preview_of
from orchestrator.formats.source import ReadOptions, Source


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,prediction,groups\na,1,x", {"id": "id", "prediction": "prediction", "groups": "groups"}),
        ("Compound;dG\na;1,5\nb;2,5", {"id": "Compound", "prediction": "dG"}),
        ("Name,MW,Docking score\na,300,-7\nb,310,-8", {"id": "Name", "prediction": "Docking score"}),
        ("Name,Score\na,-7\nb,about 8\nc,(9)", {"id": "Name", "prediction": "Score"}),
        ("Well\n1-a\n2-b", {"id": "Well"}),
        ("Name,MW,logP\na,300,1\nb,310,2", {"id": "Name"}),
        ("Name,Observed yield\na,30\nb,31", {"id": "Name"}),
        ("Name,Min,Max\na,1,2", {"id": "Name", "lower": "Min", "upper": "Max"}),
        ("Name,rep1,rep2\na,1,2\nb,2,3", {"id": "Name"}),
        ("ligand,base,pred\na,x,1\na,y,2\nb,x,3", {"id": "ligand+base", "prediction": "pred"}),
        ("prediction\n1\n2", {"id": "#", "prediction": "prediction"}),
    ],
)
def test_columns_are_guessed_from_headers_and_cells(text, expected):
    assert preview_of(Source("t.csv", text.encode()), ReadOptions()).columns == expected


def test_a_document_has_no_columns_to_choose():
    assert not preview_of(Source("t.json", b'{"items": []}'), ReadOptions()).headers
