"""What a result keeps of its run, so that it can become a frame or a report. None of it is in its JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from orchestrator.model.instance import Instance


@dataclass(frozen=True)
class Export:
    """The table that `export` writes: for each item, what became of it, and then the user's own columns."""

    instance: Instance
    header: Sequence[object]
    own_cells: Sequence[Sequence[object]]
    """For each item, its cells in the columns that we write."""
    meta_columns: Sequence[str]
    """The keys of `meta` whose values follow those cells."""

    def rows(self) -> Iterator[list[object]]:
        """The header, then each item in the table's order."""
        yield list(self.header)
        for item, cells in zip(self.instance.items, self.own_cells, strict=True):
            yield [*cells, *map(item.meta.get, self.meta_columns)]


@dataclass(frozen=True)
class Origin:
    """The run behind a result, as it stood when the result was taken."""

    export: Export
    doubt: str | None
    """A warning that the answers are in doubt, to be shown before any of them."""
    is_a_trial: bool
    """Whether the oracle looked the values up in the table, and measured nothing."""
    directory: str | None
    entries: int
    """How many entries the journal had, so that a report can leave out later ones."""

    @property
    def instance(self) -> Instance:
        return self.export.instance

    def __deepcopy__(self, _: object) -> Self:
        """Copies share one origin. It never changes, and an item's `meta` may not allow copying."""
        return self
