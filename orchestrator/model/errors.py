"""What can go wrong, and how it is put into words."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from pydantic import BaseModel, ValidationError

Location = tuple[int | str, ...]
Model = TypeVar("Model", bound="BaseModel")
_MOST_FAULTS_SHOWN = 5


class InputError(ValueError):
    """The input cannot be used. The message names the place and the cause."""

    field: str | None = None
    """The dotted path of the first faulty field, where a document was being validated."""


class InputWarning(UserWarning):
    """The input was used, but probably not as its author meant it."""


class StorageError(Exception):
    """A run directory is damaged, in use, too new, or cannot be written."""


class FieldError(ValueError):
    """Raised inside a validator to name a place below the model that is being validated."""

    def __init__(self, location: Location, cause: str) -> None:
        super().__init__(cause)
        self.location = location


def warn_of_input(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def dotted(location: Location) -> str:
    return ".".join(map(str, location))


def faults_of(error: ValidationError, fields: Iterable[str] = ()) -> list[tuple[Location, str]]:
    """Each fault as a place and a cause. The offending input is left out: it may be a secret."""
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
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""
