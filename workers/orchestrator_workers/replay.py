"""`replay`: answers at once, from the table's `value` column or from a file of readings."""

import random

from pydantic import Field

from orchestrator import InputError, OracleSetup, Query, read_readings
from orchestrator_workers._items import is_askable
from orchestrator_workers._options import Options


class ReplayOptions(Options):
    """The options of the `replay` oracle, which `simulated` and `sensor` take too."""

    noise: float = Field(default=0.0, ge=0, le=1e290, description="The standard deviation of added noise.")
    file: str | None = Field(default=None, description="A table of readings, in place of the `value` column.")


class Replay:
    """An oracle that looks up values that are already known, to try a run without measuring anything."""

    single_process = False

    def __init__(self, setup: OracleSetup, options: ReplayOptions) -> None:
        if setup.target:
            raise InputError(
                f"oracle: nothing may follow {setup.spec.partition(':')[0]!r}; give it as an option"
            )
        self._noise = options.noise
        self._seed = setup.seed
        self._values = setup.values
        self._readings = None if options.file is None else read_readings(options.file)
        self.replays = self._readings is None
        grouped = {member for members in setup.instance.groups.values() for member in members}
        needed = [item.id for item in setup.instance.items if item.id in grouped and is_askable(item)]
        if self._readings is not None:
            if missing := [name for name in needed if not self._readings.get(name)]:
                raise InputError(
                    f"{options.file}: it has no reading of {len(missing):,} items, such as {missing[0]!r}"
                )
            self.most_readings = max((max(self._readings[name]) for name in needed), default=1)
            self.single_process = True  # Other machines may not have the file.
        elif missing := [name for name in needed if name not in setup.values]:
            raise InputError(
                f"oracle: {setup.spec!r} answers from the `value` column (in Python or the service, from "
                f"`values`), which is blank for {len(missing):,} items, such as {missing[0]!r}; "
                "fill it in, give a table of readings as its option `file`, or choose a real oracle"
            )

    def random_for(self, query: Query, *more: object) -> random.Random:
        """A generator seeded by the query, so that its draws do not depend on the order of the queries.

        `more` is added to the seed, to give one query several independent generators.
        """
        later = [] if query.reading == 1 else [f"reading {query.reading}"]
        return random.Random("/".join(map(str, [self._seed, *more, *later, query.item.id])))

    def value(self, query: Query) -> float | str:
        if self._readings is None:
            value = self._values[query.item.id]
        elif query.reading in (readings := self._readings[query.item.id]):
            value = readings[query.reading]
        else:
            raise LookupError(f"the file has no reading {query.reading} of this item")
        if isinstance(value, str):
            return value
        return float(value + self.random_for(query, "noise").gauss(0, self._noise) if self._noise else value)

    async def __call__(self, query: Query) -> float | str:
        return self.value(query)


def create(setup: OracleSetup) -> Replay:
    return Replay(setup, setup.parse_options(ReplayOptions))
