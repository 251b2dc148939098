"""Reading an uploaded table in a process of its own, with limits on its memory and its time.

A small file can unpack to a great deal, and the readers of workbooks and Parquet are native code that can
abort. Neither may take the service down, with all its runs.
"""

import asyncio
import json
import sys
from contextlib import suppress

from orchestrator.service.documents import RefusalError
from orchestrator.service.upload_documents import FileReading

MOST_SECONDS = 120
MOST_BYTES = 3 * 2**30
_MOST_AT_ONCE = 2


class UploadReader:
    """Starts `upload_process` for each file, a few at a time."""

    def __init__(self) -> None:
        self._turns = asyncio.Semaphore(_MOST_AT_ONCE)

    async def read(self, how: FileReading, body: bytes, *arguments: str) -> bytes:
        """Returns the process's reply, which is JSON. `arguments` tell it what the file is."""
        async with self._turns:
            pipe = asyncio.subprocess.PIPE
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "orchestrator.service.upload_process", str(MOST_BYTES)),
                *arguments,
                stdin=pipe,
                stdout=pipe,
                stderr=asyncio.subprocess.DEVNULL,
                start_new_session=True,  # So that a first Ctrl-C lets it finish.
            )
            try:
                async with asyncio.timeout(MOST_SECONDS):
                    reply, _ = await process.communicate(how.model_dump_json().encode() + b"\n" + body)
            except TimeoutError:
                reply = b""
            finally:
                with suppress(ProcessLookupError):
                    process.kill()
                await process.wait()
        if process.returncode == 0:
            return reply
        if reply.startswith(b'{"error"'):
            raise RefusalError(422, *json.loads(reply).values())
        raise RefusalError(
            422,
            f"{how.name}: it cannot be read within {MOST_SECONDS} s and {MOST_BYTES // 2**30} GiB; "
            "save it as plain CSV, or run it from the command line",
            "body",
        )
