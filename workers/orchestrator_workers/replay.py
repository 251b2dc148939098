"""`replay`: answers from the table's `value` column, at once."""

from orchestrator import InputError, OracleSetup, Query
from orchestrator_workers._items import is_askable
from orchestrator_workers._options import Options


class Replay:
    replays = True

    def __init__(self, setup: OracleSetup) -> None:
        if setup.target:
            raise InputError(
                f"oracle: nothing may follow {setup.spec.partition(':')[0]!r}; use --option NAME=VALUE"
            )
        grouped = {member for members in setup.instance.groups.values() for member in members}
        missing = [
            item.id
            for item in setup.instance.items
            if item.id not in setup.values and item.id in grouped and is_askable(item)
        ]
        if missing:
            raise InputError(
                f"oracle: {setup.spec!r} answers from the `value` column (in Python or the service, from "
                f"`values`), which is blank for {len(missing):,} items, such as {missing[0]!r}; "
                "fill it in, or choose a real oracle"
            )
        self.values = setup.values

    async def __call__(self, query: Query) -> float:
        return self.values[query.item.id]


def create(setup: OracleSetup) -> Replay:
    setup.parse_options(Options)
    return Replay(setup)
