"""`simulated`: the `value` column after a seeded delay, with faults if asked for."""

import asyncio
import random

from pydantic import Field

from orchestrator import OracleSetup, Query, TransientError
from orchestrator_workers._options import Options
from orchestrator_workers.replay import Replay


class SimulatedOptions(Options):
    latency: float = Field(default=0.1, ge=0, description="Mean seconds a query.")
    jitter: float = Field(default=0.5, ge=0, le=1, description="The latency's spread, as a share of it.")
    faults: float = Field(default=0.0, ge=0, le=1, description="The chance that an attempt fails in passing.")
    dead: float = Field(default=0.0, ge=0, le=1, description="The share of items that fail for good.")


class Simulated(Replay):
    def __init__(self, setup: OracleSetup) -> None:
        super().__init__(setup)
        self._options, self._seed = setup.parse_options(SimulatedOptions), setup.seed

    async def __call__(self, query: Query) -> float:
        # Seeding by item and attempt makes a run's luck independent of its timing.
        luck, options = random.Random(f"{self._seed}/{query.attempt}/{query.item.id}"), self._options
        await asyncio.sleep(options.latency * (1 + luck.uniform(-options.jitter, options.jitter)))
        if options.dead and random.Random(f"{self._seed}/{query.item.id}").random() < options.dead:
            raise RuntimeError("the simulated sample is lost")
        if luck.random() < options.faults:
            raise TransientError("a simulated passing fault")
        return self.values[query.item.id]


def create(setup: OracleSetup) -> Simulated:
    return Simulated(setup)
