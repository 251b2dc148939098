"""The routes that store nothing: reading an uploaded file, and forecasting a run."""

import asyncio
from typing import Annotated

from anyio import to_thread
from fastapi import Query, Request, Response
from starlette.requests import ClientDisconnect

from orchestrator.forecast.planning import forecast_for
from orchestrator.formats.preview import Preview
from orchestrator.model.errors import collected_warnings, validated
from orchestrator.model.settings import Settings
from orchestrator.service import documents as d
from orchestrator.service.bodies import parsed, takes
from orchestrator.service.routing import Body, TheHost, TheRun, json_response, new_router
from orchestrator.service.upload_documents import FileReading, FilledBatch, ParsedTable, Upload

router = new_router()
_TAKES_A_FILE = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}


@router.post("/previews", response_model=Preview, openapi_extra=_TAKES_A_FILE)
async def preview_a_table(host: TheHost, body: Body, how: Annotated[FileReading, Query()]) -> Response:
    """An uploaded table's headers and first rows, with a guess at which column is which."""
    return Response(await host.uploads.read("preview", how, body), media_type="application/json")


@router.post("/tables", response_model=ParsedTable, openapi_extra=_TAKES_A_FILE)
async def read_a_table(host: TheHost, body: Body, how: Annotated[Upload, Query()]) -> Response:
    """Turn an uploaded table, or a JSON or HIF file, into an instance."""
    return Response(await host.uploads.read("table", how, body), media_type="application/json")


@router.post("/runs/{run}/batches", response_model=FilledBatch, openapi_extra=_TAKES_A_FILE)
async def read_a_batch(
    host: TheHost, hosted: TheRun, body: Body, how: Annotated[FileReading, Query()]
) -> Response:
    """Match a filled batch, or a plate reader's file, to the run's items. Nothing is told."""
    reply = await host.uploads.read("batch", how, body, hosted.directory)
    return Response(reply, media_type="application/json")


@router.post("/plans", response_model=d.Plan, openapi_extra=takes(d.Question))
async def plan(host: TheHost, body: Body, request: Request) -> Response:
    """Forecast a run's bill."""
    question = await parsed(d.Question, body)
    settings = validated(Settings, question.settings())
    known = await host.known_sources(question)
    async with host.turn_to_forecast:
        # The page asks for a forecast at each change of its form, and abandons the request before. Skip the
        # work for a client that left while it waited.
        if await request.is_disconnected():
            raise ClientDisconnect
        with collected_warnings() as warnings:
            work = forecast_for(question.instance, settings, known, question.past_groups())
            found = await to_thread.run_sync(asyncio.run, work)
    return await json_response(d.Plan(forecast=found, words=found.in_words(), warnings=warnings))
