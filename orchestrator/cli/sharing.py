"""`report`, `serve` and `schema`."""

import json
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from orchestrator.cli import options as o
from orchestrator.cli.output import (
    log_line,
    say,
    say_exactly,
)


def report(
    directory: o.RunDirectory,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Where to write it; DIR/report.html by default.")
    ] = None,
) -> None:
    """Write a run as one HTML file that needs nothing else."""
    from orchestrator.page.document import report_of_run, write_report
    from orchestrator.runtime.run import Run

    path = write_report(report_of_run(Run.read(directory)), out or directory / "report.html")
    say(f"Wrote {path}")


def serve(
    directory: Annotated[Path, Option("--dir", metavar="DIR", help="The folder of run directories.")] = Path(
        "runs"
    ),
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="The port; 0 takes a free one.")] = 8000,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. Beyond loopback, put TLS in front.")
    ] = "127.0.0.1",
    config: Annotated[
        Path | None, Option(metavar="FILE", help="A TOML file of the oracles that clients may name.")
    ] = None,
    ray: o.Ray = None,
) -> None:
    """Host runs over HTTP, with a page. The token comes from ORCHESTRATOR_TOKEN, or is made."""
    from orchestrator.service.server import serve_forever

    serve_forever(directory, host, port, config, ray, log_line)


def schema(
    of: Annotated[Literal["instance", "result"], Argument(metavar="instance|result", help="Which document.")],
) -> None:
    """Print a JSON Schema."""
    from orchestrator.model.instance import Instance
    from orchestrator.model.result import Result

    found = (
        Instance.model_json_schema() if of == "instance" else Result.model_json_schema(mode="serialization")
    )
    say_exactly(
        json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **found}, indent=2) + "\n"
    )
