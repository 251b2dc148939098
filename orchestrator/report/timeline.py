"""Journal entries as the events that the page and the service's clients see."""

from collections.abc import Sequence

from orchestrator.model import entries


def event_of(entry: entries.Entry, ids: Sequence[str]) -> dict[str, object] | None:
    """None for an entry that is the run's own business. Settings are, since they name the oracle."""
    match entry:
        case entries.Dispatch(item, reason, charge, at, _):
            return {"event": "query.sent", "item": ids[item], "reason": reason, "cost": charge, "at": at}
        case entries.Recall(item, at):
            return {"event": "query.recalled", "item": ids[item], "at": at}
        case entries.Answer(item, value, _, at):
            return {"event": "query.answered", "item": ids[item], "value": value, "at": at}
        case entries.Fault(item, error, outcome, at):
            return {"event": "query.failed", "item": ids[item], "error": error, "outcome": outcome, "at": at}
        case entries.Gift(item, value, at):
            return {"event": "value.given", "item": ids[item], "value": value, "at": at}
        case entries.Correction(item, value, at):
            return {"event": "value.corrected", "item": ids[item], "value": value, "at": at}
        case entries.Configuration(_, _, at):
            return {"event": "run.configured", "at": at}
        case entries.Opening(at):
            return {"event": "run.started", "at": at}
        case entries.Closing(status, _, at):
            return {"event": "run.finished", "status": status, "at": at}
    return None
