"""The ASGI application: the token, errors as JSON, and the routes outside /v1."""

import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from orchestrator.model.errors import InputError, StorageError, dotted
from orchestrator.page.document import service_page
from orchestrator.service import downloads, preparing, routes
from orchestrator.service.bodies import BODY_MODELS
from orchestrator.service.connections import has_token
from orchestrator.service.documents import RefusalError
from orchestrator.service.host import Host

ROUTERS = (preparing.router, routes.router, downloads.router)
_OPEN_PATHS = ("/", "/healthz")
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def _error_reply(status: int, error: str, field: str | None = None) -> JSONResponse:
    headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}}.get(status)
    return JSONResponse({"error": error, "field": field}, status, headers)


class _TokenCheck:
    """Middleware that checks the token, and adds the security headers to every response.

    It runs before a request is routed or its body is read, so a new route cannot forget the check.
    """

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app = app
        self._token = token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        app = self._app
        is_guarded = scope["type"] != "lifespan" and scope["path"] not in _OPEN_PATHS
        if is_guarded and not has_token(Headers(scope=scope), self._token):
            app = _error_reply(401, "send the header `Authorization: Bearer TOKEN`", "Authorization")
        await app(scope, receive, send_with_headers)


async def _reply_to_error(_: Request, error: Exception) -> Response:
    match error:
        case RefusalError():
            return _error_reply(error.status, str(error), error.field)
        case RequestValidationError():
            first = error.errors()[0]
            return _error_reply(422, f"{dotted(first['loc'][1:])}: {first['msg']}", dotted(first["loc"][1:]))
        case HTTPException():
            response = _error_reply(error.status_code, error.detail)
            response.headers.update(error.headers or {})
            return response
        case InputError():
            leading = re.match(r"(\w+):", str(error))
            return _error_reply(422, str(error), error.field or (leading[1] if leading else "body"))
    return _error_reply(503, str(error))


def create_app(host: Host, token: str) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        await host.open()
        yield
        await host.close()

    # The interactive docs would load their scripts from a CDN.
    app = FastAPI(
        title="query-orchestrator",
        version=version("query-orchestrator"),
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
    )
    app.state.host = host
    app.add_middleware(_TokenCheck, token=token)
    for router in ROUTERS:
        app.include_router(router)
    for kind in (
        RefusalError,
        RequestValidationError,
        HTTPException,
        InputError,
        StorageError,
        ClientDisconnect,
    ):
        app.add_exception_handler(kind, _reply_to_error)
    page = service_page()

    @app.get("/", include_in_schema=False)
    async def sign_in() -> HTMLResponse:
        return HTMLResponse(page)

    @app.get("/healthz", openapi_extra={"security": []})
    async def health() -> dict[str, str]:
        return {"status": "ok"}

    @app.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def metrics() -> Response:
        runs = list(host.runs.values())
        statuses = [summary.status for summary in await host.summaries(runs)]
        return Response(
            host.metrics.exposition(statuses, sum(hosted.in_flight for hosted in runs)),
            media_type="text/plain; version=0.0.4; charset=utf-8",
        )

    _complete_openapi(app.openapi())
    return app


def _complete_openapi(document: dict[str, Any]) -> None:
    """Add what FastAPI cannot see to the OpenAPI document: the token, and bodies that routes parse."""
    components = document["components"]
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{"token": []}]
    for model in sorted(BODY_MODELS, key=lambda model: model.__name__):
        schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
        components["schemas"] |= schema.pop("$defs", {}) | {model.__name__: schema}
