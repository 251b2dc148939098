"""Journal entries as events. The log, the service's stream and the report all use these words."""

from collections.abc import Callable, Iterator
from typing import Any

from orchestrator.model import entries
from orchestrator.model.censoring import misses_bounds
from orchestrator.model.instance import Instance
from orchestrator.runtime.state import RunState

EventFields = dict[str, Any]
Label = Callable[[int], dict[str, object]]
"""From a query to the fields that name it."""

_SHOWN: dict[type[entries.Entry], tuple[str, ...]] = {
    entries.Sent: ("reason", "cost", "at"),
    entries.Recalled: ("at",),
    entries.Answer: ("value", "at"),
    entries.Fault: ("error", "outcome", "at"),
    entries.Cancelled: ("at",),
    entries.KnownValue: ("value", "at"),
    entries.Correction: ("value", "at"),
    entries.Configuration: ("at",),
    entries.Started: ("at",),
    entries.Finished: ("status", "at"),
}
"""The fields that anyone may see. A ticket or an oracle's spec could hold a secret."""


def event_of(entry: entries.Entry, label: Label) -> EventFields | None:
    """The event for an entry, or None for an internal one, such as a ticket or a ledger charge."""
    if (shown := _SHOWN.get(type(entry))) is None:
        return None
    event: EventFields = {"event": entries.TAGS[type(entry)]}
    if (query := getattr(entry, "query", None)) is not None:
        event |= label(query)
    for name in shown:
        event[name] = getattr(entry, name)
    return event


def logged_events(
    entry: entries.Entry, state: RunState, instance: Instance, label: Label
) -> Iterator[EventFields]:
    """The log's events for an entry that has just been applied. They add such figures as the spend so far."""
    # `log_finish` logs the finish later, together with the result's figures.
    if type(entry) is entries.Finished or (event := event_of(entry, label)) is None:
        return
    del event["at"]  # Each line of a log has its own timestamp.
    event["entry"] = state.length
    match entry:
        case entries.Answer():
            record = state.asked[entry.query]
            event["reason"] = record.reason
            event["cost"] = record.cost
            event["spent"] = state.spent
            event["seconds"] = entry.seconds
            event["attempt"] = record.attempts
        case entries.Sent() | entries.Fault():
            event["attempt"] = state.asked[entry.query].attempts
        case entries.Correction():
            event.update(old=state.corrections[-1].old, new=entry.value)
        case entries.Started():
            event.update(items=len(instance.items), groups=len(instance.groups), answered=state.result_count)
            # The run's name is logged as `run_name`, because `logging` reserves `name` in its records.
            event.update(state.settings.model_dump(exclude={"name"}), run_name=state.settings.name)
    yield event
    # A noisy reading may well miss the bounds of its item's mean.
    if (value := event.get("value")) is not None and "reading" not in event:
        item = instance.items[entry.query]  # type: ignore[union-attr]
        if misses_bounds(item, value):
            yield {"event": "value.outside", "item": item.id, "value": value, "entry": state.length}
