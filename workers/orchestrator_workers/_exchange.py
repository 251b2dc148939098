"""One HTTP request and its reply. Errors quote neither, since both may hold secrets."""

import re
import time
from collections.abc import Callable, Mapping
from email.utils import mktime_tz, parsedate_tz
from typing import NamedTuple

import httpx

from orchestrator import InDoubtError, TransientError

_MOST_REPLY_BYTES = 16 * 2**20
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.ProxyError)


class HttpError(Exception):
    """The request or its reply is faulty in a way that repeating it would not mend."""


class Reply(NamedTuple):
    """The parts of an HTTP response that the oracle uses."""

    status: int
    content: bytes
    location: str | None
    retry_after: float | None

    @property
    def status_line(self) -> str:
        return f"HTTP {self.status} {httpx.codes.get_reason_phrase(self.status)}"


async def exchange(
    client: httpx.AsyncClient,
    method: str,
    url: str,
    headers: Mapping[str, str],
    body: object,
    conceal: Callable[[str], str],
) -> Reply:
    """Send one request, and read its whole reply.

    If there is no reply, this raises a TransientError when the request cannot have reached the server, and an
    InDoubtError when it may have.
    """
    content = bytearray()
    try:
        async with client.stream(method, url, headers=headers, json=body) as response:
            async for chunk in response.aiter_bytes():
                content += chunk
                if len(content) > _MOST_REPLY_BYTES:
                    raise HttpError("the reply is larger than 16 MiB")
    except (httpx.LocalProtocolError, httpx.InvalidURL, httpx.UnsupportedProtocol):
        raise HttpError("the request is not valid HTTP; check the URL and the headers") from None
    except httpx.RemoteProtocolError:  # Its text quotes the reply.
        raise InDoubtError("the connection ended early, or the reply is not valid HTTP") from None
    except httpx.RequestError as error:
        kind = TransientError if isinstance(error, _NEVER_SENT) else InDoubtError
        raise kind(f"{type(error).__name__}: {conceal(str(error))}") from None
    return Reply(
        response.status_code, bytes(content), response.headers.get("Location"), _retry_after(response)
    )


def _retry_after(response: httpx.Response) -> float | None:
    """The seconds that `Retry-After` asks for. A date is compared with the server's own `Date`, if any."""
    header = response.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"\d{1,9}(\.\d+)?", header):
        return float(header)
    if (then := _moment(header)) is None:
        return None
    wait = then - (_moment(response.headers.get("Date", "")) or time.time())
    return wait if wait > 0 else None  # A date in the past shows only that a clock is wrong.


def _moment(date: str) -> float | None:
    try:
        parts = parsedate_tz(date)
        return None if parts is None else mktime_tz(parts)
    except (ValueError, OverflowError):
        return None
