"""Bare graphs and hypergraphs: hMETIS, PACE and DIMACS files."""

from pathlib import Path
from typing import NamedTuple

from orchestrator.formats.source import Source
from orchestrator.model.errors import InputError
from orchestrator.model.instance import MOST_ITEMS, MOST_MEMBERSHIPS


class Structure(NamedTuple):
    """A hypergraph without bounds or values: how many items it has, and its groups."""

    size: int
    groups: list[list[int]]
    """The members of each group, as positions from 0."""


def read_structure(path: Path) -> Structure:
    """A file with a `p` line is a PACE or DIMACS graph; any other is hMETIS. Weights are ignored."""
    lines = [(number, line.split()) for number, line in enumerate(Source.of(path).text().splitlines(), 1)]
    lines = [(number, words) for number, words in lines if words and words[0][0] not in "c%#n"]
    if not lines:
        raise InputError(f"{path}: the file is empty")
    number, header = lines[0]
    groups = []
    try:
        if header[0] == "p":
            size = int(header[2])
            count = int(header[3])
            weighted = False
        else:
            size = int(header[1])
            count = int(header[0])
            weighted = header[2:] in (["1"], ["11"])
        if not (0 < size <= MOST_ITEMS and 0 < count <= MOST_MEMBERSHIPS):
            raise InputError(
                f"{path}, line {number}: expected 1 to {MOST_ITEMS:,} vertices, and at least one edge"
            )
        for number, words in lines[1 : count + 1]:
            members = list(dict.fromkeys(int(word) - 1 for word in words[weighted or words[0] == "e" :]))
            if not members or min(members) < 0 or max(members) >= size:
                raise InputError(f"{path}, line {number}: expected vertices from 1 to {size}")
            groups.append(members)
    except InputError:
        raise
    except (ValueError, IndexError):
        raise InputError(
            f"{path}, line {number}: this is not a line of an hMETIS, PACE or DIMACS file"
        ) from None
    if len(groups) < count:
        raise InputError(f"{path}: the header promises {count} edges, and {len(groups)} follow")
    return Structure(size, groups)
