"""One writer to a directory, by a lock that dies with its process."""

import time
from pathlib import Path
from typing import BinaryIO

from orchestrator.model.errors import StorageError

_FILE_NAME = "lock"
# `is_locked` holds the lock for an instant, which must not turn a writer away.
_PATIENCE_SECONDS = 0.5


def lock(directory: Path) -> BinaryIO:
    """Create the directory if need be, and lock it until the returned file is closed."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        file = (directory / _FILE_NAME).open("ab")
    except OSError as error:
        raise StorageError(
            f"{directory} cannot be written ({error.strerror}); choose another directory"
        ) from None
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not _try_lock(file, exclusive=True):
        if time.monotonic() > deadline:
            file.close()
            raise StorageError(f"{directory} is in use by another process; wait for it to end, or stop it")
        time.sleep(0.02)
    return file


def is_locked(directory: Path) -> bool:
    try:
        with (directory / _FILE_NAME).open("rb") as file:
            return not _try_lock(file, exclusive=False)
    except FileNotFoundError:
        return False


def _try_lock(file: BinaryIO, *, exclusive: bool) -> bool:
    import fcntl  # Absent on Windows, where runs without a directory should still work.

    try:
        fcntl.flock(file, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
