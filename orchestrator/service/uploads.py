"""Reading an uploaded table in a process of its own, with limits on its memory and its time.

A small file can unpack to a great deal, and the readers of workbooks and Parquet are native code that can
abort. Neither may take the service down, with all its runs.
"""

import asyncio
import json
import os
import signal
import sys
from asyncio.subprocess import DEVNULL, PIPE, Process
from contextlib import suppress
from pathlib import Path

from orchestrator.service.documents import RefusalError
from orchestrator.service.upload_documents import FileKind, FileReading, ReadRequest

MOST_SECONDS = 120
MOST_BYTES = 3 * 2**30
_MOST_AT_ONCE = 2


class UploadReader:
    """Has uploads read by `upload_process.py`, a few at a time. Processes start on demand, and are reused."""

    def __init__(self) -> None:
        self._turns = asyncio.Semaphore(_MOST_AT_ONCE)
        self._idle: list[Process] = []

    async def read(self, kind: FileKind, how: FileReading, body: bytes, run: Path | None = None) -> bytes:
        """Returns the reply, which is JSON. `run` is the directory of the run that a batch is for."""
        request = ReadRequest(kind=kind, how=how.model_dump(), run=run, size=len(body))
        async with self._turns:
            process = await self._take_a_process()
            try:
                async with asyncio.timeout(MOST_SECONDS):
                    status, reply = await _exchange(process, request, body)
            except BaseException as error:
                await _end(process)
                if not isinstance(error, TimeoutError | EOFError | ConnectionError):
                    raise
                status = 1
                reply = b""
            else:
                self._idle.append(process)
        if status == 0:
            return reply
        if reply.startswith(b'{"error"'):
            raise RefusalError(422, *json.loads(reply).values())
        raise RefusalError(
            422,
            f"{how.name}: it cannot be read within {MOST_SECONDS} s and {MOST_BYTES // 2**30} GiB; "
            "save it as plain CSV, or run it from the command line",
            "body",
        )

    async def close(self) -> None:
        while self._idle:
            await _end(self._idle.pop())

    async def _take_a_process(self) -> Process:
        while self._idle:
            if (process := self._idle.pop()).returncode is None:
                return process
        return await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "orchestrator.service.upload_process", str(MOST_BYTES)),
            stdin=PIPE,
            stdout=PIPE,
            stderr=DEVNULL,
            start_new_session=True,  # So that a first Ctrl-C lets it finish.
        )


async def _exchange(process: Process, request: ReadRequest, body: bytes) -> tuple[int, bytes]:
    assert process.stdin is not None and process.stdout is not None
    process.stdin.write(request.model_dump_json().encode() + b"\n" + body)
    await process.stdin.drain()
    status, size = map(int, (await process.stdout.readuntil()).split())
    return status, await process.stdout.readexactly(size)


async def _end(process: Process) -> None:
    if process.returncode is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # With the child that reads the file.
    await process.communicate()
