"""The forms in which a user gives an item's values."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field, PlainValidator, TypeAdapter, WithJsonSchema, WrapValidator

from orchestrator.model.censoring import Measurement, as_censored
from orchestrator.model.instance import Measured
from orchestrator.model.settings import MOST_READINGS

Told = Measurement | None | Sequence[Measurement | None] | Mapping[int, Measurement | None]
"""One result; or, for a race, a list of readings or readings by number. None is a measurement that failed,
and NaN in a list is a place that was left blank."""

_CENSORED = {
    "type": "string",
    "pattern": "^[<>]",
    "description": "A result beyond a range, such as `>10000`.",
}
_NUMBER = TypeAdapter[float](Measured)
MeasurementInJson = Annotated[
    Any,
    WrapValidator(lambda given, _: as_censored(given) or _NUMBER.validate_python(given)),
    WithJsonSchema({"anyOf": [_NUMBER.json_schema(), _CENSORED]}),
]


def _in_json(value: Any) -> Any:
    """A validator for one `value`, a list of them, or a mapping of them by reading number.

    It chooses the form by the input's type. A plain union would report one fault three times, once for each.
    """
    number = Annotated[int, Field(ge=1, le=MOST_READINGS)]
    forms: dict[type, Any] = {float: value, list: list[value], dict: dict[number, value]}
    adapters = {kind: TypeAdapter(form) for kind, form in forms.items()}

    def check(given: object) -> object:
        return adapters.get(type(given), adapters[float]).validate_python(given)

    return PlainValidator(check, json_schema_input_type=value | forms[list] | forms[dict])


ToldInJson = Annotated[Any, _in_json(MeasurementInJson | None)]
KnownInJson = Annotated[Any, _in_json(MeasurementInJson)]
