"""The page as one HTML document, with its style and scripts inside."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment
from markupsafe import Markup

from orchestrator.formats.answers import answer_rows
from orchestrator.formats.writing import check_replaceable, csv_text, write_text
from orchestrator.model.instance import Instance
from orchestrator.model.result import Result
from orchestrator.runtime.events import event_of
from orchestrator.runtime.results import result_of
from orchestrator.runtime.run import Run

# A document's scripts are joined in this order and share one scope. As it loads, each may use the names of
# those before it.
_VIEW_SCRIPTS = ("dom", "words", "axis", "answers", "screening", "race", "group", "timeline", "run")
_BENCH_SCRIPTS = (
    "drafts",
    "paste",
    "plate",
    "saved",
    "bench_sheet",
    "bench_fill",
    "bench_conflicts",
    "bench",
)
_START_SCRIPTS = ("table_file", "start_form", "start_request", "start")
_SERVICE_SCRIPTS = ("client", "forms", *_BENCH_SCRIPTS, *_START_SCRIPTS, "controls", "app")


def _asset(name: str) -> str:
    return (files("orchestrator.page") / "assets" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _render(title: str, scripts: tuple[str, ...], data: object, connect: str) -> str:
    style = _asset("page.css")
    script = "\n".join(_asset(f"{name}.js") for name in _VIEW_SCRIPTS + scripts)
    # Only this very script may run, even if a user's text did find its way into the markup.
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
        f"connect-src {connect}; img-src data:; base-uri 'none'; form-action 'none'"
    )
    template = Environment(autoescape=True).from_string(_asset("page.html"))
    # Sorting the keys would lose the order of the groups.
    template.environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return template.render(title=title, policy=policy, style=Markup(style), script=Markup(script), data=data)


def service_page() -> str:
    """The service's page. It holds no data, so it needs no token: it signs in, and then calls the routes."""
    return _render("query-orchestrator", _SERVICE_SCRIPTS, None, "'self'")


def events_of(run: Run, entries: int) -> list[Mapping[str, object]]:
    """The events for the first `entries` entries of a stored run's journal."""
    events = (event_of(entry, run.label) for entry in run.stored_entries()[:entries])
    return list(filter(None, events))


def report_of(
    instance: Instance, result: Result, events: Sequence[Mapping[str, object]], *, is_a_trial: bool
) -> str:
    """A report as one HTML document. `is_a_trial` says that the values were replayed, not measured."""
    data = {
        # `meta` is for the oracle, and may not be fit to pass around.
        "instance": instance.model_dump(mode="json", exclude={"items": {"__all__": {"meta"}}}),
        "result": result.model_dump(mode="json"),
        "events": events,
        "isTrial": is_a_trial,
        "answers": csv_text(answer_rows(result, instance)),
    }
    return _render(result.name or f"Run {result.run}", ("report",), data, "'none'")


def report_of_run(run: Run, result: Result | None = None) -> str:
    """A stored run's report. The service passes its own `result`, with the status that it knows."""
    return report_of(
        run.instance, result or result_of(run), events_of(run, run.state.length), is_a_trial=bool(run.truth)
    )


def write_report(page: str, path: Path) -> Path:
    check_replaceable(path, "<!doctype html><!-- query-orchestrator -->")
    write_text(path, page)
    return path
