"""A VISA connection on which each reply belongs to the query just sent.

Replies carry no label, so one that comes late would pass for the next item's value, and shift all
that follow. After any fault, nothing is measured until a marker query has come back behind it.
"""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pyvisa
from pydantic import Field

from orchestrator import TransientError
from orchestrator_workers._options import Options

# SCPI reports an overload as 9.9e37, and a missing reading as 9.91e37.
_OVERLOAD = 9.9e37
_MOST_STALE_REPLIES = 100


class VisaOptions(Options):
    query: str = Field(default="READ?", description="The command whose reply is the value.")
    setup: list[str] = Field(default=[], description="Commands that come before it, for each item.")
    settling: float = Field(default=0.0, ge=0, description="Seconds between the two.")
    marker: str = Field(default="*IDN?", description="A query whose reply is not a number.")
    library: str = Field(default="", description="For PyVISA's ResourceManager, such as `@py`.")
    timeout: float = Field(default=10.0, gt=0, description="Seconds for one read or write.")
    termination: str = "\n"


class InstrumentError(Exception):
    pass


class Instrument:
    """All the runs of a process share one for each resource, and take turns. Its methods block."""

    def __init__(self, resource: str) -> None:
        self._resource, self._turn = resource, threading.Lock()
        self._session: Any = None
        self._users, self._is_in_step = 0, True

    def open(self, options: VisaOptions) -> None:
        with self._turn:
            if not self._users:
                self._session = pyvisa.ResourceManager(options.library).open_resource(self._resource)
                try:
                    self._configure(options)
                    self._await_marker(options.marker)  # An earlier process may have left a reply behind.
                except Exception:
                    self._session.close()
                    raise
            self._users += 1

    def close(self) -> None:
        with self._turn:
            self._users -= 1
            if not self._users:
                self._session.close()

    def read(
        self, setup: Sequence[str], query: str, options: VisaOptions, abandoned: threading.Event
    ) -> float:
        with self._turn:
            self._configure(options)
            if not (self._is_in_step or abandoned.is_set()):
                self._get_in_step(options.marker)
            if abandoned.is_set():
                raise TransientError("nobody awaits this reading any more")
            self._is_in_step = False
            try:
                for command in setup:
                    self._session.write(command)
                time.sleep(options.settling)
                reply = self._session.query(query)
            except pyvisa.VisaIOError as error:
                raise TransientError(str(error)) from None
            if (value := _number_in(reply)) is None:
                raise InstrumentError(f"the instrument replied {reply[:60]!r}")
            self._is_in_step = True
        if abs(value) >= _OVERLOAD:
            raise InstrumentError("the instrument reports an overload, or no reading")
        return value

    def _configure(self, options: VisaOptions) -> None:
        self._session.timeout = options.timeout * 1000
        self._session.read_termination = self._session.write_termination = options.termination

    def _get_in_step(self, marker: str) -> None:
        self._await_marker(marker)
        with suppress(pyvisa.VisaIOError):  # Until it is silent: earlier markers may be answered too.
            for _ in range(_MOST_STALE_REPLIES):
                self._session.read()

    def _await_marker(self, marker: str) -> None:
        # This aborts a reading on GPIB or USB. On a socket or a serial line it cannot, and some
        # PyVISA backends have no `clear` at all, so the marker is what the guarantee rests on.
        with suppress(NotImplementedError, pyvisa.VisaIOError):
            self._session.clear()
        if not marker:
            return
        try:
            self._session.write(marker)
            for _ in range(_MOST_STALE_REPLIES):
                if _number_in(self._session.read()) is None:
                    return
        except pyvisa.VisaIOError:
            raise TransientError(
                f"the instrument does not answer {marker!r}; it is busy, or needs another `marker`"
            ) from None
        raise InstrumentError("the instrument sends readings that nobody asked for")


_shared: dict[tuple[str, str], Instrument] = {}


def instrument_at(library: str, resource: str) -> Instrument:
    with suppress(pyvisa.rname.InvalidResourceName):
        resource = pyvisa.rname.to_canonical_name(resource)
    return _shared.setdefault((library, resource), Instrument(resource))


def _number_in(reply: str) -> float | None:
    try:
        return float(reply.partition(",")[0])
    except ValueError:
        return None
