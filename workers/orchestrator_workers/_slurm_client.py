"""Calling `sbatch`, `squeue` and `scancel`. `sacct` is not used, since many sites keep no accounts."""

import asyncio
import os
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

COMMANDS = ("sbatch", "squeue", "scancel")
_BUSY = re.compile(
    "unable to contact slurm controller|socket timed out|zero bytes were transmitted|standby mode|try again"
    "|temporarily|connection (refused|reset|failure)|communication .* failure|MaxSubmit",
    re.IGNORECASE,
)
_ENDED = frozenset(
    [
        "BOOT_FAIL",
        "CANCELLED",
        "COMPLETED",
        "DEADLINE",
        "FAILED",
        "NODE_FAIL",
        "OUT_OF_MEMORY",
        "PREEMPTED",
        "REVOKED",
        "TIMEOUT",
    ]
)
_LONGEST_WAIT_FOR_A_COMMAND = 300
_MOST_COMMANDS_AT_ONCE = 4


class SlurmError(Exception):
    """One of Slurm's commands failed. The message is what it printed."""


class BusyError(SlurmError):
    """The controller cannot be reached, or takes no more jobs for now. A request may have got through."""


class Job(NamedTuple):
    """A job as `squeue` lists it."""

    number: str
    state: str

    @property
    def has_ended(self) -> bool:
        return self.state in _ENDED


class Client:
    """Runs Slurm's commands for one oracle, without overloading the controller.

    It runs only a few at once, and lists the queue at most once in `poll_seconds`, however many jobs are
    awaited.
    """

    def __init__(self, poll_seconds: float) -> None:
        self._poll_seconds = poll_seconds
        self._turns = asyncio.Semaphore(_MOST_COMMANDS_AT_ONCE)
        self._looking = asyncio.Lock()
        self._asked_at = self._answered_at = -float("inf")
        self._queue: dict[str, list[Job]] | SlurmError = {}

    async def sbatch(self, arguments: Sequence[str]) -> str:
        async with self._turns:
            return await _run("sbatch", *arguments)

    async def scancel(self, name: str) -> None:
        async with self._turns:
            await _run("scancel", f"--user={os.getuid()}", f"--name={name}")

    async def jobs_named(self, name: str, since: float) -> list[Job] | None:
        """The jobs with this name in the latest listing of the queue.

        None if that listing was asked for before `since`, on the monotonic clock: a job that was submitted
        then could be missing from it.
        """
        async with self._looking:
            if time.monotonic() - self._answered_at >= self._poll_seconds:
                asked_at = time.monotonic()
                try:
                    self._queue = await _queue()
                except SlurmError as error:
                    self._queue = error
                self._asked_at = asked_at
                self._answered_at = time.monotonic()
        if isinstance(self._queue, SlurmError):
            raise type(self._queue)(str(self._queue))
        return self._queue.get(name, []) if self._asked_at >= since else None


async def _queue() -> dict[str, list[Job]]:
    listing = await _run(
        "squeue", "--noheader", "--all", "--states=all", f"--user={os.getuid()}", "--format=%i %T %j"
    )
    jobs: dict[str, list[Job]] = {}
    for line in listing.splitlines():
        if len(fields := line.split(maxsplit=2)) == 3:
            jobs.setdefault(fields[2].strip(), []).append(Job(fields[0], fields[1]))
    return jobs


async def _run(command: str, *arguments: str) -> str:
    # A user's defaults for their own listings would hide our jobs, and those for sbatch could make it block.
    hidden = ("SQUEUE_", "SCANCEL_", "SBATCH_WAIT", "SBATCH_ARRAY_INX")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(hidden)}
    pipe = asyncio.subprocess.PIPE
    try:
        process = await asyncio.create_subprocess_exec(
            command,
            *arguments,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=pipe,
            stderr=pipe,
            env=environment,
            start_new_session=True,  # Ctrl-C at the terminal must not cut a submission short.
        )
    except BlockingIOError as error:
        raise BusyError(f"{command} cannot be started: {error.strerror}") from None
    try:
        async with asyncio.timeout(_LONGEST_WAIT_FOR_A_COMMAND):
            out, err = await process.communicate()
    except TimeoutError:
        raise BusyError(f"{command} does not return") from None
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
    complaint = err.decode(errors="replace").strip()
    # Some versions of squeue and scancel report a lost controller, and still exit with 0.
    if _BUSY.search(complaint) and (process.returncode or command != "sbatch"):
        raise BusyError(complaint)
    if process.returncode:
        raise SlurmError(complaint or f"{command} exited with {process.returncode}")
    return out.decode(errors="replace")
