"""`http://host/x/{id}`: an API that answers at once, or that takes a job and is polled."""

import json
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Literal, NoReturn, Self

import httpx
from pydantic import Field

from orchestrator import InDoubtError, InputError, OracleSetup, Pending, Query, TransientError
from orchestrator_workers import _template
from orchestrator_workers._exchange import HttpError, Reply, exchange
from orchestrator_workers._http_request import (
    check_url,
    fill_body,
    for_header,
    for_url,
    refuse_secrets,
    texts_in,
)
from orchestrator_workers._numbers import result_in
from orchestrator_workers._options import Options, option_error
from orchestrator_workers._warnings import warn_without_raising

# A ticket starts with this if it is a path on the server, and not a job's name. Stored runs hold such
# tickets, so it must not change.
_LOCATION = "Location: "
_REDIRECTS = (301, 302, 303, 307, 308)
_DONE = ("done", "complete", "completed", "succeeded", "finished")
# Some APIs say this of a job that has ended, and others of every poll that they could answer.
_PERHAPS_DONE = ("success", "successful")
_MOST_REDIRECTS = 5
# After these statuses the measurement may have been taken: the server could have failed after doing the work.
_OUTCOME_UNKNOWN = (500, 502, 504)
_LONGEST_CONFLICT = 3600
_SHORTEST_WAIT = 1.0


class HttpOptions(Options):
    """The options of the `http` oracle."""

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


class JobError(Exception):
    """The API itself says that the job failed, or that it knows no such job."""


