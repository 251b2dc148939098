"""The life of a query: every phase that it can be in, and every transition between them."""

from collections.abc import Callable
from enum import StrEnum
from typing import Any

from orchestrator.model import entries


class Phase(StrEnum):
    """Where a query stands. Each value completes the sentence "the query is ..."."""

    UNASKED = "not asked"
    GIVEN = "known without being asked"
    IN_FLIGHT = "being measured"
    JOB = "running as a job"
    LEASED = "handed out"
    READY = "waiting for another attempt"
    RECALLED = "waiting for an attempt that is already paid for"
    IN_DOUBT = "in doubt"
    ANSWERED = "answered"
    FAILED = "failed"
    JOB_UNREACHED = "failed, though its job may still run"


class Event(StrEnum):
    """What a journal entry does to its query."""

    GIVE = "given"
    SEND = "sent"
    LEASE = "handed out"
    RECALL = "recalled"
    START_JOB = "started as a job"
    FORGET_JOB = "parted from its job"
    ANSWER = "answered"
    FAULT = "hit by a transient fault"
    LOSE = "lost"
    FAIL = "failed"
    EXHAUST = "given up"
    CANCEL = "cancelled"
    RETRY = "retried"
    CORRECT = "corrected"
    WITHDRAW = "withdrawn"


_ATTEMPTED = {Event.SEND: Phase.IN_FLIGHT, Event.LEASE: Phase.LEASED}
# A person may tell the value, or the failure, of any query that is still awaited.
_TOLD = {Event.ANSWER: Phase.ANSWERED, Event.FAIL: Phase.FAILED}

TRANSITIONS: dict[Phase, dict[Event, Phase]] = {
    Phase.UNASKED: {**_ATTEMPTED, Event.GIVE: Phase.GIVEN},
    Phase.GIVEN: {Event.CORRECT: Phase.GIVEN, Event.WITHDRAW: Phase.UNASKED},
    Phase.IN_FLIGHT: {
        **_TOLD,
        Event.START_JOB: Phase.JOB,
        Event.RECALL: Phase.RECALLED,
        Event.FAULT: Phase.READY,
        Event.LOSE: Phase.IN_DOUBT,
        Event.CANCEL: Phase.IN_DOUBT,
        Event.EXHAUST: Phase.FAILED,
    },
    Phase.JOB: {
        **_TOLD,
        # With a ticket, another attempt only asks after the job again.
        Event.FAULT: Phase.JOB,
        Event.SEND: Phase.JOB,
        Event.START_JOB: Phase.JOB,
        Event.FORGET_JOB: Phase.IN_FLIGHT,
        Event.CANCEL: Phase.READY,
        Event.EXHAUST: Phase.JOB_UNREACHED,
    },
    Phase.LEASED: {**_TOLD, **_ATTEMPTED},
    Phase.READY: {**_TOLD, **_ATTEMPTED, Event.EXHAUST: Phase.FAILED},
    Phase.RECALLED: {**_TOLD, **_ATTEMPTED},
    Phase.IN_DOUBT: {**_TOLD, **_ATTEMPTED, Event.START_JOB: Phase.JOB},
    Phase.ANSWERED: {Event.CORRECT: Phase.ANSWERED, Event.WITHDRAW: Phase.FAILED},
    Phase.FAILED: {Event.RETRY: Phase.READY, Event.ANSWER: Phase.ANSWERED},
    Phase.JOB_UNREACHED: {Event.RETRY: Phase.JOB, Event.ANSWER: Phase.ANSWERED},
}

ONLY_IN_OLD_JOURNALS: dict[tuple[Phase, Event], Phase] = {
    (Phase.IN_FLIGHT, Event.SEND): Phase.IN_FLIGHT,
    (Phase.IN_FLIGHT, Event.LEASE): Phase.LEASED,
    (Phase.JOB, Event.LEASE): Phase.JOB,
    (Phase.LEASED, Event.RECALL): Phase.RECALLED,
}
"""Journals of storage format 1 may hold these transitions too. They are read, and never written."""

AWAITED = frozenset({Phase.IN_FLIGHT, Phase.JOB, Phase.LEASED, Phase.READY, Phase.RECALLED, Phase.IN_DOUBT})
GIVEN_UP = frozenset({Phase.FAILED, Phase.JOB_UNREACHED})
WORK_DISCARDED = frozenset(
    {
        (Phase.JOB, Phase.IN_FLIGHT),
        (Phase.JOB, Phase.READY),
        (Phase.JOB, Phase.FAILED),
        (Phase.ANSWERED, Phase.FAILED),
    }
)
"""After these moves a query's earlier job or value is of no use, and a new submission follows."""

_FAULTS = {"retry": Event.FAULT, "doubt": Event.LOSE, "failed": Event.FAIL, "exhausted": Event.EXHAUST}
EVENT_OF: dict[type[entries.Entry], Callable[[Any], Event]] = {
    entries.KnownValue: lambda _: Event.GIVE,
    entries.Sent: lambda sent: Event.SEND if sent.lease_until is None else Event.LEASE,
    entries.Recalled: lambda _: Event.RECALL,
    entries.Ticket: lambda job: Event.FORGET_JOB if job.ticket is None else Event.START_JOB,
    entries.Answer: lambda _: Event.ANSWER,
    entries.Fault: lambda fault: _FAULTS[fault.outcome],
    entries.Cancelled: lambda _: Event.CANCEL,
    entries.Retry: lambda _: Event.RETRY,
    entries.Correction: lambda change: Event.WITHDRAW if change.value is None else Event.CORRECT,
}
"""For each kind of entry that concerns one query, how to tell its event."""


class TransitionError(Exception):
    """An entry is not allowed in its query's present phase."""

    def __init__(self, query: int, phase: Phase, event: Event) -> None:
        super().__init__(f"query {query} is {phase}, so it cannot be {event}")
