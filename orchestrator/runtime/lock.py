"""One writer to a directory, by a lock that dies with its process."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from orchestrator.model.errors import StorageError

_FILE_NAME = "lock"
_SECONDS_FOR_A_WRITER = 0.5
# A reader holds the lock only while it copies a crashed run, though a large one takes a while.
_SECONDS_FOR_READERS = 120.0


def lock(directory: Path) -> BinaryIO:
    """Create the directory if need be, and lock it until the returned file is closed."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        file = (directory / _FILE_NAME).open("ab")
    except OSError as error:
        raise StorageError(
            f"{directory} cannot be written ({error.strerror}); choose another directory"
        ) from None
    start = time.monotonic()
    while not _try_lock(file, exclusive=True):
        if time.monotonic() - start > (
            _SECONDS_FOR_A_WRITER if is_locked(directory) else _SECONDS_FOR_READERS
        ):
            file.close()
            raise StorageError(f"{directory} is in use by another process; wait for it to end, or stop it")
        time.sleep(0.005)
    return file


@contextmanager
def keeping_writers_out(directory: Path) -> Iterator[bool]:
    """Yields whether the directory has no writer. If so, a writer that arrives waits until the block ends."""
    with ExitStack() as held:
        try:
            is_at_rest = _try_lock(held.enter_context((directory / _FILE_NAME).open("rb")), exclusive=False)
        except OSError:  # A copy may lack the file, and some file systems have no locks.
            is_at_rest = True
        yield is_at_rest


def is_locked(directory: Path) -> bool:
    """Whether a writer holds the directory now."""
    with keeping_writers_out(directory) as is_at_rest:
        return not is_at_rest


def _try_lock(file: BinaryIO, *, exclusive: bool) -> bool:
    import fcntl  # Absent on Windows, where runs without a directory should still work.

    try:
        fcntl.flock(file, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
