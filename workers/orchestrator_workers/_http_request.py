"""The templates of an HTTP request: checking them, and filling in its URL, headers and body."""

import re
from collections.abc import Iterable, Iterator, Mapping
from urllib.parse import parse_qsl, quote, urlsplit

import httpx

from orchestrator import InputError
from orchestrator_workers import _template

_SECRET_NAME = re.compile(
    r"authorization|auth$|cookie|token(?!i[sz]er|s$)|secret|passw|pwd$|credentials?$|(api|access)[-_]?key|(^|-)key$|signature",
    re.IGNORECASE,
)
_PLAIN_NAME = re.compile(r"[a-z_.]{0,16}|.{0,7}")


def refuse_secrets(named: Iterable[tuple[str, str]]) -> None:
    """Refuse a text that is written out in full under a name such as `token` or `password`."""
    for name, text in named:
        is_a_working_directory = name.lower() == "pwd" and text.startswith("/")
        if _SECRET_NAME.search(name) and "{" not in text and not is_a_working_directory:
            raise InputError(
                f"oracle: {name!r} looks like a secret, and would be stored with the run; "
                "put it in an environment variable, and write ${NAME} in single quotes"
            )


def check_url(url: str) -> list[tuple[str, str]]:
    """Refuse a faulty URL. Returns its parameters and password by name, to be checked for secrets."""
    try:
        parts = urlsplit(url)
        httpx.URL(re.sub(r"\$?\{[^{}]*\}", "1", url))
    except (ValueError, httpx.InvalidURL):
        raise InputError("oracle: the URL is not valid") from None
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise InputError("oracle: write a whole URL, such as http://127.0.0.1:8000/x/{id}")
    if _template.names_in([parts.netloc]):
        raise InputError("oracle: a table may fill in a URL's path and query, but not its host")
    # Many APIs take their key as a user's name with no password. A plain name, such as `guest`, is no key.
    name = parts.username or ""
    secret = parts.password or (None if _PLAIN_NAME.fullmatch(name) else name)
    return parse_qsl(parts.query) + ([("password", secret)] if secret else [])


def for_url(text: str) -> str:
    # A client would resolve `.` and `..` as steps in the path.
    return text.replace(".", "%2E") if text in (".", "..") else quote(text, safe="")


def for_header(text: str) -> str:
    return text if text.isascii() and text.isprintable() and text == text.strip() else quote(text, safe="")


def texts_in(name: str, body: object) -> Iterator[tuple[str, str]]:
    """Each text in a JSON body, with the key under which it stands."""
    if isinstance(body, str):
        yield name, body
    elif isinstance(body, dict):
        for key, part in body.items():
            yield from texts_in(key, part)
    elif isinstance(body, list):
        for part in body:
            yield from texts_in(name, part)


def fill_body(body: object, fields: Mapping[str, object]) -> object:
    if isinstance(body, dict):
        return {key: fill_body(part, fields) for key, part in body.items()}
    if isinstance(body, list):
        return [fill_body(part, fields) for part in body]
    if not isinstance(body, str):
        return body
    # A text that is just one field keeps that field's JSON type.
    return (
        fields[body[1:-1]]
        if body[:1] + body[-1:] == "{}" and body[1:-1] in fields
        else _template.fill(body, fields)
    )
