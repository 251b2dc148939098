"""`command:prog --in {id}`: the last line that a program prints."""

import asyncio
import os
import shlex
import shutil
import signal
from contextlib import suppress

from pydantic import Field

from orchestrator import InputError, OracleSetup, Query, TransientError
from workers import _template
from workers._options import Options

_TAIL_BYTES = 8192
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
        process = await asyncio.create_subprocess_exec(
            *(_template.fill(word, fields) for word in self._words),
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
            # Its own session spares it the first Ctrl-C, and lets a time-out reach its children.
            start_new_session=True,
        )
        try:
            output, complaint = await asyncio.gather(_last_line(process.stdout), _last_line(process.stderr))
            code = await process.wait()
        except asyncio.CancelledError:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            await process.wait()
            raise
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


async def _last_line(stream: asyncio.StreamReader | None) -> str:
    """Only the tail is kept: a simulation may print gigabytes."""
    tail = b""
    while stream is not None and (chunk := await stream.read(1 << 16)):
        tail = (tail + chunk)[-_TAIL_BYTES:]
    return (tail.decode(errors="replace").strip().splitlines() or [""])[-1].strip()


def create(setup: OracleSetup) -> Command:
    return Command(setup)
