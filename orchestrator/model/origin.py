"""What a result keeps of its run, so that it can become a frame or a report. None of it is in its JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from orchestrator.model.instance import Instance


@dataclass(frozen=True)
class Export:
    """A row for each item, with what became of it and then the user's own columns."""

    instance: Instance
    header: Sequence[object]
    own_cells: Sequence[Sequence[object]]
    meta_columns: Sequence[str]

    def rows(self) -> Iterator[list[object]]:
        """The header, then each item in the table's order."""
        yield list(self.header)
        for item, cells in zip(self.instance.items, self.own_cells, strict=True):
            yield [*cells, *map(item.meta.get, self.meta_columns)]


@dataclass(frozen=True)
class Origin:
    """A run as it stood when its result was taken."""

    export: Export
    doubt: str | None
    """What the user must be told before any answer."""
    is_a_trial: bool
    """Whether the values were looked up in the table."""
    directory: str | None
    entries: int
    """The length of its journal."""

    @property
    def instance(self) -> Instance:
        return self.export.instance

    def __deepcopy__(self, _: object) -> Self:
        """It never changes, and an item's `meta` may hold things that cannot be copied."""
        return self
