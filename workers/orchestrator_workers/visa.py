"""`visa:RESOURCE`: a SCPI instrument, through PyVISA."""

import asyncio
import re
import threading
from typing import Self

from orchestrator import InputError, OracleSetup, Query
from orchestrator_workers import _template

# `;` or a line break would start a second command, and a quote or `#` would begin a data block.
_PLAIN_TEXT = re.compile(r"[\w .,:+\-/@!]*", re.ASCII)


class Visa:
    single_process = True
    most_in_flight = 1

    def __init__(self, setup: OracleSetup) -> None:
        try:
            from orchestrator_workers._instrument import VisaOptions, instrument_at
        except ImportError:
            raise InputError(
                "oracle: `visa` needs PyVISA; install this package with its `visa` extra"
            ) from None
        self._resource, self._options = setup.target, setup.parse_options(VisaOptions)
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
        self._instrument = instrument_at(self._options.library, self._resource)

    async def __aenter__(self) -> Self:
        try:
            await asyncio.to_thread(self._instrument.open, self._options)
        except Exception as error:  # Each backend has errors of its own.
            cause = str(error).partition("\n")[0]
            raise InputError(f"oracle: {self._resource} cannot be opened: {cause}") from None
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.to_thread(self._instrument.close)

    async def __call__(self, query: Query) -> float:
        options, fields = self._options, _template.fields_of(query)
        *setup, reading = (_template.fill(command, fields) for command in (*options.setup, options.query))
        abandoned = threading.Event()  # A thread that still waits for its turn cannot be cancelled.
        try:
            return await asyncio.to_thread(self._instrument.read, setup, reading, options, abandoned)
        finally:
            abandoned.set()


def create(setup: OracleSetup) -> Visa:
    return Visa(setup)
