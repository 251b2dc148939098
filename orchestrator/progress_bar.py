"""A run's progress as a bar: in a notebook, at a terminal, or as plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING

from orchestrator.model.progress import RunProgress
from orchestrator.model.words import number
from orchestrator.runtime.progress import Listener

if TYPE_CHECKING:
    from rich.console import RenderableType

_SECONDS_BETWEEN_LINES = 30


def _answered(progress: RunProgress) -> str:
    return f"{progress.answered:,} of {progress.groups:,} groups answered"


def _facts(progress: RunProgress) -> list[str]:
    return [
        f"{progress.measured:,} measured",
        *([f"{progress.in_flight:,} in flight"] if progress.status == "running" else []),
        f"spent {number(progress.spent)}",
        *([f"{progress.failed:,} failed"] if progress.failed else []),
        *([] if progress.status in ("running", "solved") else [f"status: {progress.status}"]),
    ]


def _line(progress: RunProgress) -> str:
    return " · ".join([_answered(progress), *_facts(progress)])


def terminal_bar(progress: RunProgress, *more_facts: str) -> "RenderableType":
    from rich.console import Group
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    bar = Table.grid(padding=(0, 2))
    bar.add_row(ProgressBar(progress.groups, progress.answered, width=36), _answered(progress))
    return Group(bar, Text(" · ".join([*_facts(progress), *more_facts])))


@contextmanager
def progress_bar() -> Iterator[Listener]:
    """A listener that suits the place where this process shows its output."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        yield _in_a_notebook()
    elif sys.stderr is not None and sys.stderr.isatty():
        from rich.console import Console
        from rich.live import Live

        # By default, rich would replace the host program's sys.stdout and sys.stderr.
        with Live(
            console=Console(stderr=True), auto_refresh=False, redirect_stdout=False, redirect_stderr=False
        ) as live:
            yield lambda progress: live.update(terminal_bar(progress), refresh=True)
    else:
        yield _in_a_log()


def _in_a_notebook() -> Listener:
    """Show the bar as plain HTML, which needs no widget extension and is saved with the notebook."""
    handle = import_module("IPython.display").display({"text/plain": "Starting"}, raw=True, display_id=True)

    def show(progress: RunProgress) -> None:
        bar = f'<progress value="{progress.answered}" max="{progress.groups}"></progress>'
        handle.update({"text/html": f"{bar} {_line(progress)}", "text/plain": _line(progress)}, raw=True)

    return show


def _in_a_log() -> Listener:
    next_line_at = 0.0

    def show(progress: RunProgress) -> None:
        nonlocal next_line_at
        if progress.status != "running" or time.monotonic() >= next_line_at:
            next_line_at = time.monotonic() + _SECONDS_BETWEEN_LINES
            print(_line(progress), file=sys.stderr, flush=True)

    return show
