"""The routes that give a run as a file."""

from collections.abc import Callable
from typing import Any

from anyio import to_thread
from fastapi import Response

from orchestrator.formats.answers import answer_rows, batch_rows
from orchestrator.formats.writing import csv_text
from orchestrator.page.document import report_of_run
from orchestrator.runtime.by_hand import awaited
from orchestrator.runtime.export import export_of
from orchestrator.service.routing import TheRun, new_router

router = new_router()


def _gives(media_type: str) -> dict[str, Any]:
    return {"response_class": Response, "responses": {200: {"content": {media_type: {}}}}}


async def _attachment(name: str, media_type: str, text: Callable[[], str]) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(await to_thread.run_sync(text), media_type=media_type, headers=headers)


@router.get("/runs/{run}/answers.csv", **_gives("text/csv"))
async def answers(hosted: TheRun) -> Response:
    """A row for each item of each group's answer."""
    async with hosted.lock:
        found = await hosted.result()
        instance = await hosted.in_thread(lambda run: run.instance)
    return await _attachment("answers.csv", "text/csv", lambda: csv_text(answer_rows(found, instance)))


@router.get("/runs/{run}/export.csv", **_gives("text/csv"))
async def export(hosted: TheRun) -> Response:
    """Every item, with its value, what became of it, and the table's own columns."""
    async with hosted.lock:
        found = await hosted.in_thread(export_of)
    return await _attachment("export.csv", "text/csv", lambda: csv_text(found.rows()))


@router.get("/runs/{run}/pending.csv", **_gives("text/csv"))
async def pending_sheet(hosted: TheRun) -> Response:
    """The queries that are out, as a sheet to fill in."""
    async with hosted.lock:
        rows = await hosted.in_thread(
            lambda run: list(batch_rows(awaited(run).queries, numbered=run.is_race))
        )
    return await _attachment("batch.csv", "text/csv", lambda: csv_text(rows))


@router.get("/runs/{run}/report.html", **_gives("text/html"))
async def report(hosted: TheRun) -> Response:
    """The run as one file that needs nothing else."""
    async with hosted.lock:
        found = await hosted.result()
        page = await hosted.in_thread(lambda run: report_of_run(run, found))
    return await _attachment("report.html", "text/html", lambda: page)