class Http:
    """An oracle that gets each value from an HTTP API.

    A query without a ticket is submitted. If the reply names a job in place of a value, that becomes the
    ticket, and later calls poll it.
    """

    def __init__(self, setup: OracleSetup) -> None:
        self._url = setup.spec
        self._options = options = setup.parse_options(HttpOptions)
        urls = [self._url, *filter(None, [options.poll_url, options.cancel_url])]
        named = [*options.headers.items(), *texts_in("body", options.body)]
        for url in urls:
            named += check_url(url)
        refuse_secrets(named)
        for name, text in options.headers.items():
            if not ((name + text).isascii() and (name + text).isprintable()):
                raise option_error("headers", f"{name!r} may hold only printable ASCII")
        if options.cancel_url and not options.poll_url:
            raise option_error("cancel_url", "only a job can be cancelled; give `poll_url` too")
        self._templates = [*urls, *(text for _, text in named)]
        _template.check(self._templates, setup.instance, also=["job"] if options.poll_url else [])
        for name, url_of_job in (("poll_url", options.poll_url), ("cancel_url", options.cancel_url)):
            if url_of_job and "job" not in _template.names_in([url_of_job]):
                raise option_error(name, "it must hold {job}")
        if not _template.names_of_items([self._url, *(text for _, text in named)], setup.instance) - {"job"}:
            raise InputError(
                "oracle: the request is the same for every item; put {id} in the URL or the body"
            )
        self._client: httpx.AsyncClient | None = None
        self._conceal = setup.conceal
        self._has_warned = False
        self._conflicts: dict[str, float] = {}
        """For each key that was answered with 409 Conflict, when that first happened."""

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

    async def __call__(self, query: Query) -> float | str:
        fields = _template.fields_of(query)
        if query.ticket is None:
            return await self._submit(query, fields)
        try:
            return await self._poll(query.ticket, fields)
        except HttpError as error:
            # Only the poll failed, not the job. A TransientError keeps the ticket, so it is not bought again.
            raise TransientError(str(error)) from None

    async def _submit(self, query: Query, fields: Mapping[str, object]) -> float | str:
        """Send the query's first request. Returns the value, or raises Pending if the reply names a job."""
        options = self._options
        key = _template.submission_key(query)
        method = options.method or ("GET" if options.body is None else "POST")
        url = _template.fill(self._url, fields, for_url)
        reply = await self._exchange(method, url, fields, fill_body(options.body, fields), key)
        if reply.status == 409 and query.attempt > 1:
            self._await_the_first_request(key, reply)
        if reply.status == 303:
            raise Pending(self._ticket_for(reply, url), 0)
        document = self._document(reply)
        status = self._status(document)
        if not options.poll_url and self._has_failed(status):
            raise HttpError(f"the reply has the status {status!r}, so no value is taken from it")
        job = _at(document, options.job_path) if options.poll_url else None
        if isinstance(job, str | int) and not str(job).startswith(_LOCATION):
            raise Pending(str(job), self._wait(reply))
        is_open = reply.status == 202 or (status is not None and bool(options.done_statuses))
        is_a_job = options.poll_url or (is_open and not self._is_done(document))
        if not is_a_job:
            return self._value(document)
        if reply.location:
            raise Pending(self._ticket_for(reply, url), self._wait(reply))
        if not options.poll_url:
            raise HttpError(f"{reply.status_line}, with no value and no Location; set the option `poll_url`")
        raise HttpError(f"the reply names no job at {options.job_path!r}; set the option `job_path`")

    def _await_the_first_request(self, key: str, reply: Reply) -> NoReturn:
        """Wait for an earlier attempt that is still running on the server.

        A server that honours `Idempotency-Key` answers 409 for as long as a request with the same key runs.
        """
        if time.monotonic() - self._conflicts.setdefault(key, time.monotonic()) < _LONGEST_CONFLICT:
            raise Pending(None, self._wait(reply))
        raise TransientError(f"{reply.status_line}, for over an hour")

    async def _poll(self, ticket: str, fields: Mapping[str, object]) -> float | str:
        """Ask after a job. Returns its value, or raises Pending if it is still running."""
        options = self._options
        if ticket.startswith(_LOCATION):
            origin = httpx.URL(_template.fill(self._url, fields, for_url))
            path = _template.fill(ticket.removeprefix(_LOCATION), {}, for_url)
            url = str(origin.copy_with(raw_path=path.encode()))
        elif options.poll_url:
            url = _template.fill(options.poll_url, {**fields, "job": ticket}, for_url)
        else:
            raise HttpError("this query has a job, and no option `poll_url` says where to ask for it")
        is_the_result = False
        for _ in range(_MOST_REDIRECTS):
            reply = await self._exchange("GET", url, {**fields, "job": ticket}, None, str(fields["key"]))
            if reply.status not in _REDIRECTS:
                break
            url = str(self._followed(reply, url))
            is_the_result |= reply.status == 303
        if reply.status in (404, 410):
            raise JobError(f"{reply.status_line}, for the job")
        document = self._document(reply)
        if self._has_failed(status := self._status(document)):
            raise JobError(f"the job ended as {status!r}")
        # What a 303 points to is the result, unless it has a status of its own.
        if self._is_done(document) or (is_the_result and status is None and reply.status != 202):
            return self._value(document)
        if status in _PERHAPS_DONE and not (options.done_statuses or self._has_warned):
            self._has_warned = True
            warn_without_raising(
                f"a job has the status {status!r} but no value at {options.path or 'value'!r}, so it is "
                "polled again. If it has ended, stop the run and set the option `path`"
            )
        raise Pending(ticket, self._wait(reply))

    def _status(self, document: object) -> str | None:
        status = _at(document, self._options.status_path)
        return None if status is None else str(status).lower()

    def _has_failed(self, status: str | None) -> bool:
        return status in [name.lower() for name in self._options.failed_statuses]

    def _is_done(self, document: object) -> bool:
        status = self._status(document)
        if self._options.done_statuses:
            return status in [name.lower() for name in self._options.done_statuses]
        return self._raw_value(document) is not None or status in _DONE

    def _wait(self, reply: Reply) -> float:
        """Seconds until the next poll. `Retry-After` is obeyed, unless it would make a busy loop."""
        usual = self._options.poll_seconds
        return usual if reply.retry_after is None else max(reply.retry_after, min(usual, _SHORTEST_WAIT))

    def _followed(self, reply: Reply, url: str) -> httpx.URL:
        """The URL in the reply's `Location`.

        Another origin is refused, since the headers that we would send there may hold secrets.
        """
        try:
            target = httpx.URL(url).join(reply.location or "")
        except httpx.InvalidURL:
            raise HttpError(f"{reply.status_line}, with a Location that is no URL") from None
        if not reply.location or _origin_of(target) != _origin_of(httpx.URL(url)):
            raise HttpError(
                f"{reply.status_line}, with no Location on the same server; others are not followed"
            )
        return target.copy_with(userinfo=httpx.URL(url).userinfo)

    def _ticket_for(self, reply: Reply, url: str) -> str:
        """A ticket for the reply's `Location`.

        Tickets are stored, so a secret that the server repeats in it is turned back into its `${VARIABLE}`.
        """
        path = self._followed(reply, url).raw_path.decode()
        return _LOCATION + _template.with_variables(path, self._templates, for_url)

    @property
    def cancel_job(self) -> Callable[[Query], Awaitable[None]] | None:
        """None without `cancel_url`, which tells the run that this oracle cannot cancel."""
        return self._cancel_job if self._options.cancel_url else None

    async def _cancel_job(self, query: Query) -> None:
        options = self._options
        fields = _template.fields_of(query) | {"job": query.ticket}
        assert options.cancel_url is not None
        if str(query.ticket).startswith(_LOCATION):
            raise HttpError("the job is known only by its Location, which `cancel_url` cannot take")
        url = _template.fill(options.cancel_url, fields, for_url)
        # Under the submission's own key, a server would replay its first reply or refuse the request.
        self._require_success(
            await self._exchange(options.cancel_method, url, fields, None, f"{fields['key']}-cancel")
        )

    def _raw_value(self, reply: object) -> object:
        return _at(reply, self._options.path or "value") if isinstance(reply, dict | list) else reply

    def _value(self, reply: object) -> float | str:
        found = self._raw_value(reply)
        if isinstance(found, str) and (result := result_in(found)) is not None:
            return result
        if isinstance(found, bool) or not isinstance(found, int | float):
            raise HttpError(
                f"the reply has no JSON number at {self._options.path or 'value'!r}; set the option `path`"
            )
        return found

    def _require_success(self, reply: Reply) -> None:
        if reply.status in self._options.retry_statuses:
            kind = InDoubtError if reply.status in _OUTCOME_UNKNOWN else TransientError
            raise kind(reply.status_line, retry_after=reply.retry_after)
        if not httpx.codes.is_success(reply.status):
            hint = (
                "; this redirect is not followed, so give the final URL" if reply.status in _REDIRECTS else ""
            )
            raise HttpError(reply.status_line + hint)

    def _document(self, reply: Reply) -> object:
        self._require_success(reply)
        try:
            return json.loads(reply.content) if reply.content else None
        except (ValueError, RecursionError):
            if reply.status == 202:  # A receipt may be plain text.
                return None
            raise HttpError(f"{reply.status_line}, but the reply is not JSON") from None

    async def _exchange(
        self, method: str, url: str, fields: Mapping[str, object], body: object, key: str
    ) -> Reply:
        assert self._client is not None, "enter the oracle with `async with` first"
        headers = {"Idempotency-Key": key, "Accept": "application/json"}
        headers |= {
            name: _template.fill(text, fields, for_header) for name, text in self._options.headers.items()
        }
        return await exchange(self._client, method, url, headers, body, self._conceal)


def _origin_of(url: httpx.URL) -> tuple[str, str, int | None]:
    return url.scheme, url.host, url.port


def _at(reply: object, path: str) -> object:
    """The part of a JSON document at a path such as `results.0.energy`, or None."""
    for step in path.split("."):
        if isinstance(reply, dict):
            reply = reply.get(step)
        elif isinstance(reply, list) and step.isdecimal() and int(step) < len(reply):
            reply = reply[int(step)]
        else:
            return None
    return reply


def create(setup: OracleSetup) -> Http:
    return Http(setup)
