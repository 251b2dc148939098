"""What the rest of a run needs to know of its groups, whichever kind of answer it gives."""

from collections.abc import Sequence
from typing import Protocol


class GroupProgress(Protocol):
    """One group's answer, or its guess while it has none."""

    @property
    def solved(self) -> bool: ...

    @property
    def members(self) -> Sequence[int]: ...

    def answer(self) -> list[int]:
        """The items of a solved group's answer."""

    def guess(self) -> list[int]:
        """The likeliest answer while the group is open."""

    def candidates(self) -> list[int]:
        """The items that may yet be in the answer."""


class Progress(Protocol):
    """The state of all the groups' answers, kept up to date one value at a time.

    `Knowledge` implements it for bounds, `Screening` for predictions alone, and `Race` for noisy
    readings. Only in a race can an item have several queries. Elsewhere a query's number is its item's.
    """

    @property
    def groups(self) -> Sequence[GroupProgress]: ...

    @property
    def groups_of(self) -> Sequence[Sequence[int]]: ...

    @property
    def known(self) -> Sequence[bool]: ...

    @property
    def open_count(self) -> int: ...

    def learn(self, query: int, value: float, /) -> list[int]:
        """Take in a value, unless the query has one. Returns the groups that it solved or reopened."""

    def lose(self, query: int, /) -> list[int]:
        """Take in that a query failed. Returns the groups that this solved or reopened."""

    def contends(self, query: int, /) -> bool:
        """Whether the query has no value yet, and its value could still change some answer."""
