"""The routes that start, show and steer runs."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from fastapi import Header, Query, Response

from orchestrator.formats.answers import BatchDocument, batch_document
from orchestrator.model.entries import Entry
from orchestrator.model.instance import Instance
from orchestrator.model.readings import Told
from orchestrator.model.result import Result
from orchestrator.runtime.by_hand import awaited, record_told
from orchestrator.runtime.changes import changed_settings, reconfiguration, retries, told_entries
from orchestrator.runtime.run import Run
from orchestrator.runtime.told import queries_told
from orchestrator.service import documents as d
from orchestrator.service.bodies import parsed, takes
from orchestrator.service.host import Host
from orchestrator.service.hosted import HostedRun
from orchestrator.service.routing import Body, TheHost, TheRun, json_response, new_router
from orchestrator.service.run_thread import Change
from orchestrator.service.streams import EventStream

router = new_router()
Prefer = Annotated[
    list[str] | None,
    Header(description="`return=minimal` gives the run's `Summary` in place of the `Result`."),
]
_MINIMAL = re.compile(r'(^|,)\s*return\s*=\s*"?minimal"?\s*($|[,;])', re.IGNORECASE)


@router.get("/oracles")
async def list_oracles(host: TheHost) -> d.Oracles:
    return d.Oracles(oracles=list(host.catalogue))


@router.post("/runs", status_code=201, openapi_extra=takes(d.Submission))
async def submit(
    host: TheHost, body: Body, idempotency_key: Annotated[str | None, Header(max_length=200)] = None
) -> d.Created:
    """Start a run. The same body under the same `Idempotency-Key` gives the same run."""
    hosted = await host.submit(await parsed(d.Submission, body), idempotency_key or None, body)
    return d.Created(run=hosted.directory.name, warnings=hosted.warnings)


@router.get("/runs")
async def list_runs(
    host: TheHost, limit: Annotated[int, Query(ge=1, le=200)] = 50, offset: Annotated[int, Query(ge=0)] = 0
) -> d.Listing:
    page = list(reversed(host.runs.values()))[offset : offset + limit]
    return d.Listing(runs=await host.summaries(page), total=len(host.runs))


@router.get("/runs/{run}", response_model=Result)
async def result(hosted: TheRun) -> Response:
    """The result so far."""
    async with hosted.lock:
        found = await hosted.result()
    return await json_response(found)


@router.get("/runs/{run}/summary", response_model=d.Summary)
async def summary(hosted: TheRun) -> d.Summary:
    async with hosted.lock:
        return await hosted.summarize()


@router.get("/runs/{run}/instance", response_model=Instance)
async def instance(hosted: TheRun) -> Response:
    async with hosted.lock:
        found = await hosted.in_thread(lambda run: run.instance)
    return await json_response(found)


@router.get(
    "/runs/{run}/events", response_class=Response, responses={200: {"content": {"text/event-stream": {}}}}
)
async def events(
    host: TheHost,
    hosted: TheRun,
    after: Annotated[int, Query(ge=0, le=2**62)] = 0,
    follow: bool = True,
    last_event_id: Annotated[int | None, Header(ge=0, le=2**62)] = None,
) -> Response:
    """Server-sent events after the given id. With `follow=false` the stream ends at the newest."""
    async with hosted.lock:
        label = await hosted.in_thread(lambda run: run.label)
    return EventStream(host, hosted, label, after if last_event_id is None else last_event_id, follow)


@router.post("/runs/{run}/ask", response_model=BatchDocument, openapi_extra=takes(d.Asking))
async def ask(hosted: TheRun, body: Body) -> Response:
    """Take queries of a manual run. None is handed out again while its lease runs."""
    request = await parsed(d.Asking, body)
    async with hosted.lock:
        return await json_response(await hosted.ask(request))


@router.get("/runs/{run}/pending", response_model=BatchDocument)
async def pending(hosted: TheRun) -> Response:
    """The queries that are out and not yet answered."""
    async with hosted.lock:
        return await json_response(await hosted.in_thread(lambda run: batch_document(*awaited(run))))


@router.post("/runs/{run}/tell", response_model=Result, openapi_extra=takes(d.Telling))
async def tell(host: TheHost, hosted: TheRun, body: Body, prefer: Prefer = None) -> Response:
    """Give values. They are on disk before the reply. Another value for an answered item is refused."""
    return await _record_values(host, hosted, (await parsed(d.Telling, body)).values, prefer, correct=False)


@router.post("/runs/{run}/corrections", response_model=Result, openapi_extra=takes(d.Correcting))
async def correct(host: TheHost, hosted: TheRun, body: Body, prefer: Prefer = None) -> Response:
    """Replace recorded values. The journal keeps the old ones, and groups reopen if they must."""
    return await _record_values(host, hosted, (await parsed(d.Correcting, body)).values, prefer, correct=True)


async def _record_values(
    host: Host, hosted: HostedRun, values: Mapping[str, Told], prefer: list[str] | None, *, correct: bool
) -> Response:
    def change(run: Run) -> Sequence[Entry]:
        engine = hosted.thread and hosted.thread.engine
        told = queries_told(run, values, correct=correct)
        if engine and any(query in engine.in_flight for query in told):
            raise d.RefusalError(409, "the oracle is measuring one of these items now", "values")
        return told_entries(run, told, correct=correct)

    is_minimal = any(map(_MINIMAL.search, prefer or ()))
    async with hosted.lock:
        if hosted.is_manual:
            await hosted.write(lambda run: record_told(run, values, correct=correct))
        else:
            await _apply(host, hosted, change)
        found = await hosted.summarize() if is_minimal else await hosted.result()
    response = await json_response(found)
    if is_minimal:
        response.headers["Preference-Applied"] = "return=minimal"
    return response


async def _apply(host: Host, hosted: HostedRun, change: Change) -> None:
    """Record a change, and resume the run in case the change gives it more to do. Hold the run's lock."""
    await hosted.change(change)
    if hosted.is_ours and await hosted.in_thread(lambda run: run.state.changed_since_finished):
        await host.resume(hosted)


