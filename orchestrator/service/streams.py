"""A run's events as server-sent events. Their ids are journal positions, so rejoining has no gaps."""

import asyncio
import json
from collections.abc import AsyncIterator
from itertools import count

from anyio import to_thread
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from orchestrator.runtime.events import Label, event_of
from orchestrator.runtime.journal import read_entries
from orchestrator.service.documents import MOST_STREAMS, RefusalError
from orchestrator.service.host import Host
from orchestrator.service.hosted import HostedRun

_POLL_SECONDS = 0.25
_POLLS_A_HEARTBEAT = 60
_ENTRIES_AT_ONCE = 2000


class EventStream(StreamingResponse):
    """A response that streams a run's events, and counts toward the limit on open streams while it does."""

    def __init__(self, host: Host, hosted: HostedRun, label: Label, after: int, follow: bool) -> None:
        if host.streams >= MOST_STREAMS:
            raise RefusalError(
                429, f"the limit of {MOST_STREAMS} streams are open; close one, or poll the run"
            )
        super().__init__(
            _events(host, hosted, label, after, follow),
            media_type="text/event-stream",
            headers={"X-Accel-Buffering": "no"},
        )
        self._host = host

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._host.streams += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._host.streams -= 1


async def _events(
    host: Host, hosted: HostedRun, label: Label, after: int, follow: bool
) -> AsyncIterator[str]:
    for poll in count():
        entries = await to_thread.run_sync(read_entries, hosted.directory, after, _ENTRIES_AT_ONCE)
        events = [
            (at, event) for at, entry in enumerate(entries, after + 1) if (event := event_of(entry, label))
        ]
        after += len(entries)
        if events:
            yield "".join(
                f"id: {at}\nevent: {event['event']}\ndata: {json.dumps({'id': at, **event})}\n\n"
                for at, event in events
            )
        elif poll % _POLLS_A_HEARTBEAT == 0:
            yield ": waiting\n\n"
        if len(entries) < _ENTRIES_AT_ONCE:
            if not follow or host.is_closing:
                return
            await asyncio.sleep(_POLL_SECONDS)
