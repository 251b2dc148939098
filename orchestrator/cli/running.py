"""`run`, `resume` and `status`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from orchestrator.cli import options as o
from orchestrator.cli.output import say_table
from orchestrator.model.errors import InputError, some, warn_of_input
from orchestrator.model.words import counted

ORACLE_HELP = (
    "replay, simulated, sensor, manual, python:MODULE:FUNCTION, 'command:PROGRAM {id}', "
    "'slurm:PROGRAM {id}', an http(s) URL with {id}, visa:RESOURCE, or a .toml file."
)
OracleOptions = Annotated[
    list[str] | None, Option("--option", "-o", metavar="NAME=VALUE", help="An option of the oracle.")
]
Strict = Annotated[
    bool | None,
    Option("--strict/--no-strict", help="Stop at a value outside its bounds.", show_default=False),
]
TrustBounds = Annotated[
    bool | None,
    Option(
        "--trust-bounds/--no-trust-bounds",
        help="Go on even if most values miss their bounds.",
        show_default=False,
    ),
]
Name = Annotated[
    str | None,
    Option("--name", metavar="TEXT", help="What to call the run; the table's file name by default."),
]
Deadline = Annotated[
    float | None,
    Option(metavar="SECONDS", help="The time limit of one query in all, a job's waiting included."),
]
Timeout = Annotated[float | None, Option(metavar="SECONDS", help="The time limit of one attempt.")]
Retries = Annotated[
    int | None, Option(metavar="N", help="Further attempts after a transient fault; 3 by default.")
]
Backoff = Annotated[
    float | None, Option(metavar="SECONDS", help="The wait before the first retry; 0.5 by default.")
]
Rate = Annotated[float | None, Option(metavar="R", help="The most calls of the oracle a second.")]
ChargeRetries = Annotated[
    bool | None,
    Option(
        "--charge-retries/--no-charge-retries",
        help="Count every attempt against the budget.",
        show_default=False,
    ),
]
InDoubt = Annotated[
    Literal["retry", "hold"] | None,
    Option(help="For a query that was cut off and may have run: ask it again (default), or wait for `tell`."),
]
CoverSeconds = Annotated[
    float | None,
    Option(metavar="SECONDS", help="The time limit of each search for the cheapest proof; 10 by default."),
]
Resources = Annotated[
    list[str] | None,
    Option("--resource", metavar="NAME=AMOUNT", help="What a query needs on Ray, such as CPU=4."),
]


def _settings(flags: dict[str, Any]) -> dict[str, Any]:
    from orchestrator.model.settings import Settings

    return o.given(**{name: value for name, value in flags.items() if name in Settings.model_fields})


def _name_after(file: Path) -> str | None:
    from orchestrator.model.settings import LONGEST_NAME

    return file.name.encode(errors="replace").decode()[:LONGEST_NAME] or None


def run(
    file: o.File,
    oracle: Annotated[str, Option(metavar="SPEC", help=ORACLE_HELP)],
    option: OracleOptions = None,
    goal: o.Goal = None,
    top: o.Top = None,
    tolerance: o.Tolerance = None,
    within: o.Within = None,
    accuracy: o.Accuracy = None,
    past: o.PastPath = None,
    confidence: o.Confidence = None,
    noise: o.Noise = None,
    reading_range: o.ReadingRange = None,
    max_readings: o.MaxReadings = None,
    margin: o.Margin = None,
    known: o.Known = None,
    strategy: o.Strategy = None,
    gamma: o.Gamma = None,
    lookahead: o.Lookahead = None,
    concurrency: o.Concurrency = None,
    budget: o.Budget = None,
    seed: o.Seed = None,
    directory: Annotated[
        Path | None, Option("--dir", metavar="DIR", help="Where to keep the run; under runs/ by default.")
    ] = None,
    out: o.Answers = None,
    as_json: o.Json = False,
    name: Name = None,
    measure_winners: o.MeasureWinners = None,
    strict: Strict = None,
    trust_bounds: TrustBounds = None,
    timeout: Timeout = None,
    deadline: Deadline = None,
    retries: Retries = None,
    backoff: Backoff = None,
    rate: Rate = None,
    charge_retries: ChargeRetries = None,
    in_doubt: InDoubt = None,
    cover_seconds: CoverSeconds = None,
    ray: o.Ray = None,
    resource: Resources = None,
    column: o.Columns = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    past_column: o.PastColumns = None,
    past_sheet: o.PastSheet = None,
    past_decimal: o.PastDecimal = None,
    known_column: o.KnownColumns = None,
    known_sheet: o.KnownSheet = None,
    known_encoding: o.KnownEncoding = None,
    known_decimal: o.KnownDecimal = None,
) -> None:
    """Find each group's answer, measuring as little as possible."""
    flags = _settings(locals())
    from orchestrator.cli.terminal import run_at_terminal
    from orchestrator.formats.oracle_files import choose_oracle
    from orchestrator.formats.replicates import replicate_columns
    from orchestrator.launch import Launch, Request
    from orchestrator.runtime.run import new_run_id

    how = o.read_options_from(column, encoding, decimal, sheet)
    table = o.table_at(file, how, margin)
    choice, limits = choose_oracle(oracle, o.nested("--option", option))
    run_id = new_run_id()
    request = Request(
        instance=table.instance(goal=goal, top=top, tolerance=tolerance, within=within),
        oracle=choice,
        settings=limits | flags,
        directory=directory or Path("runs", run_id),
        run_id=run_id,
        values=table.results,
        default_name=_name_after(file),
        known=o.known_at(
            known, o.read_options_from(known_column, known_encoding, known_decimal, known_sheet), how, file
        ),
        past=o.past_at(past, how, past_column, past_sheet, past_decimal),
    )

    def warn_of_buying_twice(launch: Launch) -> None:
        run = launch.run
        columns = list(run.instance.items[0].meta)
        if run.is_race and not run.state.values and (replicates := replicate_columns(columns)):
            warn_of_input(
                f"the columns {some([columns[at] for _, at in replicates])} look like readings that this run "
                f"may pay for again; add --known {file} to use them"
            )
        unrecorded = [
            item for item in map(run.positions.__getitem__, table.results) if run.state.result(item) is None
        ]
        if not run.truth and (count := int(run.problem.askable[unrecorded].sum())):
            message = (
                f"the `value` column holds {counted(count, 'value')} that this run may pay for again; "
                f"add --known {file} to use them"
            )
            warn_of_input(message)

    run_at_terminal(request, ray, o.nested("--resource", resource), out, as_json, warn_of_buying_twice)


