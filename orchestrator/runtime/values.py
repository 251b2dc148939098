"""What counts as a measured value."""

from collections.abc import Mapping
from decimal import Decimal
from numbers import Real

from orchestrator.model.censoring import Measurement, as_censored
from orchestrator.model.errors import InputError, some
from orchestrator.model.instance import LARGEST_NUMBER


def as_value(reply: object) -> float | None:
    """The reply as a float, or None if it is not a finite number. Text and booleans are not."""
    if type(reply) is not float:
        if getattr(reply, "shape", None) == () and hasattr(reply, "item"):  # a tensor with one number
            reply = reply.item()
        if isinstance(reply, bool) or not isinstance(reply, Real | Decimal):
            return None
        try:
            reply = float(reply)
        except (OverflowError, ValueError):
            return None
    return reply if -LARGEST_NUMBER <= reply <= LARGEST_NUMBER else None


def as_measurement(reply: object) -> Measurement | None:
    """The reply as a censored result such as `>10`, or as a float, or None if it is neither."""
    return as_censored(reply) or as_value(reply)


def positions_and_values(
    values: Mapping[str, object], positions: Mapping[str, int], field: str = "values"
) -> dict[int, float]:
    """Checked values, by the position of their item. Censored results are left out."""
    if unknown_ids := [name for name in values if name not in positions]:
        raise InputError(f"{field}: no item has the id {some(unknown_ids)}")
    checked = {}
    for name, reply in values.items():
        if (value := as_measurement(reply)) is None:
            raise InputError(f"{field}: {reply!r:.40}, for {name!r}, is not a finite number")
        if not isinstance(value, str):
            checked[positions[name]] = value
    return checked
