"""What a race may cost, before anything is spent."""

import math

import numpy as np
from pydantic import Field

from orchestrator.core.race.progress import Race
from orchestrator.core.race.significance import KnownNoise, PairedDifferences
from orchestrator.forecast.bill import Bill, Forecast
from orchestrator.model.words import Block, counted
from orchestrator.runtime.run import Run


class RaceForecast(Forecast):
    """The least and the most that a race can cost.

    Where it falls between them depends on how close the means are, which is not known beforehand.
    """

    certain: Bill = Field(description="The next round, which is bought whatever the readings are.")
    everything: Bill = Field(description="Every item that bounds leave a chance, read to `max_readings`.")
    readings_for_a_tie: int | None = Field(
        description="About how often two equal items in the largest group are each read, if `noise` is given."
    )
    max_readings: int

    def in_words(self) -> list[Block]:
        tie = self.readings_for_a_tie
        return [
            f"The next round takes {self.certain.in_words()}. That much is certain.",
            "The rest depends on how close the best means are, beside the noise and the tolerance.",
            *([f"Two items with equal means take about {counted(tie, 'reading')} each."] if tie else []),
            f"At the limit of {self.max_readings:,} readings an item, the most is "
            f"{self.everything.in_words()}.",
        ]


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
    possible = [item for group in race.groups if not group.solved for item in group.eligible]
    return RaceForecast(
        strategy=run.strategy.name,
        concurrency=concurrency,
        items=run.problem.size,
        groups=run.problem.group_count,
        certain=bill(wanted),
        everything=bill({item: race.max_readings for item in possible if not race.readings.is_fixed(item)}),
        readings_for_a_tie=_readings_for_a_tie(race),
        max_readings=race.max_readings,
    )


def _readings_for_a_tie(race: Race) -> int | None:
    test = race.rules.test
    risk = min(group.risk for group in race.groups)
    if not isinstance(test, KnownNoise):
        return None
    tie = PairedDifferences(np.zeros((1, 1)), np.zeros((1, 1)), race.rules.tolerance)
    return int(test.readings_needed(tie, risk)[0]) or None
