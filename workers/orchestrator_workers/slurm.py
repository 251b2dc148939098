"""`slurm:prog --in {id}`: a program as a Slurm job.

The ticket is the job's name, and is journalled before anything is submitted. From then on each call looks
at the job's folder and at the queue, and takes the next step. So a call may be cut off at any point.
"""

import asyncio
import math
import os
import re
import shutil
import time
import warnings
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NoReturn, Self

from pydantic import Field

from orchestrator import InputError, InputWarning, OracleSetup, Pending, Query, TransientError
from orchestrator_workers import _template
from orchestrator_workers._command_line import CommandLine
from orchestrator_workers._options import option_error
from orchestrator_workers._output import ProgramError, ProgramOptions
from orchestrator_workers._slurm_client import COMMANDS, BusyError, Client, SlurmError
from orchestrator_workers._slurm_job import JobFolder
from orchestrator_workers._warnings import warn_without_raising

# A file that a node has written can take a minute to show on a network disk.
_POLLS_FOR_A_LATE_FILE = 6
_OURS_TO_SET = re.compile(r"--(array|chdir|clusters|error|job-name|output|requeue|wait|wrap)(=|$)|-[aDeJMoW]")
_BAD_ARGUMENTS = re.compile("unrecognized|invalid|unable to open", re.IGNORECASE)


class SlurmOptions(ProgramOptions):
    """The options of the `slurm` oracle."""

    sbatch: list[str] = Field(default=[], description="Arguments for sbatch, such as `--time=6:00:00`.")
    poll_seconds: float = Field(default=10.0, gt=0)
    folder: str | None = Field(
        default=None, description="Where jobs run. The nodes must be able to reach it."
    )
    isolate: bool = Field(default=True, description="A job always runs in a folder of its own.")


