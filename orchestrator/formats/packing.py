"""Unpacking compressed files. They are recognised by their first bytes, whatever they are called."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from orchestrator.model.errors import InputError

MOST_UNPACKED_BYTES = 512 * 2**20
SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
_CHUNK_BYTES = 2**22
_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_NOT_READ = {
    rb"\x28\xb5\x2f\xfd": "compressed with zstd",
    rb"\x04\x22\x4d\x18": "compressed with lz4",
    rb"7z\xbc\xaf\x27\x1c": "a 7z archive",
    rb"Rar!\x1a\x07": "a RAR archive",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
    **dict.fromkeys(_OPENERS, "compressed twice"),
}
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def unpacked(name: str, data: bytes) -> bytes:
    """The content of a compressed file. Any other comes back as it is."""
    opener = next((opener for mark, opener in _OPENERS.items() if re.match(mark, data)), None)
    if (opener := opener or _opener_of_a_lone_member(data)) is not None:
        try:
            # A first pass only counts the bytes, so that a file that is too large never fills the memory.
            with opener(io.BytesIO(data)) as file:
                while file.read(_CHUNK_BYTES):
                    if file.tell() > MOST_UNPACKED_BYTES:
                        break
                is_too_large = file.tell() > MOST_UNPACKED_BYTES
            with opener(io.BytesIO(data)) as file:
                data = b"" if is_too_large else file.read()
        except _DAMAGE as error:
            raise InputError(f"{name}: it is compressed, and is damaged or cut short ({error})") from None
        if is_too_large:
            raise InputError(f"{name}: it unpacks to more than the limit of 512 MiB")
    for mark, kind in _NOT_READ.items():
        if re.match(mark, data):
            raise InputError(f"{name}: it is {kind}; unpack it first")
    return data


def _opener_of_a_lone_member(data: bytes) -> Callable[[io.BytesIO], Any] | None:
    """A function that opens the only file in a zip archive, or None for any other data.

    A workbook is a zip archive too, but of several files. A damaged archive is left for the workbook's
    reader.
    """
    if data.startswith(b"PK\x03\x04"):
        with suppress(*_DAMAGE), zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if not re.search("^__MACOSX/|/$", name)]
            if len(names) == 1 and not names[0].startswith("xl/"):
                return partial(lambda member, file: zipfile.ZipFile(file).open(member), names[0])
    return None
