"""Reading request bodies off the event loop, where a large one would stall every other client."""

from typing import Any

from anyio import to_thread
from fastapi import Request
from pydantic import BaseModel

from orchestrator.formats.source import ReadOptions, Source
from orchestrator.formats.strict_json import parse_json
from orchestrator.model.errors import Model, validated
from orchestrator.service.documents import MOST_BODY_BYTES, RefusalError

BODY_MODELS: set[type[BaseModel]] = set()


async def body_of(request: Request) -> bytes:
    """A request's body. One over the limit is refused as soon as that is known, without reading the rest."""
    too_large = RefusalError(
        413, f"the body is larger than the limit of {MOST_BODY_BYTES // 2**20} MiB", "body"
    )
    if int(request.headers.get("content-length", 0)) > MOST_BODY_BYTES:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_BODY_BYTES:
            raise too_large
    return bytes(body)


async def parsed(model: type[Model], body: bytes) -> Model:
    def parse() -> Model:
        return validated(
            model, parse_json("body", Source("body", body or b"{}").text(ReadOptions(encoding="utf-8")))
        )

    return await to_thread.run_sync(parse)


def takes(model: type[BaseModel]) -> dict[str, Any]:
    """The `openapi_extra` for a route that parses its own JSON body as this model."""
    BODY_MODELS.add(model)
    schema = {"$ref": f"#/components/schemas/{model.__name__}"}
    required = any(field.is_required() for field in model.model_fields.values())
    return {"requestBody": {"required": required, "content": {"application/json": {"schema": schema}}}}
