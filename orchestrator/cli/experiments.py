"""`evaluate`, `generate` and `sweep`."""

import signal
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option

from orchestrator.cli import options as o
from orchestrator.cli.output import (
    BROKEN_GUARANTEE,
    INTERRUPTED,
    note,
    say,
    say_error,
    say_json,
    say_table,
    say_warning,
)
from orchestrator.model.errors import InputError, dotted, validated
from orchestrator.model.words import between, counted

Kind = Literal["hypergraph", "intervals", "paths", "bipartite", "structure", "reduction", "table"]


def evaluate(
    file: o.File,
    goal: o.Goal = None,
    top: o.Top = None,
    within: o.Within = None,
    margin: o.Margin = None,
    cover_seconds: Annotated[
        float, Option(metavar="SECONDS", min=0, help="The time limit of the vertex cover.")
    ] = 10,
    as_json: o.Json = False,
    column: o.Columns = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """With the `value` column as hindsight: the optimum, and how wrong the predictions were."""
    from orchestrator import api

    table = o.table_at(file, o.read_options_from(column, encoding, decimal, sheet), margin)
    instance = table.instance(goal=goal, top=top, within=within)
    found = api.evaluate(instance, table.values, cover_seconds=cover_seconds)
    if blank := sum(item.lower != item.upper and item.id not in table.values for item in instance.items):
        say_warning(f"{counted(blank, 'item')} of {file} have no value, so the figures are ranges")
    if as_json:
        say_json(found)
        return
    figures = (
        ("optimum", found.optimum, "the least cost of queries that prove every answer"),
        ("k#", found.errors.count, "predictions that are not exactly right"),
        ("k_h", found.errors.hop, "other items' bounds that lie between a prediction and its value"),
        (
            "k_M",
            found.errors.mandatory,
            "items that are mandatory by the predictions or by the values, but not both",
        ),
    )
    say_table((name, between(figure.lower, figure.upper), about) for name, figure, about in figures)


def generate(
    kind: Annotated[
        Kind,
        Argument(
            metavar="KIND", help="hypergraph, intervals, paths, bipartite, structure, reduction or table."
        ),
    ],
    out: o.Out,
    option: Annotated[
        list[str] | None,
        Option("--option", "-o", metavar="NAME=VALUE", help="Such as items=500, or path=FILE."),
    ] = None,
    error: Annotated[
        float | None, Option(metavar="SHARE", min=0, max=1, help="The share of predictions to spoil.")
    ] = None,
    spoil: Annotated[
        Literal["random", "adversarial"], Option(help="Where spoiled predictions go.")
    ] = "random",
    seed: o.Seed = None,
) -> None:
    """Write an instance with its true values."""
    from orchestrator.experiments import families
    from orchestrator.experiments.spec import Spec
    from orchestrator.formats.files import check_table_replaceable, write_table

    chosen = {"instances": [o.nested("--option", option) | {"kind": kind}]}
    (family,) = validated(Spec, chosen, lambda at: f"--option {dotted(at[3:])}").instances
    assert not isinstance(family, families.LowerBound)
    check_table_replaceable(out)
    table = families.generate(family, seed or 0, error, spoil)
    write_table(table, out)
    goal = table.question.get("goal", "min")
    say(
        f"Wrote {out}: {counted(len(table.items), 'item')} in "
        f"{counted(len(table.groups or ()), 'group')}, for --goal {goal}."
    )


def sweep(
    spec_file: Annotated[Path, Argument(metavar="SPEC.toml", help="What to cross.")],
    directory: Annotated[
        Path | None, Option("--dir", metavar="DIR", help="Where to keep it; sweeps/SPEC by default.")
    ] = None,
    ray: o.Ray = None,
) -> None:
    """Cross instances, errors, strategies, gammas, seeds and concurrency. Run it again to resume."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from orchestrator.experiments.plots import draw_all
    from orchestrator.experiments.spec import read_spec
    from orchestrator.experiments.store import open_store
    from orchestrator.experiments.sweep import export, run_sweep
    from orchestrator.launch import cluster_at

    spec, identity = read_spec(spec_file)
    directory = directory or Path("sweeps", spec_file.stem)
    total = spec.scenario_count * spec.cells_a_scenario
    console = Console(stderr=True)
    with open_store(directory, identity) as store:
        try:
            columns = (*Progress.get_default_columns(), MofNCompleteColumn())
            with (
                cluster_at(ray) as cluster,
                Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar,
            ):
                signal.signal(signal.SIGTERM, signal.default_int_handler)
                task = bar.add_task("cells", total=total, completed=store.count("status != 'failed'"))
                for cells in run_sweep(spec, store, cluster):
                    bar.advance(task, cells)
        except KeyboardInterrupt:
            note(
                f"Interrupted with {store.count():,} of {total:,} cells stored. "
                "Run the same command to go on."
            )
            raise Exit(INTERRUPTED) from None
        try:
            export(store, directory / "results.csv")
            written = [directory / "results.csv", *draw_all(spec, store, directory)]
        except OSError as error:
            raise InputError(f"{directory}: cannot be written ({error.strerror})") from None
        bounded = store.count("held IS NOT NULL")
        held = f"; the guarantee held in {store.count('held'):,} of the {bounded:,} that have one"
        say(f"{counted(total, 'cell')}{held if bounded else ''}.")
        for accuracy, right in store.query(
            'SELECT accuracy, avg("right") FROM cells WHERE "right" IS NOT NULL GROUP BY 1'
        ):
            say(f"Screening at an accuracy of {accuracy:g} got {right:.1%} of the groups right, on average.")
        for status, meaning in (
            ("unsupported", "were skipped"),
            ("failed", "FAILED, and are tried again on the next run"),
        ):
            if count := store.count(condition := f"status = '{status}'"):
                say(f"{count:,} {meaning}. The first: {next(store.rows(condition)).note}")
        say("Wrote " + ", ".join(map(str, written)))
        if broken := store.count("NOT held"):
            say_error(
                f"A GUARANTEE WAS BROKEN in {counted(broken, 'cell')}. This is a bug; "
                f"the first is {next(store.rows('NOT held'))}"
            )
            raise Exit(BROKEN_GUARANTEE)
