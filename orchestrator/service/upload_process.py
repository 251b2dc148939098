"""The process that reads one upload.

Its arguments are its limit of memory, what the file is read as, and for a filled batch the run's directory.
Its input is how to read the file, as a line of JSON, and then the file.
"""

import json
import resource
import sys
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from orchestrator.formats.files import read_table, reading_with, readings_in
from orchestrator.formats.preview import preview_of
from orchestrator.formats.replicates import replicate_columns
from orchestrator.formats.source import Reading, Source
from orchestrator.model import vocabulary
from orchestrator.model.errors import InputError, StorageError, collected_warnings
from orchestrator.service.upload_documents import FilledBatch, FilledRow, ParsedTable, Upload


def _parsed_table(source: Source, reading: Reading, how: Upload, warnings: list[str]) -> ParsedTable:
    table = read_table(source, reading)
    if how.margin is not None:
        table.apply_margin(how.margin)
    instance = table.instance(goal=how.goal, top=how.top, tolerance=how.tolerance, within=how.within)
    readings = {}
    if replicate_columns(list(instance.items[0].meta)):
        with suppress(InputError):  # Such columns may well hold something else.
            readings = readings_in(source, reading)
    return ParsedTable.model_construct(
        instance=instance, values=table.results, readings=readings, warnings=warnings
    )


def _filled_batch(source: Source, reading: Reading, directory: Path, warnings: list[str]) -> FilledBatch:
    from orchestrator.runtime.batch_files import recipient_of, told_in
    from orchestrator.runtime.run import Run
    from orchestrator.runtime.told import queries_told

    run = Run.read(directory)
    told = queries_told(run, told_in(run, source, reading, recipient_of(run)))
    rows = [
        FilledRow(item=run.item_of(query).id, reading=run.reading_of(query), value=value)
        for query, value in told.items()
    ]
    return FilledBatch(rows=rows, warnings=warnings)


def _read(how: Upload, data: bytes, kind: str, *more: str) -> BaseModel:
    named = [(ours, theirs) for ours, _, theirs in (pair.partition("=") for pair in how.column)]
    reading = reading_with(named, how.encoding, how.decimal, how.sheet)
    source = Source.unpacked(how.name, data)
    with collected_warnings() as warnings:
        if kind == "preview":
            return preview_of(source, reading)
        if kind == "batch":
            return _filled_batch(source, reading, Path(*more), warnings)
        return _parsed_table(source, reading, how, warnings)


def main() -> None:
    vocabulary.use("fields")
    with suppress(ValueError):  # The service may have been started with less.
        resource.setrlimit(resource.RLIMIT_DATA, (int(sys.argv[1]),) * 2)
    how = Upload.model_validate_json(sys.stdin.buffer.readline())
    try:
        sys.stdout.buffer.write(_read(how, sys.stdin.buffer.read(), *sys.argv[2:]).model_dump_json().encode())
    except (InputError, StorageError) as error:
        print(json.dumps({"error": str(error), "field": getattr(error, "field", None)}))
        sys.exit(2)


if __name__ == "__main__":
    main()
