"""The page as one HTML document, with its style and scripts inside."""

import base64
import hashlib
from importlib.resources import files

from jinja2 import Environment
from markupsafe import Markup

from orchestrator.runtime.events import event_of
from orchestrator.runtime.results import result_of
from orchestrator.runtime.run import Run

_VIEW_SCRIPTS = ("dom.js", "screening.js", "race.js", "groups.js", "timeline.js", "run.js")


def _asset(name: str) -> str:
    return (files("orchestrator.report") / "assets" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _render(title: str, scripts: tuple[str, ...], data: object, connect: str) -> str:
    style, script = _asset("page.css"), "\n".join(map(_asset, _VIEW_SCRIPTS + scripts))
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
    """It holds no data: it signs in, and then calls the service's routes."""
    return _render("query-orchestrator", ("client.js", "bench.js", "app.js"), None, "'self'")


def report_of(run: Run) -> str:
    events = (event_of(entry, run.label) for entry in run.stored_entries())
    data = {
        # `meta` is for the oracle, and may not be fit to pass around.
        "instance": run.instance.model_dump(mode="json", exclude={"items": {"__all__": {"meta"}}}),
        "result": result_of(run).model_dump(mode="json"),
        "events": list(filter(None, events)),
    }
    return _render(run.state.settings.name or f"Run {run.id}", ("report.js",), data, "'none'")
