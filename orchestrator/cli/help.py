"""`--help`, with a long list of flags sorted under headings."""

from typing import Any

from typer.core import TyperCommand

# A command with no more flags than this lists them plainly.
_FEW_FLAGS = 20
_OTHERS = "Other"
_SECTIONS = {
    "How to measure": "--oracle --option --concurrency --budget --known",
    "What to find": "--goal --top --tolerance --within --measure-winners",
    "Screening, from predictions alone": "--accuracy --past",
    "Racing, with noisy readings": "--confidence --noise --reading-range --max-readings",
    "Proving, from bounds": "--margin --strict --trust-bounds --strategy --gamma --lookahead --cover-seconds",
    "Output": "--dir --name --out --json",
    "Slow or failing measurements": (
        "--retry-failed --timeout --deadline --retries --backoff --rate --charge-retries --in-doubt"
    ),
    "Ray": "--ray --resource",
    "Reading tables": (
        "--column --encoding --decimal --sheet --past-column --past-sheet --past-decimal "
        "--known-column --known-sheet --known-encoding --known-decimal"
    ),
}
_HEADING_OF = {flag: heading for heading, flags in _SECTIONS.items() for flag in flags.split()}


class CommandWithSections(TyperCommand):
    """Typer has headings only in its boxed style of help, which takes brackets in our text for markup."""

    # The types are Click's, which newer versions of Typer keep in a private copy.
    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        if len(parameters) <= _FEW_FLAGS:
            super().format_options(ctx, formatter)
            return
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Arguments", *_SECTIONS, _OTHERS)}
        for parameter in parameters:
            if record := parameter.get_help_record(ctx):
                is_argument = parameter.param_type_name == "argument"
                heading = "Arguments" if is_argument else _HEADING_OF.get(parameter.opts[0], _OTHERS)
                sections[heading].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
