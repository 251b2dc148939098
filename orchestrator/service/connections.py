"""Keeping connections that show no token from using up the process's files."""

import asyncio
import hmac
import resource
from typing import Any, ClassVar

from starlette.datastructures import Headers
from uvicorn.protocols.http.h11_impl import H11Protocol

SECONDS_TO_SHOW_A_TOKEN = 10
_MOST_UNAUTHENTICATED = 256


def has_token(headers: Headers, token: bytes) -> bool:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    return scheme.lower() == "bearer" and hmac.compare_digest(given.encode("latin-1"), token)


def protocol_for(token: str) -> type[asyncio.Protocol]:
    """An HTTP protocol for uvicorn that drops connections which do not show the token soon.

    uvicorn waits for a request without limit, so anyone could otherwise hold connections open until the
    process has no file descriptors left.
    """
    files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    most_unauthenticated = _MOST_UNAUTHENTICATED if files < 0 else min(_MOST_UNAUTHENTICATED, files // 4)

    class Protocol(H11Protocol):
        """A connection that is dropped if it shows no token in time, or if too many are waiting."""

        unauthenticated: ClassVar[dict["Protocol", asyncio.TimerHandle]] = {}
        """The connections that have not shown the token, oldest first."""

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            self.unauthenticated[self] = self.loop.call_later(SECONDS_TO_SHOW_A_TOKEN, self._drop)
            if len(self.unauthenticated) > most_unauthenticated:
                next(iter(self.unauthenticated))._drop()

        def data_received(self, data: bytes) -> None:
            super().data_received(data)
            if self in self.unauthenticated and has_token(Headers(raw=self.headers or []), token.encode()):
                self._forget()

        def connection_lost(self, exc: Exception | None) -> None:
            self._forget()
            super().connection_lost(exc)

        def _drop(self) -> None:
            self._forget()
            self.transport.abort()

        def _forget(self) -> None:
            if (timer := self.unauthenticated.pop(self, None)) is not None:
                timer.cancel()

    return Protocol
