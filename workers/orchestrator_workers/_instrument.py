"""A VISA connection on which each reply belongs to the query just sent.

Replies carry no label. One that comes late, or that nobody read, would pass for the next item's value, and
shift all that follow. So the reply to every query is read. After any fault, we send a *marker*: a query
such as `*IDN?`, whose reply is known. Replies are discarded until that one comes. The connection is then
*in step* again, and only then is anything measured.
"""

import re
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import pyvisa
from pydantic import Field

from orchestrator import InDoubtError, TransientError
from orchestrator_workers._numbers import result_and_unit
from orchestrator_workers._options import Options

# SCPI reports an overload as 9.9e37, and a missing reading as 9.91e37.
_OVERLOAD = 9.9e37
_MOST_STALE_REPLIES = 100
_LINK_FAULTS = (pyvisa.VisaIOError, OSError)
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")
_ERROR_ENTRY = re.compile(r"""\s*([+-]?\d+)\s*(,\s*["']?[^\W\d].*|,\s*["']{2}\s*)?""", re.DOTALL)


class VisaOptions(Options):
    """The options of the `visa` oracle."""

    query: str = Field(default="READ?", description="The command whose reply is the value.")
    setup: list[str] = Field(default=[], description="Commands that come before it, for each item.")
    settling: float = Field(default=0.0, ge=0, description="Seconds between the two.")
    field: int | None = Field(default=None, ge=1, description="Which field of the reply is the value.")
    full_scale: float | None = Field(default=None, gt=0, le=1e30, description="An overload lies beyond this.")
    marker: str = Field(default="*IDN?", description="A query whose reply is constant, and is not a number.")
    error_query: str = Field(default="SYST:ERR?", description="The query that reads the error queue.")
    library: str = Field(default="", description="For PyVISA's ResourceManager, such as `@py`.")
    timeout: float = Field(default=10.0, gt=0, description="Seconds for one read or write.")
    termination: str = "\n"


class InstrumentError(Exception):
    """The instrument reports an error, or its reply cannot be used."""


