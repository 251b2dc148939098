"""The process that reads uploads. Its argument is the limit of memory for one file.

It forks a child for each file, so that its imports are paid for once and no file can affect the next.
A request is a line of JSON and then the file. A reply is a line with the child's exit status and a size,
and then that many bytes of JSON. It ends when its input does.
"""

import json
import os
import resource
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NoReturn

from pydantic import BaseModel

from orchestrator.formats.files import read_options, read_table, readings_in
from orchestrator.formats.preview import preview_of
from orchestrator.formats.replicates import replicate_columns
from orchestrator.formats.source import ReadOptions, Source
from orchestrator.model import vocabulary
from orchestrator.model.errors import InputError, StorageError, collected_warnings
from orchestrator.runtime.batch_files import lookups_of, told_in
from orchestrator.runtime.run import Run
from orchestrator.runtime.told import queries_told
from orchestrator.service.upload_documents import FilledBatch, FilledRow, ParsedTable, ReadRequest, Upload


def _parsed_table(source: Source, options: ReadOptions, how: Upload, warnings: list[str]) -> ParsedTable:
    table = read_table(source, options)
    if how.margin is not None:
        table.apply_margin(how.margin)
    instance = table.instance(goal=how.goal, top=how.top, tolerance=how.tolerance, within=how.within)
    readings = {}
    if replicate_columns(list(instance.items[0].meta)):
        with suppress(InputError):  # Such columns may well hold something else.
            readings = readings_in(source, options)
    return ParsedTable.model_construct(
        instance=instance, values=table.results, readings=readings, warnings=warnings
    )


def _filled_batch(source: Source, options: ReadOptions, directory: Path, warnings: list[str]) -> FilledBatch:
    run = Run.read(directory)
    told = queries_told(run, told_in(run, source, options, lookups_of(run)))
    rows = [
        FilledRow(item=run.item_of(query).id, reading=run.reading_of(query), value=value)
        for query, value in told.items()
    ]
    return FilledBatch(rows=rows, warnings=warnings)


def _read(request: ReadRequest, data: bytes) -> BaseModel:
    how = Upload.model_validate(request.how)
    named = [(ours, theirs) for ours, _, theirs in (pair.partition("=") for pair in how.column)]
    options = read_options(named, how.encoding, how.decimal, how.sheet)
    source = Source.unpacked(how.name, data)
    with collected_warnings() as warnings:
        if request.kind == "preview":
            return preview_of(source, options)
        if request.run is not None:
            return _filled_batch(source, options, request.run, warnings)
        return _parsed_table(source, options, how, warnings)


def _reply_and_exit(request: ReadRequest, data: bytes, pipe: BinaryIO) -> NoReturn:
    status = 1
    try:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A library's output must not get into the replies.
        with suppress(ValueError):  # The service may have been started with less.
            resource.setrlimit(resource.RLIMIT_DATA, (int(sys.argv[1]),) * 2)
        with pipe:
            try:
                pipe.write(_read(request, data).model_dump_json().encode())
            except (InputError, StorageError) as error:
                pipe.write(json.dumps({"error": str(error), "field": getattr(error, "field", None)}).encode())
                raise
        status = 0
    finally:
        os._exit(status)


def _serve(request: ReadRequest) -> None:
    data = sys.stdin.buffer.read(request.size)
    reading_end, writing_end = os.pipe()
    if (child := os.fork()) == 0:
        _reply_and_exit(request, data, os.fdopen(writing_end, "wb"))
    os.close(writing_end)
    with os.fdopen(reading_end, "rb") as pipe:
        reply = pipe.read()
    _, status = os.waitpid(child, 0)
    sys.stdout.buffer.write(f"{status} {len(reply)}\n".encode() + reply)
    sys.stdout.buffer.flush()


def main() -> None:
    vocabulary.use("fields")
    for line in sys.stdin.buffer:
        _serve(ReadRequest.model_validate_json(line))


if __name__ == "__main__":
    main()