def _changing(settings: Mapping[str, Any]) -> Change:
    return lambda run: reconfiguration(run, changed_settings(run, settings), run.state.oracle)


@router.post("/runs/{run}/budget", response_model=Result, openapi_extra=takes(d.Budgeting))
async def set_budget(host: TheHost, hosted: TheRun, body: Body) -> Response:
    """Change the budget. A run that had spent it goes on."""
    budget = (await parsed(d.Budgeting, body)).budget
    hosted.refuse_if("cancelled")
    async with hosted.lock:
        await _apply(host, hosted, _changing({"budget": budget}))
        found = await hosted.result()
    return await json_response(found)


@router.post("/runs/{run}/pause", response_model=Result)
async def pause(hosted: TheRun) -> Response:
    """Send no new queries. Those in flight are still recorded."""
    return await _halt(hosted, "paused")


@router.post("/runs/{run}/cancel", response_model=Result)
async def cancel(hosted: TheRun) -> Response:
    """Pause for good. The answers so far are kept."""
    return await _halt(hosted, "cancelled")


async def _halt(hosted: HostedRun, state: d.State) -> Response:
    async with hosted.lock:
        await hosted.set_state(state)
        found = await hosted.result()
    return await json_response(found)


@router.post("/runs/{run}/resume", response_model=Result, openapi_extra=takes(d.Resuming))
async def resume(host: TheHost, hosted: TheRun, body: Body) -> Response:
    """Go on with a run that is paused or stopped, with any changed settings."""
    request = await parsed(d.Resuming, body)
    async with hosted.lock:
        hosted.refuse_if_not_ours()
        await hosted.set_state("active")
        if settings := request.model_dump(exclude={"retry_failed"}, exclude_none=True):
            await hosted.change(_changing(settings))
        if request.retry_failed:
            await hosted.change(retries)
        await host.resume(hosted)
        found = await hosted.result()
    return await json_response(found)