def resume(
    directory: o.RunDirectory,
    accuracy: Annotated[
        float | None,
        Option(metavar="SHARE", help="A screening's new target. Only what is missing is bought."),
    ] = None,
    confidence: o.Confidence = None,
    noise: o.Noise = None,
    reading_range: o.ReadingRange = None,
    max_readings: o.MaxReadings = None,
    budget: o.Budget = None,
    concurrency: o.Concurrency = None,
    lookahead: o.Lookahead = None,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Try the failed items again.")] = False,
    oracle: Annotated[
        str | None, Option(metavar="SPEC", help="Another oracle, in place of the stored one.")
    ] = None,
    option: OracleOptions = None,
    known: o.Known = None,
    out: o.Answers = None,
    as_json: o.Json = False,
    name: Name = None,
    measure_winners: o.MeasureWinners = None,
    strict: Strict = None,
    trust_bounds: TrustBounds = None,
    timeout: Timeout = None,
    deadline: Deadline = None,
    retries: Retries = None,
    backoff: Backoff = None,
    rate: Rate = None,
    charge_retries: ChargeRetries = None,
    in_doubt: InDoubt = None,
    cover_seconds: CoverSeconds = None,
    ray: o.Ray = None,
    resource: Resources = None,
    known_column: o.KnownColumns = None,
    known_sheet: o.KnownSheet = None,
    known_encoding: o.KnownEncoding = None,
    known_decimal: o.KnownDecimal = None,
) -> None:
    """Go on with a stored run. Settings that are left out keep their values."""
    flags = _settings(locals())
    from orchestrator.cli.terminal import run_at_terminal
    from orchestrator.formats.oracle_files import choose_oracle, merged
    from orchestrator.launch import Request
    from orchestrator.runtime.run import Run

    limits: dict[str, Any] = {}
    choice = None
    options = o.nested("--option", option)
    if oracle is not None:
        choice, limits = choose_oracle(oracle, options)
    elif options:
        if (stored := Run.read(directory).state.oracle) is None:
            raise InputError("--option: this run has no stored oracle; give --oracle too")
        choice = stored.model_copy(update={"options": merged(stored.options, options)})
    request = Request(
        oracle=choice,
        settings=limits | flags,
        directory=directory,
        known=o.known_at(
            known, o.read_options_from(known_column, known_encoding, known_decimal, known_sheet)
        ),
        retry_failed=retry_failed,
    )
    run_at_terminal(request, ray, o.nested("--resource", resource), out, as_json)


def status(
    directory: o.RunDirectory,
    attempts: Annotated[bool, Option("--attempts", help="List every attempt, with its outcome.")] = False,
    out: o.Answers = None,
    as_json: o.Json = False,
) -> None:
    """Show a run's result so far. This never disturbs a run that is under way."""
    from orchestrator.cli.summary import attempt_rows, present
    from orchestrator.runtime.results import result_of
    from orchestrator.runtime.run import Run

    stored = Run.read(directory)
    if attempts and not as_json:
        say_table(attempt_rows(stored), wrap=False)
        print()
    present(stored, result_of(stored), out, as_json)
