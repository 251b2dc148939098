"""The `orchestrator` command. Commands import what they need late, to keep `--help` quick."""

import os
import resource
import sys
import warnings
from contextlib import suppress
from typing import Annotated

import typer

from orchestrator.cli import by_hand, experiments, planning, preparing, running, sharing, stored, trying
from orchestrator.cli.help import CommandWithSections
from orchestrator.cli.layout import PROGRAM, WIDTH, fitted
from orchestrator.cli.output import BAD_INPUT, INTERRUPTED, say_error, say_warning
from orchestrator.model import vocabulary
from orchestrator.model.errors import InputError, InputWarning, StorageError

_FILES_WANTED = 10_000


def _epilog(*examples: str) -> str:
    lines = [line for example in examples for line in fitted(f"  {PROGRAM} {example}", WIDTH - 2)]
    # Click leaves a paragraph that starts with \b as it is.
    return "\n".join(["\b", "Example:", *lines])


app = typer.Typer(
    help="Buy only the measurements that tell which items are best.",
    epilog=_epilog("example", "run molecules.csv --accuracy 0.95 --oracle replay"),
    no_args_is_help=True,
    add_completion=False,
    # A traceback's local variables could hold secrets.
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

for command, example in (
    (preparing.example, "example --out ."),
    (preparing.calibrate, "calibrate predictions.csv --coverage 0.95 --out table.csv"),
    (preparing.learn, "learn table.csv --history history.csv --target hop --out learnt.csv"),
    (planning.plan, "plan table.csv --goal max --concurrency 24"),
    (trying.try_one, "try table.csv --oracle 'command:./simulate {id}' -o 'pattern=ENERGY (\\S+)'"),
    (running.run, "run table.csv --accuracy 0.95 --oracle python:lab:measure --out answers.csv"),
    (running.resume, "resume runs/screen --budget 800 --retry-failed"),
    (running.status, "status runs/screen --attempts"),
    (by_hand.ask, "ask runs/screen --count 24 --out batch.csv"),
    (by_hand.tell, "tell runs/screen batch.csv"),
    (stored.list_runs, "list runs"),
    (stored.export, "export runs/screen --out items.csv"),
    (sharing.report, "report runs/screen --out report.html"),
    (sharing.serve, "serve --dir runs --port 8000 --config oracles.toml"),
    (experiments.evaluate, "evaluate table.csv --goal max"),
    (experiments.generate, "generate hypergraph --option items=500 --error 0.2 --out table.csv"),
    (experiments.sweep, "sweep tradeoffs.toml --ray local"),
    (sharing.schema, "schema instance"),
):
    app.command(example.split()[0], cls=CommandWithSections, epilog=_epilog(example))(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(version("query-orchestrator"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    warnings.simplefilter("default", InputWarning)
    warnings.showwarning = lambda message, *_, **__: say_warning(message)


def _allow_many_files() -> None:
    """Each running program, connection and hosted run holds a few, and the usual soft limit is 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _FILES_WANTED:
        with suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (min(hard, _FILES_WANTED) if hard > 0 else _FILES_WANTED, hard)
            )


def main() -> None:
    vocabulary.use("flags")
    _allow_many_files()
    try:
        app(prog_name="orchestrator")
    except (InputError, StorageError) as error:
        say_error(error)
        sys.exit(BAD_INPUT)
    except MemoryError:
        say_error("there is not enough memory for this input; allow about 4 kB an item")
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
