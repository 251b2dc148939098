"""`command:prog --in {id}`: the last line that a program prints."""

import asyncio
import os
import shlex
import shutil
import signal
from contextlib import closing, suppress

from pydantic import Field

from orchestrator import InputError, OracleSetup, Query, TransientError
from orchestrator_workers import _template
from orchestrator_workers._options import Options

_TAIL_BYTES = 8192
# A child that the program left running may hold its output open for ever.
_OUTPUT_GRACE_SECONDS = 1
_TEMPORARY_FAILURE = 75  # EX_TEMPFAIL


class CommandOptions(Options):
    retry_exit_codes: list[int] = Field(
        default=[_TEMPORARY_FAILURE], description="Exit codes of passing faults."
    )


class CommandError(Exception):
    pass


class Command:
    def __init__(self, setup: OracleSetup) -> None:
        self._options = setup.parse_options(CommandOptions)
        try:
            self._words = shlex.split(setup.target)
        except ValueError as error:
            raise InputError(f"oracle: the command cannot be split into words: {error}") from None
        if not self._words:
            raise InputError("oracle: write command:PROGRAM ARGUMENTS, such as 'command:./measure {id}'")
        _template.check(self._words, setup.instance)
        if _template.names_in(self._words[:1]):
            raise InputError("oracle: a table may fill in a command's arguments, but not the program")
        if shutil.which(_template.fill(self._words[0], {})) is None:
            raise InputError(f"oracle: the program {self._words[0]!r} is not found, or is not executable")

    async def __call__(self, query: Query) -> float:
        fields = _template.fields_of(query)
        transport, program = await asyncio.get_running_loop().subprocess_exec(
            _Program,
            *(_template.fill(word, fields) for word in self._words),
            stdin=asyncio.subprocess.DEVNULL,
            # Its own session spares it the first Ctrl-C, and lets a time-out reach its children.
            start_new_session=True,
        )
        with closing(transport):
            try:
                await program.exited.wait()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_OUTPUT_GRACE_SECONDS):
                        await program.fell_silent.wait()
            except asyncio.CancelledError:
                with suppress(ProcessLookupError):
                    os.killpg(transport.get_pid(), signal.SIGKILL)
                await program.exited.wait()
                raise
        code, output, complaint = transport.get_returncode(), program.last_line(1), program.last_line(2)
        if code:
            kind = TransientError if code in self._options.retry_exit_codes else CommandError
            raise kind(
                f"the program exited with {code}: {_template.conceal(complaint or output, self._words)}"
            )
        try:
            return float(output)
        except ValueError:
            raise CommandError(
                f"the last line of output is not a number: {_template.conceal(output, self._words)!r}"
            ) from None


class _Program(asyncio.SubprocessProtocol):
    """asyncio's own `Process.wait` waits for the pipes too, and so for any child that holds them."""

    def __init__(self) -> None:
        self.exited, self.fell_silent = asyncio.Event(), asyncio.Event()
        self._tails = {1: b"", 2: b""}  # Only these are kept: a simulation may print gigabytes.

    def pipe_data_received(self, fd: int, data: bytes) -> None:
        self._tails[fd] = (self._tails[fd] + data)[-_TAIL_BYTES:]

    def process_exited(self) -> None:
        self.exited.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self.fell_silent.set()

    def last_line(self, fd: int) -> str:
        return (self._tails[fd].decode(errors="replace").strip().splitlines() or [""])[-1].strip()


def create(setup: OracleSetup) -> Command:
    return Command(setup)
