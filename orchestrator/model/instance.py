"""The question that a run answers."""

import math
import re
from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, field_validator, model_validator

from orchestrator.model.errors import FieldError, some, warn_of_input

MOST_ITEMS = 2_000_000
MOST_MEMBERSHIPS = 20_000_000
# Sums and differences of numbers up to this size cannot overflow.
LARGEST_NUMBER = 1e300

Goal = Literal["min", "max", "sort"]
Name = Annotated[str, Field(min_length=1, max_length=4096)]
Number = Annotated[float, Field(allow_inf_nan=False, ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
Measured = Annotated[Number, Field(strict=True)]
"""A measured value. Unlike a plain `Number`, it is never converted from `true` or from text."""
_PERCENTAGE = r"^([0-9]{1,2}(\.[0-9]+)?|\.[0-9]+)%$"
_Percentage = Annotated[str, Field(pattern=_PERCENTAGE)]
# A new run refuses a negative tolerance. Stored runs may have one, and must still open.
_DISTANCE: TypeAdapter[float] = TypeAdapter(Number)
_CONFIG = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, use_attribute_docstrings=True)


def just_inside(value: float, lower: float, upper: float) -> float:
    """The number nearest to `value` strictly between the bounds, or `lower` if there is none."""
    return max(lower, min(max(value, math.nextafter(lower, upper)), math.nextafter(upper, lower)))


class Item(BaseModel):
    """One candidate: what is known of its value before it is measured, and what measuring it costs."""

    model_config = _CONFIG

    id: Name
    """The item's name, which no other item of the instance has. A number becomes text."""
    lower: Number | None = None
    """The least that the value can be. Give both bounds, or neither."""
    upper: Number | None = None
    """The most that the value can be. Equal bounds fix the value, so the item is never measured."""
    prediction: Number | None = None
    """A guess at the value, which may be wrong. An instance moves a prediction that is not strictly between
    the bounds to just inside them, and takes their midpoint for a missing one."""
    cost: Number = Field(default=1.0, gt=0)
    """The price of one measurement, in the unit of the budget."""
    predicted_mandatory: bool | None = None
    """A guess at whether every proof needs this item. The strategy `mandatory` uses these guesses in place
    of the predictions."""
    meta: dict[str, Any] = Field(default_factory=dict)
    """Your own data about the item, for the oracle. A table's other columns are kept here."""


def fixed_value(item: Item) -> float | None:
    """The value that equal bounds give an item, which is then never measured."""
    return item.lower if item.lower == item.upper else None


class Instance(BaseModel):
    """The question that a run answers: the items, the groups that they form, and what to find in each.

    An instance holds no measured values. `from_frame` and `read_instance` make one from a table, and raise
    `InputError` for a faulty one. Building one directly raises pydantic's `ValidationError` instead.
    """

    model_config = _CONFIG

    goal: Goal = "min"
    """Whether to find each group's lowest values, its highest, or its ascending order."""
    top: int = Field(default=1, ge=1, le=MOST_ITEMS)
    """How many of the best items to find in each group."""
    tolerance: float | str = 0.0
    """By how much a chosen item may be worse than one that is left out, in the unit of the values. In a race
    it may be a percentage, such as `2%`."""
    within: Number | None = Field(default=None, ge=0)
    """Find every item whose value is within this distance of its group's best. It cannot be combined with
    `top`, `tolerance` or the goal `sort`."""
    items: list[Item] = Field(min_length=1, max_length=MOST_ITEMS)
    """The candidates."""
    groups: dict[Name, list[Name]] = Field(default_factory=dict)
    """The ids of each group's members, by the group's name. Groups may overlap. If this is left out, all the
    items form one group named `all`."""

    @field_validator("tolerance", mode="plain", json_schema_input_type=Number | _Percentage)
    @classmethod
    def _is_a_distance_or_a_percentage(cls, tolerance: object) -> float | str:
        if not (isinstance(tolerance, str) and "%" in tolerance):
            return _DISTANCE.validate_python(tolerance)
        if not re.fullmatch(_PERCENTAGE, text := "".join(tolerance.split())):
            raise ValueError("a percentage must be from 0% to below 100%, such as 2.5%")
        return text if float(text[:-1]) else 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.goal == "sort" and self.top != 1:
            raise FieldError(("top",), "a sort orders every item; leave `top` out")
        if self.within is not None and (self.goal == "sort" or self.top != 1 or self.tolerance):
            raise FieldError(("within",), "it cannot be combined with `top`, `tolerance` or the goal `sort`")
        ids = self._check_items()
        if "groups" not in self.model_fields_set and not self.groups:
            self.groups["all"] = [item.id for item in self.items]
        self._check_groups(ids)
        return self

    def _check_items(self) -> set[str]:
        """Refuse repeated ids and faulty bounds, move predictions inside their bounds, and return the ids."""
        ids: set[str] = set()
        moved = []
        for index, item in enumerate(self.items):
            if item.id in ids:
                raise FieldError(("items", index, "id"), f"{item.id!r} is used twice")
            ids.add(item.id)
            lower = item.lower
            upper = item.upper
            given = item.prediction
            if lower is None or upper is None:
                if lower != upper:
                    missing = "lower" if lower is None else "upper"
                    raise FieldError(("items", index, missing), "it is missing; give both bounds, or neither")
                continue
            if given is not None and lower < given < upper:
                continue
            if lower > upper:
                raise FieldError(("items", index, "lower"), f"{lower!r} is above upper, {upper!r}")
            inside = just_inside((lower + upper) / 2 if given is None else given, lower, upper)
            if inside != given:
                self.items[index] = item.model_copy(update={"prediction": inside})
                if given is not None and lower < upper:
                    moved.append(item.id)
        if moved:
            message = f"predictions on or outside their bounds were moved just inside: {some(moved)}"
            warn_of_input(message)
        return ids

    def _check_groups(self, ids: set[str]) -> None:
        if sum(map(len, self.groups.values())) > MOST_MEMBERSHIPS:
            raise FieldError(("groups",), f"more than {MOST_MEMBERSHIPS:,} memberships")
        if not self.groups:
            raise FieldError(("groups",), "no item is in a group; leave `groups` out to get one")
        for name, members in self.groups.items():
            distinct = set(members)
            if not members:
                raise FieldError(("groups", name), "the group is empty")
            if not distinct <= ids:
                raise FieldError(("groups", name), f"no item has the id {some(sorted(distinct - ids))}")
            if len(distinct) < len(members):
                [(twice, _)] = Counter(members).most_common(1)
                raise FieldError(("groups", name), f"{twice!r} is listed twice")
