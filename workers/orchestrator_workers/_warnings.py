"""Warnings that an oracle gives while it holds a job or a connection."""

import warnings
from contextlib import suppress

from orchestrator import InputWarning


def warn_without_raising(message: str) -> None:
    """Give an InputWarning, but never raise it, even in a program that turns warnings into errors.

    Raising it would make the run lose track of a job, or leave an instrument open.
    """
    with suppress(InputWarning):
        warnings.warn(message, InputWarning, stacklevel=2)
