"""Rescuing answers when the journal cannot be written, as on a full disk.

Answers and job tickets that were paid for but not saved are put in the error message as a CSV table. The
user can paste that into a file and `tell` it.
"""

import json
from collections.abc import Sequence
from typing import Any

from orchestrator.formats.answer_sheet import TICKET_COLUMN, Tickets
from orchestrator.formats.writing import csv_text, safe_cell
from orchestrator.model.entries import Answer, Entry, Ticket
from orchestrator.runtime.run import Run
from orchestrator.runtime.transitions import Phase


def _survives_a_terminal(text: str) -> bool:
    """Whether the text comes back unchanged when it is printed, pasted into a file and read."""
    is_plain = text.isprintable() and text.isascii() and text != ""
    return is_plain and text == text.strip() and text == safe_cell(text)


def _ticket_in(cell: str) -> Any:
    try:
        return json.loads(cell)
    except (ValueError, RecursionError):
        return cell


def _cell_for(ticket: Any) -> str:
    """A ticket as a cell: plain text as it is, and JSON for anything that might be read back differently."""
    is_plain = isinstance(ticket, str) and _survives_a_terminal(ticket) and _ticket_in(ticket) == ticket
    return ticket if is_plain else json.dumps(ticket)


def rescue_text(run: Run, unsaved: Sequence[Entry]) -> str | None:
    """The message with the table of unsaved answers and tickets, or None if there are none."""
    values = {entry.query: entry.value for entry in unsaved if isinstance(entry, Answer)}
    tickets = {entry.query: _cell_for(entry.ticket) for entry in unsaved if isinstance(entry, Ticket)}
    if not (queries := list(values | tickets)):
        return None
    ids = [run.item_of(query).id for query in queries]
    columns: dict[str, Sequence[object]] = {"id": ids, "value": [values.get(query) for query in queries]}
    if tickets:
        columns[TICKET_COLUMN] = [tickets.get(query) for query in queries]
    if run.is_race or not all(map(_survives_a_terminal, ids)):
        columns["key"] = [run.key(query) for query in queries]
    table = csv_text([list(columns), *zip(*columns.values(), strict=True)], line_end="\n")
    what = "answers and running jobs" if tickets else "answers"
    return f"These {what} were not saved. Put them in a file and `tell` it before resuming:\n{table.rstrip()}"


def ticket_entries(run: Run, cells: Tickets) -> list[Entry]:
    """The entries for a rescue table's tickets, for those queries whose jobs may still be running."""
    return [
        Ticket(query, ticket)
        for (name, reading), cell in cells.items()
        if run.state.phase(query := run.query_of(name, reading))
        in (Phase.IN_FLIGHT, Phase.IN_DOUBT, Phase.JOB)
        and (ticket := _ticket_in(cell)) is not None
    ]
