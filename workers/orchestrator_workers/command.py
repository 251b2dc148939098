"""`command:prog --in {id}`: a number that a program prints."""

import asyncio
import errno
import os
import resource
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from pydantic import Field

from orchestrator import InputError, OracleSetup, Query, TransientError
from orchestrator_workers._command_line import CommandLine
from orchestrator_workers._output import Output, ProgramError, ProgramOptions, Stream

# A child that the program left running may hold its output open for ever.
_OUTPUT_GRACE_SECONDS = 1
# A running program takes two pipes and perhaps a handle on its process. The rest is left to the host.
_FILES_PER_PROGRAM = 4
_SHORTAGES = (errno.EMFILE, errno.ENFILE, errno.EAGAIN)
_SECONDS_BETWEEN_TRIES = 0.2
_running: set[object] = set()
"""The programs of all the runs in this process, which share its limit on open files."""


class CommandOptions(ProgramOptions):
    """The options of the `command` oracle."""

    isolate: bool = Field(default=False, description="Run each query in a folder of its own.")


class _CutoffError(Exception):
    """The program ran to its cutoff. This is not a TimeoutError, which a network disk can raise too."""


class Command:
    """An oracle that runs a program on this machine for each query, and reads the value from its output."""

    def __init__(self, setup: OracleSetup) -> None:
        self._setup = setup
        self._options = setup.parse_options(CommandOptions)
        self._line = CommandLine(setup)
        if not self._line.is_found:
            raise InputError(f"oracle: the program {self._line.program!r} is not found, or is not executable")

    @property
    def most_in_flight(self) -> int:
        """How many programs can run at once within the process's limit on open files."""
        files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        return sys.maxsize if files < 0 else max(1, (files - 32) // _FILES_PER_PROGRAM)

    async def __call__(self, query: Query) -> float | str:
        folder = self._setup.folder_for(query)
        folder = folder and folder / f"attempt-{query.attempt}"
        program = _Program(Stream(self._options.pattern), Stream())
        try:
            with self._working_folder(folder) as cwd:
                code = await self._run(self._line.arguments(query), program, cwd)
        except _CutoffError:
            return f">{self._options.cutoff}"
        finally:  # What it printed before a time-out is worth keeping too.
            output = Output(program.out, program.err, self._options, self._setup.conceal, folder)
            output.keep()
        if code:
            kind = TransientError if code in self._options.retry_exit_codes else ProgramError
            ending = (
                f"exited with {code}" if code > 0 else f"was ended by a signal ({signal.strsignal(-code)})"
            )
            raise kind(output.explained(f"the program {ending}"))
        return output.value()

    @contextmanager
    def _working_folder(self, kept: Path | None) -> Iterator[Path | None]:
        if not self._options.isolate:
            yield None
        elif kept is None:
            with tempfile.TemporaryDirectory(prefix="orchestrator-", ignore_cleanup_errors=True) as scratch:
                yield Path(scratch)
        else:
            (kept / "work").mkdir(parents=True, exist_ok=True)
            yield kept / "work"

    async def _run(self, arguments: Sequence[str], program: "_Program", cwd: Path | None) -> int | None:
        try:
            with closing(transport := await self._start(arguments, program, cwd)):
                try:
                    async with asyncio.timeout(self._options.cutoff):
                        await program.exited.wait()
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_OUTPUT_GRACE_SECONDS):
                            await program.fell_silent.wait()
                except (asyncio.CancelledError, TimeoutError) as error:
                    with suppress(ProcessLookupError):
                        os.killpg(transport.get_pid(), signal.SIGKILL)
                    await program.exited.wait()
                    if isinstance(error, TimeoutError):
                        raise _CutoffError from None
                    raise
        finally:
            _running.discard(program)
        return transport.get_returncode()

    async def _start(
        self, arguments: Sequence[str], program: "_Program", cwd: Path | None
    ) -> asyncio.SubprocessTransport:
        """Start the program.

        A shortage of files or processes is not the item's fault, so this waits for other programs to end.
        """
        while True:
            if len(_running) < self.most_in_flight:
                _running.add(program)
                try:
                    transport, _ = await asyncio.get_running_loop().subprocess_exec(
                        lambda: program,
                        *arguments,
                        stdin=asyncio.subprocess.DEVNULL,
                        cwd=cwd,
                        # In a session of its own, it does not get the terminal's Ctrl-C and so can finish,
                        # and a time-out can kill its children with it.
                        start_new_session=True,
                    )
                except OSError as error:
                    _running.discard(program)
                    if error.errno not in _SHORTAGES:
                        raise ProgramError(f"the program cannot be started: {error.strerror}") from None
                    if not _running:
                        raise TransientError(f"the program cannot be started: {error.strerror}") from None
                else:
                    return transport
            await asyncio.sleep(_SECONDS_BETWEEN_TRIES)


class _Program(asyncio.SubprocessProtocol):
    """A running program: its output so far, whether it has exited, and whether its pipes have closed.

    asyncio's `Process.wait` cannot tell the last two apart, so it would wait for any child that holds the
    pipes.
    """

    def __init__(self, out: Stream, err: Stream) -> None:
        self.out = out
        self.err = err
        self.exited = asyncio.Event()
        self.fell_silent = asyncio.Event()

    def pipe_data_received(self, fd: int, data: bytes) -> None:
        (self.out if fd == 1 else self.err).add(data)

    def process_exited(self) -> None:
        self.exited.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self.fell_silent.set()


def create(setup: OracleSetup) -> Command:
    return Command(setup)
