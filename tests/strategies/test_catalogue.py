"""Which strategy serves which question."""

import pytest
from helpers import all_needed, tripwire

from orchestrator import InputError, Instance, solve


@pytest.mark.parametrize(
    ("strategy", "question"), [("sorting", {}), ("hop", {"top": 2}), ("mandatory", {"tolerance": 1})]
)
async def test_a_strategy_that_cannot_serve_says_so_first(strategy, question):
    with pytest.raises(InputError, match=strategy):
        await solve(all_needed(3, **question), tripwire, strategy=strategy)


@pytest.mark.parametrize(
    ("question", "expected"),
    [
        ({}, "guarded"),
        ({"goal": "sort"}, "sorting"),
        ({"goal": "sort", "tolerance": 0.1}, "guarded"),
        ({"goal": "sort", "groups": {"x": ["a", "b"], "y": ["a"]}}, "guarded"),
    ],
)
async def test_auto_picks_sorting_only_where_its_guarantee_applies(question, expected):
    instance = Instance(items=[{"id": name, "lower": 0, "upper": 1} for name in "ab"], **question)
    assert (await solve(instance, lambda _: 0.5)).strategy == expected
