"""What can go wrong, and how it is put into words."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import FrameType
from typing import TYPE_CHECKING, TypeVar

from orchestrator.model.words import listed

if TYPE_CHECKING:
    from pydantic import BaseModel, ValidationError

Location = tuple[int | str, ...]
Model = TypeVar("Model", bound="BaseModel")
_MOST_FAULTS_SHOWN = 5
_LIBRARY_PACKAGES = ("orchestrator", "pydantic", "asyncio", "contextlib")
_collected: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)


class InputError(ValueError):
    """The input cannot be used. The message names the place and the cause."""

    field: str | None = None
    """The path of the first faulty field, such as `items.3.lower`, if the fault lies in a field."""


class InputWarning(UserWarning):
    """The input was used, but it may not mean what its author intended, or an answer is in doubt."""


class StorageError(Exception):
    """A run directory is damaged, in use, too new, or cannot be written."""


class FieldError(ValueError):
    """Raised by a model's validator to say which field, or which part of one, is at fault."""

    def __init__(self, location: Location, cause: str) -> None:
        super().__init__(cause)
        self.location = location


def warn_of_input(message: str) -> None:
    """Give an InputWarning that points at the user's own line, or hand it to `collected_warnings`."""
    if (collected := _collected.get()) is not None:
        if message not in collected:
            collected.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARY_PACKAGES:
        frame = frame.f_back
        level += 1
    warnings.warn(message, InputWarning, stacklevel=level)


def warn_without_raising(message: str) -> None:
    """As `warn_of_input`, for a run under way, which must go on even if warnings are turned into errors."""
    with suppress(InputWarning):
        warn_of_input(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Collect the warnings of this task or thread in a list, in place of showing them.

    `warnings.catch_warnings` would also catch those of other threads, such as the service's other requests.
    """
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def dotted(location: Location) -> str:
    return ".".join(map(str, location))


def faults_of(error: ValidationError, fields: Iterable[str] = ()) -> list[tuple[Location, str]]:
    """Each fault as its place and its cause. The faulty input is left out, since it may be a secret.

    `fields` are the names to suggest for a misspelt one.
    """
    faults = []
    for detail in error.errors(include_url=False, include_input=False):
        raised = detail.get("ctx", {}).get("error")
        cause = str(raised) if isinstance(raised, ValueError) else detail["msg"]
        if detail["type"] == "extra_forbidden":
            cause = "no such field" + suggestion(dotted(detail["loc"]), fields)
        elif detail["type"] == "missing":
            cause = "it is missing"
        elif cause.startswith(("Input ", "String ", "List ")):
            cause = cause.removeprefix("Input ")
            cause = cause[0].lower() + cause[1:]
        faults.append((detail["loc"] + getattr(raised, "location", ()), cause))
    return faults


def validated(model: type[Model], data: object, place: Callable[[Location], str] = dotted) -> Model:
    """Validate `data`, or raise an InputError that names each fault through `place`."""
    from pydantic import ValidationError

    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = faults_of(error, model.model_fields)
        lines = [f"{place(at)}: {cause}".removeprefix(": ") for at, cause in faults[:_MOST_FAULTS_SHOWN]]
        if len(faults) > len(lines):
            lines.append(f"and {len(faults) - len(lines)} more")
        refusal = InputError("\n".join(lines))
        refusal.field = dotted(faults[0][0])
        raise refusal from None


def some(names: Sequence[str], most: int = 3) -> str:
    """The first few names, quoted, and how many follow."""
    return listed(names, most, repr)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message that offers the closest known word, or nothing if none is close."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""
