"""Matching a file's headers to the columns that we know."""

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from shlex import quote

from orchestrator.formats.grid import Grid, Score
from orchestrator.formats.source import Reading
from orchestrator.model.errors import InputError, some, suggestion

_SYNONYMS = {
    "id": ("item", "name"),
    "lower": ("low", "lo", "lb", "min", "minimum"),
    "upper": ("high", "hi", "ub", "max", "maximum"),
    "prediction": ("pred", "predicted", "estimate", "forecast"),
    "cost": ("price",),
    "groups": ("group", "grp"),
    "value": ("measured", "measurement"),
    "uncertainty": ("std", "sd", "stdev", "stddev", "sigma"),
}


def _plain(header: str) -> str:
    return re.sub(r"[\s\-]+", "_", header.lstrip("# ").casefold())


def header_score(known: Collection[str], reading: Reading) -> Score:
    wanted = {_plain(reading.columns.get(name, name)) for name in known}
    return lambda header: len(wanted.intersection(map(_plain, header)))


def find_columns(
    grid: Grid, known: Sequence[str], required: Sequence[str], reading: Reading
) -> dict[str, int]:
    """The position of each known column that the file has."""
    plain = [_plain(header) for header in grid.header]
    flag = f"{reading.flag_prefix}column"
    if reading.lenient:
        reading = replace(
            reading,
            columns={name: header for name, header in reading.columns.items() if _plain(header) in plain},
        )
    for name, header in reading.columns.items():
        if name not in known:
            raise InputError(
                f"{flag} {name}={header}: no such column{suggestion(name, known)}; known: {', '.join(known)}"
            )
        if _plain(header) not in plain:
            raise InputError(f"{grid.name}: no column is headed {header!r}; there is {some(grid.header, 12)}")
    claimed = {_plain(header) for header in (*reading.columns.values(), *reading.keep)}
    found = {}
    for name in known:
        wanted = _plain(reading.columns.get(name, name))
        if wanted in plain and (name in reading.columns or wanted not in claimed):
            if plain.count(wanted) > 1:
                raise InputError(f"{grid.name}, row {grid.header_row}: two columns are headed {wanted!r}")
            found[name] = plain.index(wanted)
    spare = [at for at in range(len(plain)) if at not in found.values() and plain[at] not in claimed]
    for name in known:
        if name in found:
            continue
        alike = next((grid.header[at] for at in spare if _resembles(plain[at], name)), None)
        if alike is not None:
            otherwise = "" if name in required else f", or {flag} meta={quote(alike)} if it is something else"
            raise InputError(
                f"{grid.name}, row {grid.header_row}: there is no column {name!r}, but there is {alike!r}; "
                f"rename it, or give {flag} {name}={quote(alike)}{otherwise}"
            )
        if name in required:
            raise InputError(
                f"{grid.name}: there is no column {name!r} among {some(grid.header, 12)}; "
                f"add it, or name it with {flag} {name}=HEADER"
            )
    return found


def _resembles(header: str, name: str) -> bool:
    words = re.split(r"[^a-z]+", header)
    if header in _SYNONYMS.get(name, ()) or header.replace("_", "") in (
        f"{name}bound",
        name.replace("_", ""),
    ):
        return True
    if name == "predicted_mandatory" or "mandatory" in words:
        return name == "predicted_mandatory" and difflib.SequenceMatcher(None, header, name).ratio() >= 0.8
    # `lower (eV)` and `group name` are near misses; `functional_group` and `p_value` are not.
    if words[0] in (name, name.removesuffix("s")) or sorted(header) == sorted(name):
        return True
    return difflib.SequenceMatcher(None, header, name).ratio() >= 0.85 or (
        len(header) == len(name) > 4 and sum(map(str.__ne__, header, name)) == 1
    )
