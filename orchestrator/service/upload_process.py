"""The process that reads one upload. Its input is the flags, as a line of JSON, and then the file."""

import json
import resource
import sys
from contextlib import suppress

from orchestrator.formats.files import read_table, reading_with, readings_in
from orchestrator.formats.replicates import replicate_columns
from orchestrator.formats.source import Source
from orchestrator.model import vocabulary
from orchestrator.model.errors import InputError, collected_warnings
from orchestrator.service.upload_documents import ParsedTable, Upload


def parsed_table(how: Upload, data: bytes) -> ParsedTable:
    named = [(ours, theirs) for ours, _, theirs in (pair.partition("=") for pair in how.column)]
    reading = reading_with(named, how.encoding, how.decimal, how.sheet)
    source = Source.unpacked(how.name, data)
    with collected_warnings() as heard:
        table = read_table(source, reading)
        if how.margin is not None:
            table.apply_margin(how.margin)
        instance = table.instance(goal=how.goal, top=how.top, tolerance=how.tolerance, within=how.within)
        readings = {}
        if replicate_columns(list(instance.items[0].meta)):
            with suppress(InputError):  # Such columns may well hold something else.
                readings = readings_in(source, reading)
    return ParsedTable.model_construct(
        instance=instance, values=table.results, readings=readings, warnings=heard
    )


def main() -> None:
    vocabulary.use("fields")
    with suppress(ValueError):  # The service may have been started with less.
        resource.setrlimit(resource.RLIMIT_DATA, (int(sys.argv[1]),) * 2)
    how = Upload.model_validate_json(sys.stdin.buffer.readline())
    try:
        sys.stdout.buffer.write(parsed_table(how, sys.stdin.buffer.read()).model_dump_json().encode())
    except InputError as error:
        print(json.dumps({"error": str(error), "field": error.field}))
        sys.exit(2)


if __name__ == "__main__":
    main()
