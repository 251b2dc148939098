"""`sensor`: a simulated instrument with channels, settling time and dropouts."""

import asyncio
import zlib
from collections import defaultdict

from pydantic import Field

from orchestrator import OracleSetup, Query, TransientError
from orchestrator_workers.replay import Replay, ReplayOptions


class SensorOptions(ReplayOptions):
    """The options of the `sensor` oracle."""

    channels: int = Field(default=4, ge=1, description="Used for items that have no `channel` column.")
    settling: float = Field(default=0.05, ge=0, description="Seconds after a channel changes item.")
    reading: float = Field(default=0.01, ge=0, description="Seconds a reading.")
    dropouts: float = Field(default=0.02, ge=0, le=1, description="The chance that a reading is lost.")


class Sensor(Replay):
    """An oracle that replays values as an instrument would give them, one at a time on each channel."""

    single_process = True

    def __init__(self, setup: OracleSetup) -> None:
        self._options = setup.parse_options(SensorOptions)
        super().__init__(setup, self._options)
        self._locks: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._connected: dict[str, str] = {}

    async def __call__(self, query: Query) -> float | str:
        item = query.item
        options = self._options
        channel = str(item.meta.get("channel", zlib.crc32(item.id.encode()) % options.channels))
        async with self._locks[channel]:
            if self._connected.get(channel) != item.id:
                await asyncio.sleep(options.settling)
                self._connected[channel] = item.id
            await asyncio.sleep(options.reading)
        if self.random_for(query, query.attempt).random() < options.dropouts:
            raise TransientError(f"channel {channel} dropped the reading")
        return self.value(query)


def create(setup: OracleSetup) -> Sensor:
    return Sensor(setup)
