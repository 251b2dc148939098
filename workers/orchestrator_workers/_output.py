"""What a program prints: finding the value in it, and keeping it. It may run to gigabytes."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import Field, field_validator

from orchestrator_workers._numbers import fields_in, result_in
from orchestrator_workers._options import Options

KEPT_AT_THE_START = 2**18
KEPT_AT_THE_END = 3 * 2**18
CUT = "\n[... the middle is left out ...]\n"
# A secret that the cut went through would no longer be recognised. So this much more is held on each side
# until secrets are blanked. It is Linux's limit on the length of an environment variable.
_MARGIN = 2**17
_SEARCHED_AT_ONCE = 2**20
_LONGEST_MATCH = 2**16
_MOST_QUOTED = 300
_LINES_QUOTED = 5
Conceal = Callable[[str], str]


class ProgramOptions(Options):
    """The options that the `command` and `slurm` oracles share."""

    pattern: str | None = Field(default=None, description="Its group, in its last match, is the value.")
    field: int | None = Field(
        default=None, ge=1, description="Which field of the line or match is the value."
    )
    cutoff: float | None = Field(
        default=None,
        gt=0,
        le=1e9,
        description="Seconds after which the program is ended, with the result `>cutoff`.",
    )
    retry_exit_codes: list[int] = Field(default=[75], description="Exit codes of transient faults.")

    @field_validator("pattern")
    @classmethod
    def _has_one_group(cls, pattern: str | None) -> str | None:
        try:
            if pattern is not None and re.compile(pattern).groups != 1:
                raise ValueError(r"it needs one group in brackets, around the value, as in ENERGY\s+(\S+)")
        except re.error as error:
            raise ValueError(f"it is not a regular expression: {error}") from None
        return pattern


class ProgramError(Exception):
    """The program failed, or printed no value. The item fails without another attempt."""


class ValueText(NamedTuple):
    """The text that is taken for the value, and the line or lines in which it stands."""

    text: str
    line: str


def _decoded(data: bytes | bytearray) -> str:
    return data.decode(errors="surrogateescape")


class Stream:
    """A program's standard output or standard error, taken in piece by piece.

    Only its start and its end are held in memory, but `pattern` is searched for in all of it.
    """

    def __init__(self, pattern: str | None = None) -> None:
        self._pattern = None if pattern is None else re.compile(pattern, re.MULTILINE)
        self._start = bytearray()
        self._end = bytearray()
        self._is_cut = False
        self._unsearched = bytearray()
        self._match: ValueText | None = None

    @classmethod
    def of_file(cls, path: Path, pattern: str | None = None) -> "Stream":
        stream = cls(pattern)
        with suppress(FileNotFoundError), path.open("rb") as file:
            while data := file.read(_SEARCHED_AT_ONCE):
                stream.add(data)
        return stream

    def add(self, data: bytes) -> None:
        room = KEPT_AT_THE_START + _MARGIN - len(self._start)
        self._start += data[:room]
        self._end += data[room:]
        if (excess := len(self._end) - KEPT_AT_THE_END - _MARGIN) > 0:
            del self._end[:excess]
            self._is_cut = True
        if self._pattern is not None:
            self._unsearched += data
            if len(self._unsearched) >= _SEARCHED_AT_ONCE:
                self._search()
                # The end is searched again, so that a match which goes on in the next part is seen whole.
                start = len(self._unsearched) - _LONGEST_MATCH
                line_start = self._unsearched.rfind(b"\n", start - _LONGEST_MATCH, start) + 1
                del self._unsearched[: line_start or start]

    def _search(self) -> None:
        assert self._pattern is not None
        text = _decoded(self._unsearched)
        last = None
        for match in self._pattern.finditer(text):
            last = match
        if last is not None:
            start = text.rfind("\n", 0, last.start()) + 1
            end = text.find("\n", last.end())
            self._match = ValueText(last[1] or "", text[start : end if end >= 0 else None])

    def found(self) -> ValueText | None:
        """The pattern's last match; or, without a pattern, the last line that is not blank."""
        if self._pattern is not None:
            self._search()
            return self._match
        lines = _decoded(self._end if self._is_cut else self._start + self._end).strip().splitlines()
        return ValueText(lines[-1].strip(), lines[-1]) if lines else None

    def text(self, conceal: Conceal) -> str:
        """The start and the end, with secrets blanked, and `CUT` between them if anything was left out."""
        if not self._is_cut:
            return conceal(_decoded(self._start + self._end))
        return conceal(_decoded(self._start))[:-_MARGIN] + CUT + conceal(_decoded(self._end))[_MARGIN:]


class Output:
    """All that one run of a program has printed, from which its value or its error's message is taken.

    `folder` is where to keep it, if anywhere. `is_kept` says that the streams were read back from there, and
    so already have their secrets blanked.
    """

    def __init__(
        self,
        out: Stream,
        err: Stream,
        options: ProgramOptions,
        conceal: Conceal,
        folder: Path | None,
        *,
        is_kept: bool = False,
    ) -> None:
        self._is_kept = is_kept
        self._options = options
        self._conceal = conceal
        self._folder = folder
        self._found = out.found()
        self._texts = {"stdout.txt": out.text(conceal), "stderr.txt": err.text(conceal)}

    def keep(self) -> bool:
        """Save the output, and return whether it is on disk.

        A failure to write is not raised, since a full disk must not lose the value as well.
        """
        texts = {} if self._is_kept else dict(self._texts)
        if self._found is not None and self._options.pattern is not None:
            texts["matched.txt"] = self._conceal(self._found.line)[-_LONGEST_MATCH:] + "\n"
        try:
            for name, text in texts.items():
                if text and self._folder is not None:
                    self._folder.mkdir(parents=True, exist_ok=True)
                    (self._folder / name).write_bytes(text.encode(errors="surrogateescape"))
        except OSError:
            self._folder = None
        return self._folder is not None

    def explained(self, cause: str) -> str:
        """A message: the cause, the last lines that the program printed, and where the rest is kept."""
        lines = (
            self._texts["stderr.txt"].strip().splitlines()
            or self._texts["stdout.txt"].strip().splitlines()[-1:]
        )
        end = " / ".join(filter(None, map(str.strip, lines[-_LINES_QUOTED:])))[-_MOST_QUOTED:]
        place = f" (its output is in {self._folder})" if self._folder is not None else ""
        return f"{cause}: {end}{place}" if end else cause

    def value(self) -> float | str:
        """The value in the output. Raises a ProgramError that says why, if there is none."""
        field = self._options.field
        has_pattern = self._options.pattern is not None
        if self._found is None:
            cause = (
                "nothing in the output matches the `pattern`"
                if has_pattern
                else "the program printed nothing"
            )
            raise ProgramError(self.explained(cause))
        if self._is_kept and "***" in self._found.line:
            raise ProgramError("the line with the value held a secret, and part of it has been blanked")
        text = self._found.text
        what = "what the `pattern` matched" if has_pattern else "the last line of output"
        if field is not None:
            fields = fields_in(text)
            text = fields[field - 1] if field <= len(fields) else ""
            what = f"field {field} of {what}"
        if (value := result_in(text)) is not None:
            return value
        # The whole line is blanked and shown, since a field or a match could be a part of a secret.
        line = self._conceal(self._found.line).strip()[-_MOST_QUOTED:]
        hint = "" if has_pattern or field else "; the options `pattern` and `field` can pick it out"
        place = "" if self._folder is None else f" (the output is in {self._folder})"
        raise ProgramError(f"{what} is not a number: {line!r}{hint}{place}")
