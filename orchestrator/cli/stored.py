"""`list` and `export`."""

import json
import os
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from orchestrator.cli import options as o
from orchestrator.cli.output import (
    command,
    say,
    say_exactly,
    say_table,
    say_warning,
)
from orchestrator.model.errors import InputError, StorageError
from orchestrator.model.words import GROUPS_ARE, counted, number


def export(directory: o.RunDirectory, out: o.Out) -> None:
    """Write every item with its value, what became of it, and your own columns."""
    from orchestrator.formats.writing import write_rows
    from orchestrator.runtime.export import export_of, refuse_to_replace_other_work, warn_if_unfinished
    from orchestrator.runtime.results import warn_of_doubt
    from orchestrator.runtime.run import Run

    run = Run.read(directory)
    refuse_to_replace_other_work(run, out)
    warn_of_doubt(run)
    warn_if_unfinished(run)
    header, *rows = export_of(run).rows()
    write_rows(out, [header, *rows])
    column = header.index("value")
    with_a_value = sum(row[column] is not None for row in rows)
    say(f"Wrote {out}: {counted(len(run.instance.items), 'item')}, {with_a_value:,} with a value.")


def list_runs(
    folder: Annotated[Path, Argument(metavar="[FOLDER]", help="The folder of run directories.")] = Path(
        "runs"
    ),
    as_json: o.Json = False,
) -> None:
    """List the runs in a folder, with their status, progress and spend."""
    runs = [_describe(directory) for directory in _run_directories(folder)]
    if as_json:
        say_exactly(json.dumps({"runs": runs}) + "\n")
    elif runs:
        header = ("directory", "name", "status", "groups answered", "measured", "spent")
        say_table([header, *map(_row, runs)], wrap=False)
    else:
        say(f"No run is stored in {folder}.")
    for run in runs:
        if "error" in run:
            say_warning(run["error"])


def _run_directories(folder: Path) -> list[Path]:
    from orchestrator.runtime.run import holds_a_run

    try:
        inside = [path for path in sorted(folder.iterdir()) if os.access(path, os.X_OK)]
    except OSError as error:
        example = command("list", "FOLDER")
        raise InputError(f"{folder}: cannot be listed ({error.strerror}); name a folder: {example}") from None
    return list(filter(holds_a_run, [folder, *inside]))


def _describe(directory: Path) -> dict[str, Any]:
    """A run's overview, or its error: one damaged run must not hide the others."""
    from orchestrator.runtime.overview import overview_of
    from orchestrator.runtime.run import Run
    from orchestrator.runtime.status import status_of

    try:
        run = Run.read(directory)
    except (InputError, StorageError) as error:
        return {"directory": str(directory), "error": str(error)}
    return {"directory": str(directory), "run": run.id, **overview_of(run, status_of(run)).model_dump()}


def _row(run: dict[str, Any]) -> tuple[str, ...]:
    if "error" in run:
        return run["directory"], "", "unreadable", "", "", ""
    doubtful = f", {run['doubtful']:,} doubtful" if run["doubtful"] else ""
    kind = GROUPS_ARE[run["answers_are"]]
    return (
        run["directory"],
        run["name"] or "",
        "doubtful" if run["status"] == "solved" and run["doubtful"] else run["status"],
        f"{run['solved'] - run['doubtful']:,} of {run['groups']:,} {kind}{doubtful}",
        counted(run["measured"], "reading")
        if kind == "significant"
        else f"{run['measured']:,} of {run['items']:,}",
        number(run["spent"]),
    )
