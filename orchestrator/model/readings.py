"""The forms in which a user gives an item's values."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field, PlainValidator, TypeAdapter

from orchestrator.model.instance import Measured
from orchestrator.model.settings import MOST_READINGS

Told = float | None | Sequence[float | None] | Mapping[int, float | None]
"""One value; or, for a race, a list of readings or readings by number. None is a measurement that failed,
and NaN in a list is a place that was left blank."""


def _in_json(value: Any) -> Any:
    """A plain union would report one fault three times, once for each form."""
    number = Annotated[int, Field(ge=1, le=MOST_READINGS)]
    forms: dict[type, Any] = {float: value, list: list[value], dict: dict[number, value]}
    adapters = {kind: TypeAdapter(form) for kind, form in forms.items()}

    def check(given: object) -> object:
        return adapters.get(type(given), adapters[float]).validate_python(given)

    return PlainValidator(check, json_schema_input_type=value | forms[list] | forms[dict])


ToldInJson = Annotated[Any, _in_json(Measured | None)]
KnownInJson = Annotated[Any, _in_json(Measured)]
