"""How a run numbers its queries."""

from collections.abc import Iterable
from functools import cached_property

from orchestrator.model.instance import Instance, Item


class QueryNumbering:
    """Translates between a query's number, which the journal stores, and its item, reading and key.

    An item's first query has the item's position for its number, and each further reading adds the number
    of items. So a query's number and key never depend on the order in which queries were asked.
    """

    def __init__(self, run_id: str, instance: Instance) -> None:
        self.id = run_id
        self.instance = instance

    @cached_property
    def ids(self) -> list[str]:
        return [item.id for item in self.instance.items]

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: item for item, name in enumerate(self.ids)}

    def query_of(self, name: str, reading: int = 1) -> int:
        """The number of the query for a reading of an item."""
        return self.positions[name] + (reading - 1) * len(self.instance.items)

    def position_of(self, query: int) -> int:
        return query % len(self.instance.items)

    def reading_of(self, query: int) -> int:
        return query // len(self.instance.items) + 1

    def item_of(self, query: int) -> Item:
        items = self.instance.items
        return items[query % len(items)]

    def ids_of(self, queries: Iterable[int]) -> list[str]:
        """The ids of these queries' items, without repeats."""
        return list(dict.fromkeys(self.item_of(query).id for query in queries))

    def key(self, query: int) -> str:
        """A query's key, which stays the same over retries and restarts, and differs between runs."""
        return f"{self.id}-{query}"
