"""`simulated`: the `value` column after a seeded delay, with noise and faults if asked for."""

import asyncio
import random

from pydantic import Field

from orchestrator import OracleSetup, Query, TransientError
from orchestrator_workers.replay import Replay, ReplayOptions


class SimulatedOptions(ReplayOptions):
    """The options of the `simulated` oracle."""

    latency: float = Field(default=0.1, ge=0, description="Mean seconds a query.")
    jitter: float = Field(default=0.5, ge=0, le=1, description="The latency's spread, as a share of it.")
    faults: float = Field(default=0.0, ge=0, le=1, description="The chance of a transient fault.")
    dead: float = Field(default=0.0, ge=0, le=1, description="The share of items that fail for good.")


class Simulated(Replay):
    """An oracle that replays values as a slow and unreliable service would give them."""

    def __init__(self, setup: OracleSetup) -> None:
        self._options = setup.parse_options(SimulatedOptions)
        super().__init__(setup, self._options)

    async def __call__(self, query: Query) -> float | str:
        rng = self.random_for(query, query.attempt)
        options = self._options
        await asyncio.sleep(options.latency * (1 + rng.uniform(-options.jitter, options.jitter)))
        if options.dead and random.Random(f"{self._seed}/{query.item.id}").random() < options.dead:
            raise RuntimeError("the simulated sample is lost")
        if rng.random() < options.faults:
            raise TransientError("a simulated transient fault")
        return self.value(query)


def create(setup: OracleSetup) -> Simulated:
    return Simulated(setup)