class Slurm:
    """An oracle that runs a program as one Slurm job for each query."""

    single_process = True

    def __init__(self, setup: OracleSetup) -> None:
        self._setup = setup
        self._options = options = setup.parse_options(SlurmOptions)
        self._line = CommandLine(setup)
        _template.check(options.sbatch, setup.instance)
        if not options.isolate:
            raise option_error("isolate", "a Slurm job always runs in a folder of its own")
        for before, argument in pairwise(["", *options.sbatch]):
            is_a_flags_value = before.startswith("-") and "=" not in before  # As in `--time`, `6:00:00`.
            if not (argument.startswith("-") or is_a_flags_value):
                raise option_error("sbatch", f"{argument!r} is not a flag; a script goes after `slurm:`")
            if _OURS_TO_SET.match(argument):
                raise option_error("sbatch", f"{argument!r} would keep the job from being followed")
            if _template.names_in([argument]) and not re.match(r"--[\w-]+=", argument):
                raise option_error("sbatch", "a table may fill in only a value, as in --mem={memory}")
        if missing := [command for command in COMMANDS if shutil.which(command) is None]:
            raise InputError(
                f"oracle: {missing[0]} is not found; run this on a node that can submit Slurm jobs"
            )
        # Only a relative path is checked here. A bare name or an absolute path may exist only on the nodes.
        if "/" in self._line.program and not self._line.is_found and not self._line.program.startswith("/"):
            raise InputError(f"oracle: the program {self._line.program!r} is not found, or is not executable")
        if options.folder is None and setup.directory is None:
            raise InputError("oracle: `slurm` needs a run with a directory, or the option `folder`")
        self._root = None if options.folder is None else Path(options.folder).expanduser().absolute()
        self._submitted_at: dict[str, float] = {}
        self._missing_since: dict[str, float] = {}
        self._has_warned = False
        if not options.sbatch and (line := _first_directive(self._line.program)):
            warnings.warn(
                f"{self._line.program} runs inside a job of ours, so lines such as {line!r} have no effect; "
                "give those flags in the option `sbatch`",
                InputWarning,
                stacklevel=1,
            )

    async def __aenter__(self) -> Self:
        self._client = Client(self._options.poll_seconds)
        self._entered_at = time.monotonic()
        fixed = [_template.fill(each, {}) for each in self._options.sbatch if not _template.names_in([each])]
        try:
            await self._client.sbatch(["--test-only", *fixed, "--wrap=true"])
        except SlurmError as error:
            # Any other complaint may pass, and must not keep a run from collecting its finished jobs.
            if not isinstance(error, BusyError) and _BAD_ARGUMENTS.search(str(error)):
                raise option_error("sbatch", self._words_of(error)) from None
        return self

    async def __aexit__(self, *_: object) -> None:
        pass

    async def __call__(self, query: Query) -> float | str:
        name = _template.submission_key(query)
        if query.ticket != name:
            raise Pending(name, 0)
        try:
            folder = self._folder(query)
            if (value := folder.saved_value()) is not None:
                return value
            return await self._follow(query, name, folder)
        except BusyError as error:
            self._warn_once(f"Slurm is busy, and the run waits for it: {self._words_of(error)}")
            self._wait(name)
        except SlurmError as error:
            raise TransientError(self._words_of(error)) from None
        except OSError as error:  # The job itself may be fine, and a TransientError keeps its ticket.
            raise TransientError(
                f"{error.filename or 'its folder'} cannot be used: {error.strerror}"
            ) from None

    async def cancel_job(self, query: Query) -> None:
        await self._client.scancel(_template.submission_key(query))
        with suppress(OSError):
            await asyncio.to_thread(self._folder(query).abandon)

    def _folder(self, query: Query) -> JobFolder:
        own = f"job-{query.submission}"
        kept_in = self._setup.folder_for(query)
        path = kept_in if self._root is None else self._root / query.key
        assert path is not None
        if kept_in is not None:
            # The job's place is saved in the run's directory, so that it is found again even if the run
            # resumes with another `folder`. An empty file means the run's directory, wherever that has moved.
            if not (pointer := kept_in / f"{own}.folder").exists():
                kept_in.mkdir(parents=True, exist_ok=True)
                (draft := pointer.with_suffix(".new")).write_bytes(b"" if path == kept_in else bytes(path))
                draft.replace(pointer)
            path = kept_in / os.fsdecode(pointer.read_bytes())
        return JobFolder(path / own, (kept_in or path) / own, self._options, self._setup.conceal)

    async def _follow(self, query: Query, name: str, folder: JobFolder) -> float | str:
        """Take a job's next step: submit it, raise Pending while it runs, or read its result."""
        if folder.script.name not in folder.names():
            await self._submit(query, name, folder)
        jobs = await self._client.jobs_named(name, self._submitted_at.get(name, self._entered_at))
        # Even a job with a result must have ended: a program can print a number as its time runs out.
        if jobs is None or not all(job.has_ended for job in jobs):
            self._wait(name)
        names = folder.names()
        ending = folder.how_slurm_ended_it(jobs)
        if ending is None and "exit-code" not in names:
            if not self._is_overdue(name):
                self._wait(name)
            if not jobs and names.isdisjoint(("accepted", "work", "slurm.log")):
                await self._submit(query, name, folder)  # An earlier sbatch never got through.
        for record in (self._submitted_at, self._missing_since):
            record.pop(name, None)
        job = f"Slurm job {jobs[-1].number}" if jobs else "its Slurm job"
        return await asyncio.to_thread(folder.conclude, job, ending)

    def _is_overdue(self, name: str) -> bool:
        """Whether a job that has left the queue has had enough time for its files to appear."""
        waited = time.monotonic() - self._missing_since.setdefault(name, time.monotonic())
        return waited >= _POLLS_FOR_A_LATE_FILE * self._options.poll_seconds

    async def _submit(self, query: Query, name: str, folder: JobFolder) -> NoReturn:
        fields = _template.fields_of(query)
        folder.write_script(self._line.for_a_script(query))
        self._missing_since.pop(name, None)
        self._submitted_at[name] = math.inf
        try:
            await self._client.sbatch(
                [
                    *(_template.fill(argument, fields) for argument in self._options.sbatch),
                    # Slurm must never run a job again by itself: the journal decides that.
                    *("--no-requeue", f"--job-name={name}", f"--chdir={folder.path}"),
                    *("--output=slurm.log", "--error=slurm.log", "--open-mode=append", str(folder.script)),
                ]
            )
            folder.note_accepted()
        except BusyError:
            raise
        except SlurmError as error:
            raise ProgramError(f"Slurm refused the job: {self._words_of(error)}") from None
        finally:
            self._submitted_at[name] = time.monotonic()
        self._wait(name)

    def _wait(self, name: str) -> NoReturn:
        raise Pending(name, self._options.poll_seconds)

    def _words_of(self, error: SlurmError) -> str:
        return " ".join(self._setup.conceal(str(error)).split())

    def _warn_once(self, message: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn_without_raising(message)


def _first_directive(program: str) -> str | None:
    """The first `#SBATCH` line in the user's script, if it has one."""
    with suppress(OSError), Path(shutil.which(program) or program).open("rb") as file:
        if match := re.search(rb"^#SBATCH[ -~]{1,60}", file.read(2**16), re.MULTILINE):
            return match[0].decode()
    return None


def create(setup: OracleSetup) -> Slurm:
    return Slurm(setup)
