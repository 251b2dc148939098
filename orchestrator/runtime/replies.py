"""Making sense of what an oracle returns or raises."""

import math
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

from orchestrator.model.censoring import Measurement, as_censored
from orchestrator.model.query import Pending, TransientError
from orchestrator.runtime.values import as_value

TRANSIENT_ERRORS = (TransientError, ConnectionError, TimeoutError)
"""The errors after which a query is tried again. Any other fails it."""


class ReplyError(Exception):
    """The reply is of a type that holds no value. Another attempt would be paid for, and bring the same."""


def value_in(reply: object) -> Measurement:
    """The number or censored result in a reply. It may be text, or an array or list of one."""
    if (value := as_value(reply)) is not None:
        return value
    number = _unwrapped(reply)
    if beyond := as_censored(number):
        return beyond
    # An instrument that is busy may give nothing, or a word, and a number the next time.
    if number is None or isinstance(number, str):
        raise TransientError(f"the oracle returned {reply!r:.200}, which is not a number")
    if isinstance(number, bool) or not isinstance(number, Real | Decimal):
        hint = "; for right or wrong, return 1 or 0" if isinstance(number, bool) else ""
        raise ReplyError(f"the oracle returned {reply!r:.200}, which is not a number{hint}")
    if (value := as_value(number)) is None:
        raise TransientError(f"the oracle returned {reply!r:.200}, which is not a finite number")
    return value


def _unwrapped(reply: Any) -> object:
    if isinstance(reply, list | tuple) and len(reply) == 1:
        [reply] = reply
    if isinstance(shape := getattr(reply, "shape", None), tuple) and all(size == 1 for size in shape):
        with suppress(AttributeError):
            reply = reply.item()
    if isinstance(reply, bytes):
        reply = reply.decode(errors="replace")
    if isinstance(reply, str) and "_" not in reply:  # Python alone reads 1_0 as ten.
        with suppress(ValueError):
            return float(reply)
    return reply


def seconds_to_wait(raised: BaseException) -> float:
    """The wait that an oracle asks for. Its `retry_after` is often a header's text, or absent."""
    # A job that names no usable wait must not be polled in a busy loop.
    otherwise = 1.0 if isinstance(raised, Pending) else 0.0
    retry_after: Any = getattr(raised, "retry_after", None)
    try:
        seconds = retry_after.total_seconds() if isinstance(retry_after, timedelta) else float(retry_after)
    except (TypeError, ValueError, OverflowError):
        return otherwise
    return max(seconds, 0.0) if math.isfinite(seconds) else otherwise
