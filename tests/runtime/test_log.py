"""What a run logs, and where."""

import logging
from pathlib import Path

import pytest
import structlog
from helpers import CATALYSTS, YIELDS, all_needed, best_catalysts

from orchestrator import read_instance, solve


async def test_a_plain_run_writes_and_prints_nothing(capfd):
    result = await solve(read_instance(CATALYSTS, goal="max"), lambda query: YIELDS[query.item.id])
    assert result.answer == best_catalysts()
    assert capfd.readouterr() == ("", "")
    assert not list(Path().iterdir())
    assert not structlog.is_configured()


@pytest.fixture
async def events():
    """What a run of two items logs to a host that has set up structlog."""
    with structlog.testing.capture_logs() as events:
        await solve(all_needed(2), lambda _: 5)
    structlog.reset_defaults()
    return events


async def test_events_reach_structlog_in_order(events):
    assert [event["event"] for event in events] == [
        "run.configured",
        "run.started",
        "query.sent",
        "query.sent",
        "query.answered",
        "query.answered",
        "group.solved",
        "run.finished",
    ]


async def test_events_carry_the_figures_of_an_answer_and_of_the_end(events):
    assert {"item", "reason", "cost", "spent", "seconds", "attempt"} <= events[4].keys()
    assert events[-1]["error_count_upper"] == 0


async def test_events_reach_the_standard_logging(caplog):
    with caplog.at_level(logging.INFO, "orchestrator"):
        await solve(all_needed(2), lambda _: 5)
    assert "group.solved" in caplog.text
