"""`http://host/x/{id}`: an API that answers at once, or that takes a job and is polled."""

import json
import re
import time
from collections.abc import Awaitable, Callable, Iterator, Mapping
from email.utils import mktime_tz, parsedate_tz
from typing import Any, Literal, Self
from urllib.parse import parse_qsl, quote, urlsplit

import httpx
from pydantic import Field

from orchestrator import InputError, OracleSetup, Pending, Query, TransientError
from orchestrator_workers import _template
from orchestrator_workers._options import Options

_MOST_REPLY_BYTES = 16 * 2**20
_SECRET_NAME = re.compile(
    r"authorization|auth$|cookie|token(?!i[sz]er|s$)|secret|passw|(api|access)[-_]?key|(^|-)key$|signature",
    re.IGNORECASE,
)


class HttpOptions(Options):
    method: Literal["GET", "POST", "PUT"] | None = Field(
        default=None, description="POST with a body, else GET."
    )
    headers: dict[str, str] = {}
    body: Any = Field(default=None, description="Sent as JSON. Its texts are templates.")
    path: str | None = Field(default=None, description="Where the value is, such as `data.results.0.energy`.")
    retry_statuses: list[int] = [408, 429, *range(500, 600)]
    poll_url: str | None = Field(default=None, description="Where a job is polled. It has `{job}`.")
    cancel_url: str | None = Field(default=None, description="Where a job is cancelled. It has `{job}`.")
    cancel_method: Literal["DELETE", "POST", "PUT"] = "DELETE"
    job_path: str = Field(default="id", description="Where the first reply names the job.")
    poll_seconds: float = Field(default=5.0, ge=0)
    status_path: str = "status"
    failed_statuses: list[str] = ["failed", "error", "cancelled"]
    done_statuses: list[str] = Field(
        default=[], description="If given, no value is taken before one of these."
    )


class HttpError(Exception):
    pass


class JobError(Exception):
    """The API itself says that the job failed, or that it knows no such job."""


class Http:
    def __init__(self, setup: OracleSetup) -> None:
        self._url, self._options = setup.spec, (options := setup.parse_options(HttpOptions))
        urls = [self._url, *filter(None, [options.poll_url, options.cancel_url])]
        named = [*options.headers.items(), *_texts("body", options.body)]
        for url in urls:
            named += _check_url(url)
        for name, text in named:
            if _SECRET_NAME.search(name) and "{" not in text:
                raise InputError(
                    f"oracle: {name!r} looks like a secret, and would be stored with the run; "
                    "put it in an environment variable, and write ${NAME} in single quotes"
                )
        for name, text in options.headers.items():
            if not ((name + text).isascii() and (name + text).isprintable()):
                raise InputError(f"oracle option headers: {name!r} may hold only printable ASCII")
        if options.cancel_url and not options.poll_url:
            raise InputError("oracle option cancel_url: only a job can be cancelled; give `poll_url` too")
        self._templates = [*urls, *(text for _, text in named)]
        _template.check(self._templates, setup.instance, also=["job"] if options.poll_url else [])
        for name, url_of_job in (("poll_url", options.poll_url), ("cancel_url", options.cancel_url)):
            if url_of_job and "job" not in _template.names_in([url_of_job]):
                raise InputError(f"oracle option {name}: it must hold {{job}}")
        if not _template.names_of_items([self._url, *(text for _, text in named)], setup.instance) - {"job"}:
            raise InputError(
                "oracle: the request is the same for every item; put {id} in the URL or the body"
            )
        self._client: httpx.AsyncClient | None = None

    async def __aenter__(self) -> Self:
        # The run sets the limits. httpx's own, 5 s a read and 100 connections, would undercut them.
        try:
            self._client = httpx.AsyncClient(
                timeout=httpx.Timeout(None, connect=10),
                limits=httpx.Limits(max_connections=None, max_keepalive_connections=64),
            )
        except (OSError, ImportError, ValueError, httpx.InvalidURL) as error:
            raise InputError(
                f"oracle: the HTTP client cannot start ({type(error).__name__}); check the variables "
                "SSL_CERT_FILE and *_PROXY. A SOCKS proxy needs the package httpx[socks]"
            ) from None
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._client is not None:
            await self._client.aclose()

    async def __call__(self, query: Query) -> float:
        options, fields = self._options, _template.fields_of(query)
        if options.poll_url and query.ticket is not None:
            try:
                reply, wait = await self._request(
                    "GET", options.poll_url, fields | {"job": query.ticket}, None
                )
                return self._job_value(reply, query.ticket, wait)
            except HttpError as error:
                # The job may well be fine. A passing fault keeps its ticket, so it is not bought again.
                raise TransientError(str(error)) from None
        method = options.method or ("GET" if options.body is None else "POST")
        reply, wait = await self._request(method, self._url, fields, _filled(options.body, fields))
        if not options.poll_url:
            return self._value(reply)
        if not isinstance(job := _at(reply, options.job_path), str | int):
            raise HttpError(f"the reply names no job at {options.job_path!r}; set the option `job_path`")
        raise Pending(str(job), options.poll_seconds if wait is None else wait)

    @property
    def cancel_job(self) -> Callable[[Query], Awaitable[None]] | None:
        return self._cancel_job if self._options.cancel_url else None

    async def _cancel_job(self, query: Query) -> None:
        options, fields = self._options, _template.fields_of(query)
        assert options.cancel_url is not None
        # Under the submission's own key, a server would replay its first reply or refuse the request.
        fields |= {"job": query.ticket}
        await self._exchange(options.cancel_method, options.cancel_url, fields, None, f"{query.key}-cancel")

    def _job_value(self, reply: object, ticket: str, wait: float | None) -> float:
        options = self._options
        status = str(_at(reply, options.status_path)).lower()
        if status in map(str.lower, options.failed_statuses):
            raise JobError(f"the job ended as {status!r}")
        if options.done_statuses:
            is_done = status in map(str.lower, options.done_statuses)
        else:
            is_done = self._found(reply) is not None or status in ("done", "completed", "succeeded")
        if not is_done:
            raise Pending(ticket, options.poll_seconds if wait is None else wait)
        return self._value(reply)

    def _found(self, reply: object) -> object:
        return _at(reply, self._options.path or "value") if isinstance(reply, dict | list) else reply

    def _value(self, reply: object) -> float:
        found = self._found(reply)
        if isinstance(found, bool) or not isinstance(found, int | float):
            raise HttpError(
                f"the reply has no JSON number at {self._options.path or 'value'!r}; set the option `path`"
            )
        return found

    async def _request(
        self, method: str, url: str, fields: Mapping[str, object], body: object
    ) -> tuple[object, float | None]:
        """The reply's JSON and its `Retry-After`."""
        content, verdict, wait = await self._exchange(method, url, fields, body, str(fields["key"]))
        try:
            return (json.loads(content) if content else None), wait
        except (ValueError, RecursionError):
            raise HttpError(f"{verdict}, but the reply is not JSON") from None

    async def _exchange(
        self, method: str, url: str, fields: Mapping[str, object], body: object, key: str
    ) -> tuple[bytearray, str, float | None]:
        """A successful reply, its status in words, and its `Retry-After`. Errors quote no URL or reply."""
        assert self._client is not None, "enter the oracle with `async with` first"
        headers = {"Idempotency-Key": key, "Accept": "application/json"}
        headers |= {
            name: _template.fill(text, fields, _for_header) for name, text in self._options.headers.items()
        }
        content = bytearray()
        try:
            async with self._client.stream(
                method, _template.fill(url, fields, _for_url), headers=headers, json=body
            ) as response:
                async for chunk in response.aiter_bytes():
                    content += chunk
                    if len(content) > _MOST_REPLY_BYTES:
                        raise HttpError("the reply is larger than 16 MiB")
        except (httpx.LocalProtocolError, httpx.InvalidURL, httpx.UnsupportedProtocol):
            raise HttpError("the request is not valid HTTP; check the URL and the headers") from None
        except httpx.RemoteProtocolError:  # Its text quotes the reply, which may echo a secret.
            raise TransientError("the connection ended early, or the reply is not valid HTTP") from None
        except httpx.RequestError as error:
            raise TransientError(
                f"{type(error).__name__}: {_template.conceal(str(error), self._templates)}"
            ) from None
        wait, verdict = (
            _retry_after(response),
            f"HTTP {response.status_code} {httpx.codes.get_reason_phrase(response.status_code)}",
        )
        if response.status_code in self._options.retry_statuses:
            raise TransientError(verdict, retry_after=wait)
        if url == self._options.poll_url and response.status_code in (404, 410):
            raise JobError(f"{verdict}, for the job")
        if not response.is_success:
            raise HttpError(
                verdict
                + ("; redirects are not followed, so give the final URL" if response.is_redirect else "")
            )
        return content, verdict, wait


