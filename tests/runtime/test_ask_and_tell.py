"""Runs by hand from Python: leases, repeated values and corrections."""

import asyncio
from pathlib import Path

import pytest
from helpers import all_needed

from orchestrator import InputError, Instance, ask, solve_sync, status, tell
from orchestrator.core.knowledge import Knowledge
from orchestrator.runtime.by_hand import BatchIssuer, record_told
from orchestrator.runtime.overview import overview_of
from orchestrator.runtime.run import Run
from orchestrator.runtime.status import status_of


def names(queries):
    return {query.item.id for query in queries}


def test_a_query_is_handed_out_again_only_once_its_lease_is_over():
    solve_sync(all_needed(4), "manual", directory="run")
    lasting = ask("run", 2)
    brief = ask("run", 2, lease=0)
    again = ask("run", 9)
    assert names(lasting).isdisjoint(names(brief))
    assert {query.key for query in again} == {query.key for query in brief}
    assert not ask("run", 9)


def test_a_query_that_was_handed_out_twice_is_paid_for_once():
    solve_sync(all_needed(4), "manual", directory="run")
    handed_out = ask("run", 2) + ask("run", 2, lease=0) + ask("run", 9)
    result = tell("run", dict.fromkeys(names(handed_out), 3))
    assert (len(handed_out), result.status, result.spent) == (6, "solved", 4)


@pytest.fixture
def solved():
    """The result of a run by hand that one value, of `a`, has solved."""
    items = [
        {"id": "a", "lower": 0, "upper": 4, "prediction": 1},
        {"id": "b", "lower": 3, "upper": 9, "cost": 9},
    ]
    solve_sync(Instance(items=items), "manual", directory="run", gamma=3)
    assert names(ask("run", 1)) == {"a"}
    result = tell("run", {"a": 0.35})
    assert result.answer == {"all": ["a"]}
    return result


def test_telling_the_same_value_again_changes_nothing(solved):
    assert tell("run", {"a": 0.35}) == solved


def test_another_value_is_refused_with_all_that_came_with_it(solved):
    with pytest.raises(InputError, match="correct"):
        tell("run", {"b": 5, "a": 3.5})
    assert status("run") == solved


def test_a_correction_reopens_the_group_and_ends_the_guarantee(solved):
    reopened = tell("run", {"a": 3.5}, correct=True)
    assert (reopened.status, reopened.guarantee.holds) == ("waiting", False)
    assert [(change.old, change.new) for change in reopened.corrections] == [(0.35, 3.5)]
    assert names(ask("run")) == {"b"}
    assert "group.reopened" in Path("run/events.jsonl").read_text()


@pytest.mark.parametrize(
    ("lease", "in_doubt", "is_taken_over"), [(99, "retry", False), (0, "hold", False), (0, "retry", True)]
)
def test_a_machine_takes_over_from_a_person_only_once_the_lease_is_over(lease, in_doubt, is_taken_over):
    solve_sync(all_needed(3), "manual", directory="run")
    (held,) = names(ask("run", 1, lease=lease))
    called = []
    result = solve_sync(
        all_needed(3), lambda query: called.append(query.item.id) or 5, directory="run", in_doubt=in_doubt
    )
    assert (held in called, len(called)) == (is_taken_over, 2 + is_taken_over)
    assert is_taken_over or (result.status, "awaited by `tell`" in result.message) == ("waiting", True)


def test_a_kept_desk_starts_its_strategy_once_however_many_batches_it_hands_out(monkeypatch):
    solve_sync(all_needed(40), "manual", directory="run")
    built = []
    build = Knowledge.__init__
    monkeypatch.setattr(Knowledge, "__init__", lambda *given: built.append(1) or build(*given))
    issuer = BatchIssuer(run := Run.read(Path("run")))
    for step in range(10):
        run.acquire()
        with run:
            (query,) = asyncio.run(issuer.hand_out(1, 99)).queries
            record_told(run, {query.item.id: 5, f"i{39 - step}": 6})
            assert overview_of(run, status_of(run)).status == "waiting"
    assert (len(built), len(status("run").queries)) == (1, 20)