class Instrument:
    """The connection to one instrument. All the runs in a process share it, and take turns.

    Its methods block, so call them in a thread.
    """

    def __init__(self, resource: str) -> None:
        self._resource = resource
        self._turn = threading.Lock()
        self._session: Any = None
        self._users = 0
        self._is_in_step = True
        self._marker_replies: dict[str, str] = {}
        self._error_queries: dict[str, bool] = {"": False}
        """For each query for the error queue that has been tried, whether the instrument answers it."""

    def open(self, options: VisaOptions) -> bool:
        """Connect, unless another run has. Returns whether the instrument answers the `error_query`."""
        with self._turn:
            try:
                if not self._users:
                    self._marker_replies = {}
                    self._error_queries = {"": False}
                    self._connect(options)
                    self._clear()  # An earlier process may have left a reply behind.
                    self._is_in_step = True
                self._configure(options)
                self._learn_marker(options)
                self._learn_error_query(options)
            except Exception:
                if not self._users:
                    self._disconnect()
                raise
            self._users += 1
            return self._error_queries[options.error_query]

    def close(self) -> None:
        with self._turn:
            self._users -= 1
            if not self._users:
                self._disconnect()

    def read(
        self, setup: Sequence[str], query: str, options: VisaOptions, abandoned: threading.Event
    ) -> tuple[float | str, str]:
        """Send the `setup` commands and the `query`, and return the value and its unit.

        Nothing is measured if `abandoned` is set before this call's turn comes. Raises an InDoubtError if the
        connection failed when the reading may already have been taken.
        """
        with self._turn:
            if not (self._is_in_step or abandoned.is_set()):
                self._recover(options)
            if abandoned.is_set():
                raise TransientError("nobody awaits this reading any more")
            self._configure(options)
            self._is_in_step = False
            with _link_faults_as(TransientError, "before the reading"):
                for command in setup:
                    self._session.write(command)
                    if "?" in _QUOTED.sub("", command):
                        self._reply()
                errors = self._errors(options) if setup else []
            if not errors:
                time.sleep(options.settling)
                with _link_faults_as(InDoubtError, "during the reading"):
                    self._session.write(query)
                    reply = self._reply()
                    errors = self._errors(options)
            if errors:
                self._is_in_step = True
                raise InstrumentError(f"the instrument reports {'; '.join(errors[:3])}")
            value, unit = _value_in(reply, options.field)
            self._is_in_step = True
        if isinstance(value, float) and abs(value) >= _OVERLOAD:
            if options.full_scale is not None and abs(value) == _OVERLOAD:
                return f">{options.full_scale}" if value > 0 else f"<{-options.full_scale}", unit
            raise InstrumentError("the instrument reports an overload, or no reading")
        return value, unit

    # The connection

    def _connect(self, options: VisaOptions) -> None:
        self._session = pyvisa.ResourceManager(options.library).open_resource(self._resource)
        self._configure(options)

    def _disconnect(self) -> None:
        session = self._session
        self._session = None
        if session is not None:
            with suppress(*_LINK_FAULTS):
                session.close()

    def _configure(self, options: VisaOptions) -> None:
        self._session.timeout = options.timeout * 1000
        self._session.read_termination = self._session.write_termination = options.termination

    def _clear(self) -> None:
        # A device clear aborts a reading on GPIB or USB. On a socket it cannot, and PyVISA-py's hangs on a
        # closed one. Backends without it, such as pyvisa-sim, raise NotImplementedError. So nothing relies
        # on it: the marker is what keeps replies in step.
        if not self._resource.upper().endswith("::SOCKET"):
            with suppress(NotImplementedError, *_LINK_FAULTS):
                self._session.clear()

    # Keeping in step

    def _reply(self) -> str:
        """The next reply, skipping any left-over replies to a marker."""
        for _ in range(_MOST_STALE_REPLIES):
            if (reply := str(self._session.read())) not in self._marker_replies.values():
                return reply
        raise InstrumentError("the instrument keeps sending its marker's reply")

    def _learn_marker(self, options: VisaOptions) -> None:
        """Find out what the instrument replies to the marker.

        A stale reading could come first, so a reply counts only if it comes twice in a row and is not just
        numbers.
        """
        if not options.marker or options.marker in self._marker_replies:
            return
        with _link_faults_as(TransientError, _no_answer_to(options.marker)):
            for _ in range(3):
                first, second = (self._session.query(options.marker) for _ in range(2))
                if first == second and not all(map(result_and_unit, first.split(","))):
                    self._marker_replies[options.marker] = first
                    return
                self._await_silence()
        raise InstrumentError(f"its reply to the `marker` {options.marker!r} changes, or is a number")

    def _learn_error_query(self, options: VisaOptions) -> None:
        """Find out whether the instrument has an error queue, and empty it of earlier users' errors."""
        if options.error_query not in self._error_queries:
            self._error_queries[options.error_query] = True
            try:
                self._errors(options)
            except (InstrumentError, *_LINK_FAULTS):
                self._error_queries[options.error_query] = False
                # A reply may still come. Getting in step now keeps that wait out of the first query's time.
                self._is_in_step = False
                self._recover(options)
                self._is_in_step = True

    def _errors(self, options: VisaOptions) -> list[str]:
        """Read the error queue until it is empty. An instrument reports a rejected command only there."""
        found: list[str] = []
        while self._error_queries[options.error_query] and len(found) < _MOST_STALE_REPLIES:
            self._session.write(options.error_query)
            if (entry := _ERROR_ENTRY.fullmatch(reply := self._reply())) is None:
                raise InstrumentError(f"in place of its error queue, the instrument replied {reply[:60]!r}")
            if not int(entry[1]):
                break
            found.append(reply.strip()[:120])
        return found

    def _recover(self, options: VisaOptions) -> None:
        """Get in step after a fault.

        If that fails, connect again, since a closed connection looks just like a silent instrument.
        """
        if self._session is not None:
            with suppress(*_LINK_FAULTS):
                self._get_in_step(options)
                if options.marker or self._error_queries[options.error_query]:
                    return
        self._disconnect()
        try:
            self._connect(options)
        except Exception as error:  # Each backend has errors of its own.
            raise TransientError(f"the instrument cannot be opened again: {error}") from None
        with _link_faults_as(TransientError, _no_answer_to(options.marker)):
            self._get_in_step(options)

    def _get_in_step(self, options: VisaOptions) -> None:
        """Discard replies until the marker's has come, and the instrument has fallen silent."""
        self._configure(options)
        self._clear()
        if options.marker:
            self._session.write(options.marker)
            expected = self._marker_replies[options.marker]
            if not any(self._session.read() == expected for _ in range(_MOST_STALE_REPLIES)):
                raise InstrumentError("the instrument sends readings that nobody asked for")
        self._await_silence()
        self._errors(options)  # Discard the failed attempt's errors, or they would fail the next item.

    def _await_silence(self) -> None:
        with suppress(pyvisa.VisaIOError):
            for _ in range(_MOST_STALE_REPLIES):
                self._session.read()


def _no_answer_to(marker: str) -> str:
    return f"at {marker!r}; it is busy or gone, or needs another `marker`"


@contextmanager
def _link_faults_as(kind: type[TransientError], when: str) -> Iterator[None]:
    """Raise a fault of the connection as `kind`. `when` says, for the message, what was under way."""
    try:
        yield
    except _LINK_FAULTS as error:
        cause = error.description if isinstance(error, pyvisa.VisaIOError) else error.strerror
        raise kind(f"the instrument fell silent {when} ({str(cause).rstrip('.')})") from None


def _value_in(reply: str, field: int | None) -> tuple[float | str, str]:
    """The number in that field of a reply, and its unit."""
    if field is None and ";" in reply:
        raise InstrumentError(f"the instrument gave several replies, {reply[:60]!r}; choose one with `field`")
    fields = re.split("[,;]", reply)
    if (field or 1) > len(fields) or (found := result_and_unit(fields[(field or 1) - 1])) is None:
        raise InstrumentError(
            f"the instrument replied {reply[:60]!r}, in which field {field or 1} is no number"
        )
    return found


_shared: dict[tuple[str, str], Instrument] = {}


def instrument_at(library: str, resource: str) -> Instrument:
    """The one `Instrument` that this process has for a resource, however its name is spelt."""
    with suppress(pyvisa.rname.InvalidResourceName):
        resource = pyvisa.rname.to_canonical_name(resource)
    return _shared.setdefault((library, resource), Instrument(resource))
