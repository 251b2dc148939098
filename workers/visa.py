"""`visa:RESOURCE`: a SCPI instrument, through PyVISA."""

import asyncio
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Self

from pydantic import Field

from orchestrator import InputError, OracleSetup, Query, TransientError
from workers import _template
from workers._options import Options

# `;` or a line break would start a second command, and a quote or `#` would begin a data block.
_PLAIN_TEXT = re.compile(r"[\w .,:+\-/@!]*", re.ASCII)
# SCPI reports an overload as 9.9e37, and a missing reading as 9.91e37.
_OVERLOAD = 9.9e37


class VisaOptions(Options):
    query: str = Field(default="READ?", description="The command whose reply is the value.")
    setup: list[str] = Field(default=[], description="Commands that come before it, for each item.")
    settling: float = Field(default=0.0, ge=0, description="Seconds between the two.")
    library: str = Field(default="", description="For PyVISA's ResourceManager, such as `@py`.")
    timeout: float = Field(default=10.0, gt=0, description="Seconds for one read or write.")
    termination: str = "\n"


class InstrumentError(Exception):
    pass


class Visa:
    single_process = True

    def __init__(self, setup: OracleSetup) -> None:
        try:
            import pyvisa
        except ImportError:
            raise InputError(
                "oracle: `visa` needs PyVISA; install this package with its `visa` extra"
            ) from None
        self._pyvisa, self._resource = pyvisa, setup.target
        self._options = setup.parse_options(VisaOptions)
        commands = [*self._options.setup, self._options.query]
        _template.check(commands, setup.instance)
        if not self._resource:
            raise InputError("oracle: write visa:RESOURCE, such as visa:GPIB0::22::INSTR")
        if not (names := _template.names_in(commands) - {"key"}):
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
        self._instrument: Any = None
        self._unsettled = False

    async def __aenter__(self) -> Self:
        # One thread, because an instrument holds one conversation at a time.
        self._thread = ThreadPoolExecutor(1, "visa")
        await asyncio.get_running_loop().run_in_executor(self._thread, self._connect)
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.get_running_loop().run_in_executor(self._thread, self._instrument.close)
        self._thread.shutdown()

    async def __call__(self, query: Query) -> float:
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._read, query)

    def _connect(self) -> None:
        options = self._options
        try:
            self._instrument = self._pyvisa.ResourceManager(options.library).open_resource(
                self._resource,
                timeout=options.timeout * 1000,
                read_termination=options.termination,
                write_termination=options.termination,
            )
        except Exception as error:  # Each backend has errors of its own.
            raise InputError(
                f"oracle: {self._resource} cannot be opened: {str(error).splitlines()[0]}"
            ) from None

    def _read(self, query: Query) -> float:
        fields = _template.fields_of(query)
        try:
            if self._unsettled:
                self._drop_late_reply()
            for command in self._options.setup:
                self._instrument.write(_template.fill(command, fields))
            time.sleep(self._options.settling)
            reply = self._instrument.query(_template.fill(self._options.query, fields))
        except self._pyvisa.VisaIOError as error:
            self._unsettled = True
            raise TransientError(str(error)) from None
        try:
            value = float(reply.split(",")[0])
        except ValueError:
            self._unsettled = True
            raise InstrumentError(f"the instrument replied {reply[:60]!r}") from None
        if abs(value) >= _OVERLOAD:
            raise InstrumentError("the instrument reports an overload, or no reading")
        return value

    def _drop_late_reply(self) -> None:
        """A reply that came after its time-out must not pass for the next item's value."""
        try:
            self._instrument.clear()
        except (NotImplementedError, self._pyvisa.VisaIOError):
            with suppress(self._pyvisa.VisaIOError):
                self._instrument.read()
        self._unsettled = False


def create(setup: OracleSetup) -> Visa:
    return Visa(setup)
