"""Keeping connections that show no token from using up the process's files."""

import asyncio
import hmac
import resource
from typing import Any, ClassVar

from starlette.datastructures import Headers
from uvicorn.protocols.http.h11_impl import H11Protocol

SECONDS_TO_SHOW_A_TOKEN = 10
_MOST_STRANGERS = 256


def has_token(headers: Headers, token: bytes) -> bool:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    return scheme.lower() == "bearer" and hmac.compare_digest(given.encode("latin-1"), token)


def protocol_for(token: str) -> type[asyncio.Protocol]:
    """uvicorn waits for a request for ever, and a byte now and then keeps any of its connections open."""
    files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    most_strangers = _MOST_STRANGERS if files < 0 else min(_MOST_STRANGERS, files // 4)

    class Protocol(H11Protocol):
        strangers: ClassVar[dict["Protocol", asyncio.TimerHandle]] = {}
        """The connections that have not shown the token, oldest first."""

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            self.strangers[self] = self.loop.call_later(SECONDS_TO_SHOW_A_TOKEN, self._drop)
            if len(self.strangers) > most_strangers:
                next(iter(self.strangers))._drop()

        def data_received(self, data: bytes) -> None:
            super().data_received(data)
            if self in self.strangers and has_token(Headers(raw=self.headers or []), token.encode()):
                self._forget()

        def connection_lost(self, exc: Exception | None) -> None:
            self._forget()
            super().connection_lost(exc)

        def _drop(self) -> None:
            self._forget()
            self.transport.abort()

        def _forget(self) -> None:
            if (timer := self.strangers.pop(self, None)) is not None:
                timer.cancel()

    return Protocol
