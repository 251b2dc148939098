"""Ask and tell: queries that people, or workers outside the run, answer in their own time."""

import time
from collections.abc import Mapping
from typing import NamedTuple

from orchestrator.core.knowledge import Knowledge
from orchestrator.core.problem import add_cost
from orchestrator.model import entries
from orchestrator.model.errors import InputError, some, validated
from orchestrator.model.query import Query
from orchestrator.model.result import Result
from orchestrator.model.settings import Settings
from orchestrator.runtime.engine import intents
from orchestrator.runtime.results import announce, knowledge_of, result_of
from orchestrator.runtime.run import Run
from orchestrator.runtime.values import positions_and_values
from orchestrator.strategies.context import Offer
from orchestrator.strategies.planner import LocalPlanner

DEFAULT_LEASE_SECONDS = 7 * 24 * 3600.0


class Batch(NamedTuple):
    queries: list[Query]
    note: str | None
    """Why the batch is shorter than was asked for."""


async def hand_out(run: Run, count: int, lease_seconds: float, lookahead: float | None = None) -> Batch:
    """Up to `count` queries: first those whose lease has run out, then new ones."""
    if count < 1 or not 0 <= lease_seconds < float("inf"):
        raise InputError("the count must be at least 1, and the lease a number of seconds from 0")
    history, now = run.history, time.time()
    settings, spent = history.settings, history.spent
    if lookahead is not None:
        settings = validated(Settings, settings.model_dump() | {"lookahead": lookahead})
    planner = LocalPlanner(run.problem, settings, run.snapshot())
    again: list[entries.Entry] = []
    items: list[int] = []
    for item in history.pending:
        purchase = history.purchases[item]
        expired = not purchase.under_way or (purchase.lease_until or 0) <= now
        charge = run.cost_of_retry(item)
        affordable = not charge or settings.budget is None or add_cost(spent, charge) <= settings.budget
        if len(items) < count and expired and affordable and planner.knowledge.open_count:
            spent = add_cost(spent, charge)
            again.append(entries.Dispatch(item, purchase.reason, charge, now, now + lease_seconds))
            items.append(item)
    try:
        proposal = await planner.propose(Offer([], count - len(items), spent, settings.budget))
    finally:
        await planner.close()
    run.record(again + intents(run, proposal, planner.shards, now + lease_seconds))
    items += [item for item, _ in proposal.queries]
    queries = [_query(run, item) for item in items]
    if len(items) == count:
        return Batch(queries, None)
    if not proposal.open_groups:
        return Batch(queries, "every group is solved")
    if proposal.short_of_money:
        return Batch(queries, "the budget allows no more; raise it to go on")
    if history.pending:
        return Batch(
            queries, f"what comes next depends on answers that are still awaited ({len(history.pending):,})"
        )
    return Batch(queries, "failed items block the rest; resume with --retry-failed, or tell their values")


def telling(run: Run, told: Mapping[str, float | None], *, correct: bool = False) -> list[entries.Entry]:
    """The entries for these values, None being a measurement that failed. All are taken or none."""
    history, now = run.history, time.time()
    numbers = positions_and_values(
        {name: 0 if value is None else value for name, value in told.items()}, run.positions
    )
    new: list[entries.Entry] = []
    conflicts = []
    for item, value in numbers.items():
        name, given = run.ids[item], run.instance.items[item]
        if told[name] is None:
            if item in history.pending:
                new.append(entries.Fault(item, "reported as failed", "failed", now))
            elif item in history.values and correct:
                new.append(entries.Correction(item, None, now))
            elif item in history.values:
                conflicts.append(f"{name}: {history.values[item]!r}, now failed")
            elif item not in history.failed and not correct:
                raise InputError(f"{name!r} is not awaited, so it cannot be reported as failed")
        elif given.lower == given.upper:
            run.refuse_to_contradict(item, value)
        elif history.values.get(item) == value:
            continue
        elif item in history.values and not correct:
            conflicts.append(f"{name}: {history.values[item]!r}, now {value!r}")
        elif history.settings.strict and run.is_outside(item, value):
            raise InputError(f"{value!r} lies outside the bounds of {name!r}, and the run is strict")
        elif item in history.values:
            new.append(entries.Correction(item, value, now))
        elif item in history.purchases:
            new.append(entries.Answer(item, value, now - history.purchases[item].sent_at, now))
        else:
            new.append(entries.Gift(item, value, now))
    if conflicts:
        raise InputError(
            f"another value is already recorded ({some(conflicts)}), so nothing was taken; "
            "if the new one is right, tell it as a correction (--correct at the command line)"
        )
    return new


def without_corrected(run: Run, told: Mapping[str, float | None]) -> dict[str, float | None]:
    """What an old file or call says, less the values that have been corrected or withdrawn since."""
    corrected = {(run.ids[item], old) for item, old, _ in run.history.corrections}
    return {name: value for name, value in told.items() if (name, value) not in corrected}


def take_back(run: Run, told: Mapping[str, float | None], *, correct: bool = False) -> Result:
    new = telling(run, told, correct=correct)
    result = result_of(run, record_values(run, new))
    if new and result.status == "solved":
        announce(run, result)
    return result


def record_values(run: Run, new: list[entries.Entry]) -> Knowledge:
    """Record what `telling` gave, and log the groups that it solves or reopens."""
    before = [group.solved for group in knowledge_of(run).groups]
    run.record(new)
    knowledge = knowledge_of(run)
    run.emit_turned(
        [(at, group.solved) for at, group in enumerate(knowledge.groups) if group.solved != before[at]]
    )
    return knowledge


def reprieves(run: Run) -> list[entries.Entry]:
    return [entries.Reprieve(item) for item in run.history.failed]


def awaited(run: Run) -> Batch:
    return Batch([_query(run, item) for item in run.history.pending], None)


def _query(run: Run, item: int) -> Query:
    return Query(run.instance.items[item], run.key(item), run.history.purchases[item].attempts)
