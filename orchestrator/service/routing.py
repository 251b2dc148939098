"""What the modules of routes share."""

from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Depends, Request, Response
from pydantic import BaseModel

from orchestrator.service import documents as d
from orchestrator.service.bodies import body_of
from orchestrator.service.host import Host
from orchestrator.service.hosted import HostedRun

_REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"model": d.Problem} for status in (401, 404, 409, 413, 422, 429, 503)
}


def new_router() -> APIRouter:
    return APIRouter(prefix="/v1", responses=_REFUSALS)


async def _host(request: Request) -> Host:
    host: Host = request.app.state.host
    return host


async def _hosted(run: str, request: Request) -> HostedRun:
    return (await _host(request)).find(run)


TheHost = Annotated[Host, Depends(_host)]
TheRun = Annotated[HostedRun, Depends(_hosted)]
Body = Annotated[bytes, Depends(body_of)]


async def json_response(model: BaseModel) -> Response:
    """Encode a reply in a thread. FastAPI would do it on the event loop, where a large one stalls others."""
    return Response(await to_thread.run_sync(model.model_dump_json), media_type="application/json")
