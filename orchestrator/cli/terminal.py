"""A run at a terminal: its progress, its signals and its exit status."""

import asyncio
import os
import signal
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from orchestrator.cli.output import (
    INTERRUPTED,
    UNFINISHED,
    command,
    introduced,
    note,
    say_error,
    to_find,
)
from orchestrator.cli.race import narrate_race
from orchestrator.cli.screening import announce_calibration, announce_start
from orchestrator.cli.summary import check_out, present
from orchestrator.launch import Launch, Request, cluster_at, prepare
from orchestrator.model.entries import Entry
from orchestrator.model.errors import StorageError
from orchestrator.model.words import number
from orchestrator.progress_bar import terminal_bar
from orchestrator.runtime.engine import Engine
from orchestrator.runtime.progress import progress_of
from orchestrator.runtime.run import Run
from orchestrator.runtime.screening import is_calibration

if TYPE_CHECKING:
    from rich.console import RenderableType


def run_at_terminal(
    request: Request,
    ray: str | None,
    resources: Mapping[str, float],
    out: Path | None,
    as_json: bool,
    before_paying: Callable[[Launch], None] = lambda _: None,
) -> None:
    if out is None or not _is_about_to_be_made(out.parent, request):
        check_out(out)
    with asyncio.Runner() as runner, ExitStack() as stack:
        # Whatever the user's oracle prints must not get into the JSON.
        stack.enter_context(redirect_stdout(sys.stderr))
        cluster = stack.enter_context(cluster_at(ray, resources))
        launch = prepare(request)
        stack.enter_context(launch.run)
        check_out(out)
        before_paying(launch)
        needs = [f"--resource={name}={amount}" for name, amount in resources.items()]
        ray_flags = ["--ray", ray, *needs] if ray else []
        again = command("resume", request.directory, *ray_flags)
        if launch.oracle is not None:
            note(introduced("If this is interrupted, go on with:", again))
        note(to_find(launch.run.instance))
        if launch.oracle is not None:
            (narrate_race if launch.run.is_race else _narrate_screening)(launch.run)
        watch = _Watch(stack)
        try:
            result = runner.run(launch.execute(cluster, on_start=watch.start))
        except StorageError as error:
            watch.hide_bar()
            say_error(error)
            raise typer.Exit(UNFINISHED) from None
        except asyncio.CancelledError:
            stack.close()
            note(introduced("Left at once. The queries in flight are in doubt. Go on with:", again))
            os._exit(INTERRUPTED)  # An ordinary exit would wait for a search in another thread.
    present(launch.run, result, out, as_json, ray_flags)
    if result.status != "solved":
        raise typer.Exit(INTERRUPTED if watch.interrupted else UNFINISHED)


def _is_about_to_be_made(folder: Path, request: Request) -> bool:
    return (
        request.directory is not None
        and not folder.exists()
        and folder.resolve() == request.directory.resolve()
    )


def _narrate_screening(run: Run) -> None:
    def observe(entry: Entry) -> None:
        if is_calibration(entry) and (screening := run.findings.screening) is not None:
            announce_calibration(run, screening)

    if run.findings.screening is not None:
        announce_start(run, run.findings.screening)
        run.observer = observe


class _Watch:
    """Shows a run's progress bar, and stops it on Ctrl-C: gently the first time, at once the second."""

    def __init__(self, stack: ExitStack) -> None:
        self._bar = stack.enter_context(ExitStack())
        self.interrupted = False

    def start(self, engine: Engine) -> None:
        loop = asyncio.get_running_loop()
        task = asyncio.current_task()

        def interrupt() -> None:
            if self.interrupted and task is not None:
                task.cancel()
                return
            self.interrupted = True
            engine.stop("interrupted")
            note(
                f"Stopping after the {len(engine.in_flight)} queries in flight. "
                "Interrupt again to leave at once."
            )

        for number_of_signal in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number_of_signal, interrupt)
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.live import Live

            console = Console(stderr=True)
            self._bar.enter_context(
                Live(console=console, transient=True, get_renderable=lambda: _progress(engine))
            )

    def hide_bar(self) -> None:
        """While the bar shows, it breaks each long line that is written to standard error."""
        self._bar.close()


def _progress(engine: Engine) -> "RenderableType":
    state = engine.run.state
    facts = [f"{len(state.censored):,} beyond the range"] if state.censored else []
    # Working around a failed item can cost more than the cheapest proof, and the ledger's floor includes
    # that. It is then no longer a lower limit.
    if state.is_a_proof and not (state.ever_failed or state.censored):
        facts.append(f"any proof costs at least {number(engine.scheduler.floor)}")
    return terminal_bar(progress_of(engine), *facts)
