"""What the `progress` argument is told and shows."""

import asyncio

import pytest
from frames import INSTANCE, measure
from helpers import all_needed, best_catalysts, tripwire

from orchestrator import InputError, InputWarning, solve, solve_sync


async def test_progress_is_told_of_the_start_the_middle_and_the_end():
    seen = []

    async def waits_to_be_seen(query):
        while query.item.id == "i1" and not any(each.measured for each in seen):
            await asyncio.sleep(0.01)
        return 5

    await solve(all_needed(2), waits_to_be_seen, progress=seen.append, measure_winners=True)
    assert (seen[0].status, seen[0].measured, seen[0].answered) == ("running", 0, 0)
    assert (seen[1].measured, seen[1].in_flight) == (1, 1)
    assert (seen[-1].status, seen[-1].measured, seen[-1].answered, seen[-1].spent) == ("solved", 2, 1, 2)


def test_a_faulty_progress_function_costs_no_value():
    with pytest.warns(InputWarning, match="goes on without it, after ZeroDivisionError"):
        assert solve_sync(INSTANCE, measure, progress=lambda _: 1 / 0).answer == best_catalysts()


def test_an_async_progress_function_is_awaited():
    seen = []

    async def note(progress):
        seen.append(progress.status)

    solve_sync(INSTANCE, measure, progress=note, budget=5)
    assert seen[-1] == "budget"


def test_the_bar_is_plain_lines_where_there_is_no_terminal(capsys):
    solve_sync(INSTANCE, measure, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert err.splitlines()[-1].startswith("42 of 42 groups answered")


def test_progress_of_another_kind_is_refused_before_any_query():
    with pytest.raises(InputError, match="progress: give True"):
        solve_sync(INSTANCE, tripwire, progress="yes")
