"""One Slurm job's folder. It is the record of the job, since Slurm forgets a job minutes after its end.

job.sh         written before sbatch is called, so it shows that a job may exist
accepted       written once sbatch has succeeded
work/          made by the job as its first act, and so by only one job; the program runs in it
slurm.log      what Slurm itself says
*.raw          what the program prints, until its value has been read; a blanked copy is kept
exit-code      renamed into place as the job's last act
value          what was read from the output
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from orchestrator import InDoubtError, TransientError
from orchestrator_workers._numbers import result_in
from orchestrator_workers._output import CUT, Conceal, Output, ProgramError, ProgramOptions, Stream
from orchestrator_workers._slurm_client import Job

# Slurm reads #SBATCH lines only above a script's first command. `mkdir` comes before anything from the table,
# so no id can add such a line.
_SCRIPT = """#!/bin/sh
mkdir work || exit 0
trap 'exit 143' TERM
(cd work && exec {command}) > stdout.raw 2> stderr.raw
code=$?
echo $code > exit-code.new && mv exit-code.new exit-code
exit $code
"""
_RAW = ("stdout.raw", "stderr.raw")
_LONGEST_SECRET = 2**17
_CUT_OFF = 124  # What `timeout` exits with.
_STATES_IN_THE_LOG = {
    "TIMEOUT": "DUE TO TIME LIMIT",
    "OUT_OF_MEMORY": "oom[-_]kill|exceeded (job )?memory limit",
    "PREEMPTED": "DUE TO PREEMPTION",
    "NODE_FAIL": "DUE TO NODE FAILURE",
    "CANCELLED": "CANCELLED AT",
}
# For each state in which Slurm ends a job: whether another attempt could succeed, and what to say. If it
# could, the query is in doubt, since the job may have used up a sample. Otherwise the item fails.
_ENDINGS = {
    "TIMEOUT": (False, "reached its time limit; give it more with --time in the option `sbatch`"),
    "DEADLINE": (False, "could not finish before its --deadline"),
    "OUT_OF_MEMORY": (False, "ran out of memory; give it more with --mem in the option `sbatch`"),
    "PREEMPTED": (True, "was pre-empted by a more urgent job"),
    "NODE_FAIL": (True, "lost its node"),
    "BOOT_FAIL": (True, "lost its node, which failed to start"),
    # This comes last: a job that is ended for its memory can be listed so, with the reason only in the log.
    "CANCELLED": (False, "was cancelled, by you or by an administrator"),
}


class JobFolder:
    """The files of one job, as listed at the top of this module.

    `kept_in` is where the output is kept once its secrets are blanked. It may be `path` itself.
    """

    def __init__(self, path: Path, kept_in: Path, options: ProgramOptions, conceal: Conceal) -> None:
        self.path = path
        self.script = path / "job.sh"
        self._kept_in = kept_in
        self._options = options
        self._conceal = conceal

    def names(self) -> set[str]:
        """The names of the folder's files. Listing them also clears NFS's memory of a file as missing."""
        try:
            return {path.name for path in self.path.iterdir()}
        except FileNotFoundError:
            return set()

    def write_script(self, command: str) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.mkdir(mode=0o700, exist_ok=True)  # The raw output may hold secrets.
        if self._options.cutoff is not None:
            command = f"timeout --kill-after=10 {self._options.cutoff} {command}"
        self._write_whole(self.script.name, _SCRIPT.format(command=command))

    def _write_whole(self, name: str, text: str) -> None:
        (draft := self.path / f"{name}.new").write_bytes(text.encode(errors="surrogateescape"))
        draft.replace(self.path / name)

    def note_accepted(self) -> None:
        (self.path / "accepted").touch()

    def saved_value(self) -> float | str | None:
        with suppress(FileNotFoundError):
            return result_in((self.path / "value").read_text())
        return None

    def how_slurm_ended_it(self, jobs: Sequence[Job]) -> str | None:
        """The job's state, such as `TIMEOUT`, if Slurm ended it. None if the program ended by itself."""
        log = Stream.of_file(self.path / "slurm.log").text(str)
        states = {job.state for job in jobs}
        for state in _ENDINGS:
            words = _STATES_IN_THE_LOG.get(state)
            if state in states or (words and re.search(words, log, re.IGNORECASE)):
                return state
        return None

    def conclude(self, job: str, ending: str | None) -> float | str:
        """Read and keep the output of a job that has ended, and return its value. This blocks.

        `job` names it in messages, and `ending` is from `how_slurm_ended_it`. If there is no value, the type
        of the error tells the run whether to try again.
        """
        output = self._output()
        removes_raw_output = output.keep()
        try:
            if ending is None and self._options.cutoff is not None and self._exit_code() == _CUT_OFF:
                self._write_whole("value", result := f">{self._options.cutoff}")
                return result
            self._check_ending(job, ending, output)
            try:
                value = output.value()
            except ProgramError as error:
                # A TransientError keeps the ticket, so a corrected `pattern` can read this output without a
                # new job. The kept copy lacks the middle of a long log, so the raw files stay too, unless
                # they hold a secret.
                removes_raw_output = removes_raw_output and self._holds_a_secret()
                raise TransientError(
                    f"{error}. To read it again, resume with other options and retry the failed items; to "
                    f"run the job again, first delete {self.path}"
                ) from None
            if isinstance(value, str) or math.isfinite(value):
                self._write_whole("value", str(value))
                return value
            raise TransientError(f"{job} printed {value}, which is not a finite number", job_ended=True)
        finally:
            if removes_raw_output:
                self._remove_raw_output()

    def abandon(self) -> None:
        """Keep what a cancelled job has printed so far, blanked. This blocks."""
        if "stdout.raw" in self.names() and self._output().keep():
            self._remove_raw_output()

    def _remove_raw_output(self) -> None:
        for name in _RAW:
            (self.path / name).unlink(missing_ok=True)

    def _holds_a_secret(self) -> bool:
        for name in _RAW:
            with suppress(FileNotFoundError), (self.path / name).open(errors="surrogateescape") as file:
                text = ""
                while chunk := file.read(2 * _LONGEST_SECRET):
                    if self._conceal(text := text[-_LONGEST_SECRET:] + chunk) != text:
                        return True
        return False

    def _exit_code(self) -> int | None:
        with suppress(FileNotFoundError, ValueError):
            return int((self.path / "exit-code").read_text())
        return None

    def _check_ending(self, job: str, ending: str | None, output: Output) -> None:
        if ending is not None:
            may_pass, words = _ENDINGS[ending]
            message = output.explained(f"{job} {words}")
            raise InDoubtError(message, job_ended=True) if may_pass else ProgramError(message)
        if (code := self._exit_code()) is None:
            cause = f"{job} has left the queue with no result; is {self.path} on a disk that the nodes share?"
            raise InDoubtError(output.explained(cause), job_ended=True)
        message = output.explained(f"the program exited with {code} in {job}")
        if code in self._options.retry_exit_codes:
            raise TransientError(message, job_ended=True)
        if code:
            raise ProgramError(message)

    def _output(self) -> Output:
        pattern = self._options.pattern
        if "stdout.raw" in self.names():
            out = Stream.of_file(self.path / "stdout.raw", pattern)
            err = Stream.of_file(self.path / "stderr.raw")
            return Output(out, err, self._options, self._conceal, self._kept_in)
        # The raw output is gone, so the kept copy is read. Only the part after its cut is searched, since a
        # match before the cut may not have been the last.
        out = Stream(pattern)
        with suppress(FileNotFoundError):
            out.add((self._kept_in / "stdout.txt").read_bytes().rpartition(CUT.encode())[2])
        err = Stream.of_file(self._kept_in / "stderr.txt")
        return Output(out, err, self._options, self._conceal, self._kept_in, is_kept=True)
