"""`try`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from orchestrator.cli import options as o
from orchestrator.cli.output import (
    UNFINISHED,
    note,
    say,
    say_lines,
)
from orchestrator.cli.running import ORACLE_HELP, OracleOptions, Timeout
from orchestrator.model.errors import InputError, suggestion

if TYPE_CHECKING:
    from orchestrator.model.instance import Instance, Item
    from orchestrator.model.result import Result

_LINES_SHOWN = 12
_KEPT_TEXTS = {
    "stdout.txt": "The end of its output",
    "stderr.txt": "The end of its standard error",
    "matched.txt": "The pattern last matched in",
}


def try_one(
    file: o.File,
    oracle: Annotated[str, Option(metavar="SPEC", help=ORACLE_HELP)],
    option: OracleOptions = None,
    name: Annotated[str | None, Option("--id", metavar="ID", help="The item; the first by default.")] = None,
    directory: Annotated[
        Path | None, Option("--dir", metavar="DIR", help="Where to keep it; under runs/ by default.")
    ] = None,
    timeout: Timeout = None,
    column: o.Columns = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Measure one item and show what was read, before a whole run is paid for."""
    import asyncio

    from orchestrator.formats.oracle_files import choose_oracle
    from orchestrator.launch import Request, prepare
    from orchestrator.model.instance import Instance
    from orchestrator.model.settings import MANUAL
    from orchestrator.runtime.run import new_run_id

    table = o.table_at(file, o.read_options_from(column, encoding, decimal, sheet))
    item = _chosen(table.instance(), name)
    choice, limits = choose_oracle(oracle, o.nested("--option", option))
    if choice.spec == MANUAL:
        raise InputError("oracle: `manual` reads nothing, so there is nothing to try")
    run_id = new_run_id()
    directory = directory or Path("runs", run_id)
    # A race of one item for one reading needs neither bounds nor a prediction, and is stored like any run.
    one_reading = {"confidence": 0.95, "max_readings": 1, "measure_winners": True, "name": "a try"}
    request = Request(
        instance=Instance(items=[item], tolerance=1),
        oracle=choice,
        settings=limits | o.given(timeout=timeout) | one_reading,
        directory=directory,
        run_id=run_id,
        values={key: value for key, value in table.results.items() if key == item.id},
        retry_failed=True,
    )
    launch = prepare(request)
    with launch.run:
        if (earlier := launch.run.state.result(0)) is not None:
            say(
                f"{directory} already holds {earlier!r} for {item.id!r}, as it was read then. "
                "To measure it again, leave --dir out."
            )
            return
        note(f"Measuring {item.id!r}. If this is interrupted, repeat it with --dir {directory}")
        result = asyncio.run(launch.execute())
    _show_output(directory)
    _show_value(item, result, directory)


def _chosen(instance: "Instance", name: str | None) -> "Item":
    from orchestrator.model.instance import fixed_value

    askable = {item.id: item for item in instance.items if fixed_value(item) is None}
    if (item := askable.get(name or next(iter(askable), ""))) is None:
        hint = suggestion(name or "", list(askable)[:5000])
        raise InputError(f"--id: no item that can be measured has the id {name!r}{hint}")
    return item


def _show_output(directory: Path) -> None:
    attempts = sorted(directory.glob("outputs/*/*/"), key=lambda folder: folder.stat().st_mtime)
    for file, heading in _KEPT_TEXTS.items():
        if attempts and (path := attempts[-1] / file).exists():
            say(f"{heading} ({path}):")
            for line in (
                path.read_text(encoding="utf-8", errors="replace").rstrip().splitlines()[-_LINES_SHOWN:]
            ):
                say_lines([f"  {line.expandtabs()[:200]}"])
            say()


def _show_value(item: "Item", result: "Result", directory: Path) -> None:
    from orchestrator.model.censoring import misses_bounds

    values: list[float | str] = [
        *(query.value for query in result.queries),
        *(query.value for query in result.censored),
    ]
    if not values:
        say(f"No value for {item.id!r}: {result.faults[-1].error if result.faults else result.message}")
        say(f"Mend the cause, and repeat this command with --dir {directory}")
        raise Exit(UNFINISHED)
    value = values[0]
    say(f"Read for {item.id!r}: {value!r}")
    if misses_bounds(item, value):
        say(
            f"That is outside its bounds, {item.lower:g} to {item.upper:g}. Is it the right number, in the "
            "right unit?"
        )
    say(f"If it is right, --known {directory} gives it to a run at no cost.")
