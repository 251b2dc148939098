"""`visa:RESOURCE`: a SCPI instrument, through PyVISA."""

import asyncio
import re
import threading
from typing import Self

from orchestrator import InputError, OracleSetup, Query
from orchestrator_workers import _template
from orchestrator_workers._warnings import warn_without_raising

# `;` or a line break would start a second command, and a quote or `#` would begin a data block.
_PLAIN_TEXT = re.compile(r"[\w .,:+\-/@!]*", re.ASCII)


class Visa:
    """An oracle that takes each reading from a SCPI instrument, one at a time."""

    single_process = True
    most_in_flight = 1

    def __init__(self, setup: OracleSetup) -> None:
        try:
            from orchestrator_workers._instrument import VisaOptions, instrument_at
        except ImportError:
            raise InputError(
                "oracle: `visa` needs PyVISA; install this package with its `visa` extra"
            ) from None
        self._resource = setup.target
        self._options = setup.parse_options(VisaOptions)
        commands = [*self._options.setup, self._options.query]
        _template.check(commands, setup.instance)
        if not self._resource:
            raise InputError("oracle: write visa:RESOURCE, such as visa:GPIB0::22::INSTR")
        if not (names := _template.names_of_items(commands, setup.instance) - {"key"}):
            raise InputError(
                "oracle: the commands are the same for every item; put {id} or a column in `query` or `setup`"
            )
        for item in setup.instance.items:
            for name in names:
                if not _PLAIN_TEXT.fullmatch(
                    text := item.id if name == "id" else str(item.meta.get(name, ""))
                ):
                    raise InputError(
                        f"oracle: {text!r}, the {name} of {item.id!r}, cannot go into a SCPI command"
                    )
        self._unit: str | None = None
        self._instrument = instrument_at(self._options.library, self._resource)

    async def __aenter__(self) -> Self:
        try:
            has_error_queue = await asyncio.to_thread(self._instrument.open, self._options)
        except Exception as error:  # Each backend has errors of its own.
            cause = str(error).partition("\n")[0]
            raise InputError(f"oracle: {self._resource} cannot be opened: {cause}") from None
        if self._options.error_query and not has_error_queue:
            warn_without_raising(
                f"{self._resource} does not answer {self._options.error_query!r}, so a command that it "
                "rejects goes unnoticed; set the option `error_query` to its own, or to nothing"
            )
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.to_thread(self._instrument.close)

    async def __call__(self, query: Query) -> float | str:
        options = self._options
        fields = _template.fields_of(query)
        *setup, reading = (_template.fill(command, fields) for command in (*options.setup, options.query))
        # A thread cannot be cancelled. If this call is, the event keeps a waiting thread from measuring.
        abandoned = threading.Event()
        try:
            value, unit = await asyncio.to_thread(self._instrument.read, setup, reading, options, abandoned)
        finally:
            abandoned.set()
        if isinstance(value, str) and not unit:
            return value
        # An instrument that picks its own range may go from V to mV, and the numbers cannot be compared.
        self._unit = unit if self._unit is None else self._unit
        if unit != self._unit:
            raise ValueError(f"the instrument's unit changed from {self._unit!r} to {unit!r}; fix its range")
        return value


def create(setup: OracleSetup) -> Visa:
    return Visa(setup)
