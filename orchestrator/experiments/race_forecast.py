"""What a race may cost, before anything is spent."""

import math

import numpy as np
from pydantic import BaseModel, Field

from orchestrator.core.race.progress import Race
from orchestrator.core.race.significance import KnownNoise, Leads
from orchestrator.experiments.forecast import Bill
from orchestrator.runtime.run import Run


class RaceForecast(BaseModel):
    """The bill depends on how close the means are, so only its two ends can be foreseen."""

    strategy: str
    concurrency: int
    items: int
    groups: int
    certain: Bill = Field(description="The next round, which is bought whatever the readings are.")
    everything: Bill = Field(description="Every item that bounds leave a chance, read to `max_readings`.")
    readings_for_a_tie: int | None = Field(
        description="About how often two equal items in the largest group are each read, if `noise` is given."
    )


def race_forecast(run: Run, race: Race) -> RaceForecast:
    concurrency = run.state.settings.concurrency

    def bill(counts: dict[int, int]) -> Bill:
        more = {
            item: max(0, min(count, race.max_readings) - race.readings.count(item))
            for item, count in counts.items()
        }
        cost = math.fsum(run.problem.cost[item] * count for item, count in more.items())
        return Bill(queries=sum(more.values()), cost=cost, rounds=-(-sum(more.values()) // concurrency))

    wanted: dict[int, int] = {}
    for group in race.groups:
        wanted |= {item: max(count, wanted.get(item, 0)) for item, count in group.wanted.items()}
    possible = [item for group in race.groups if not group.solved for item in group.field]
    return RaceForecast(
        strategy=run.strategy.name,
        concurrency=concurrency,
        items=run.problem.size,
        groups=run.problem.group_count,
        certain=bill(wanted),
        everything=bill({item: race.max_readings for item in possible if not race.readings.is_fixed(item)}),
        readings_for_a_tie=_readings_for_a_tie(race),
    )


def _readings_for_a_tie(race: Race) -> int | None:
    test, risk = race.rules.test, min(group.risk for group in race.groups)
    if not isinstance(test, KnownNoise):
        return None
    tie = Leads(np.zeros((1, 1)), np.zeros((1, 1)), race.rules.tolerance)
    return int(test.readings_needed(tie, risk)[0]) or None