def _check_url(url: str) -> list[tuple[str, str]]:
    """Returns its named parts, which might be secrets."""
    try:
        parts = urlsplit(url)
        httpx.URL(re.sub(r"\$?\{[^{}]*\}", "1", url))
    except (ValueError, httpx.InvalidURL):
        raise InputError("oracle: the URL is not valid") from None
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise InputError("oracle: write a whole URL, such as http://127.0.0.1:8000/x/{id}")
    if _template.names_in([parts.netloc]):
        raise InputError("oracle: a table may fill in a URL's path and query, but not its host")
    return parse_qsl(parts.query) + ([("password", parts.password)] if parts.password else [])


def _for_url(text: str) -> str:
    # A client would resolve `.` and `..` as steps in the path.
    return text.replace(".", "%2E") if text in (".", "..") else quote(text, safe="")


def _for_header(text: str) -> str:
    return text if text.isascii() and text.isprintable() and text == text.strip() else quote(text, safe="")


def _texts(name: str, body: object) -> Iterator[tuple[str, str]]:
    if isinstance(body, str):
        yield name, body
    elif isinstance(body, dict):
        for key, part in body.items():
            yield from _texts(key, part)
    elif isinstance(body, list):
        for part in body:
            yield from _texts(name, part)


def _filled(body: object, fields: Mapping[str, object]) -> object:
    if isinstance(body, dict):
        return {key: _filled(part, fields) for key, part in body.items()}
    if isinstance(body, list):
        return [_filled(part, fields) for part in body]
    if not isinstance(body, str):
        return body
    # A text that is just one field keeps that field's JSON type.
    return (
        fields[body[1:-1]]
        if body[:1] + body[-1:] == "{}" and body[1:-1] in fields
        else _template.fill(body, fields)
    )


def _at(reply: object, path: str) -> object:
    for step in path.split("."):
        if isinstance(reply, dict):
            reply = reply.get(step)
        elif isinstance(reply, list) and step.isdecimal() and int(step) < len(reply):
            reply = reply[int(step)]
        else:
            return None
    return reply


def _retry_after(response: httpx.Response) -> float | None:
    """The header is either a number of seconds or a date."""
    header = response.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"\d{1,9}(\.\d+)?", header):
        return float(header)
    date = parsedate_tz(header)
    return None if date is None else max(0.0, mktime_tz(date) - time.time())


def create(setup: OracleSetup) -> Http:
    return Http(setup)
