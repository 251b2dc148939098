"""From a file's bytes to rows of cells."""

from orchestrator.formats.grid.delimited import delimited_sheets
from orchestrator.formats.grid.records import Records, sheet_of_json, sheet_of_parquet
from orchestrator.formats.grid.sheet import Sheet
from orchestrator.formats.source import ReadOptions, Source


def sheets_in(source: Source, options: ReadOptions) -> list[Sheet]:
    """Every way to see the file as rows. The next step chooses the one that has a header."""
    if isinstance(source, Records):
        return [source.sheet]
    if source.is_workbook:
        from orchestrator.formats.grid.workbook import workbook_sheets

        return workbook_sheets(source, options.sheet)
    if source.is_parquet:
        return [sheet_of_parquet(source)]
    text = source.text(options)
    if source.holds_json_records:
        return [sheet_of_json(source.name, text)]
    return delimited_sheets(source.name, text)
