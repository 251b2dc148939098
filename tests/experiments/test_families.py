"""The instances that `generate` makes."""

from pathlib import Path

import pytest
from helpers import cli


@pytest.mark.parametrize(
    "text",
    ["p td 5 5\n1 2\n2 3\n3 4\n4 5\n5 1\n", "c DIMACS\np edge 5 5\ne 1 2\ne 2 3\ne 3 4\ne 4 5\ne 5 1\n"],
)
def test_the_hardness_reduction_of_a_five_cycle(text):
    Path("g.gr").write_text(text)
    cli("generate", "reduction", "-o", "path=g.gr", "--out", "t.csv")
    assert cli("evaluate", "t.csv", "--json")["optimum"] == {"lower": 3 + 5, "upper": 3 + 5}


def test_spoiling_runs_from_exact_to_adversarial():
    hops = []
    for flags in ([], ["--error", 0.3], ["--error", 1], ["--error", 1, "--spoil", "adversarial"]):
        cli("generate", "intervals", "-o", "items=200", *flags, "--out", "t.json")
        hops.append(cli("evaluate", "t.json", "--json")["errors"]["hop"]["upper"])
    assert 0 == hops[0] < hops[1] < hops[2] < hops[3]
