"""Items as a file gives them, before they are checked as an instance."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Self

from orchestrator.model.censoring import Measurement
from orchestrator.model.errors import InputError, Location, dotted, validated
from orchestrator.model.instance import Instance
from orchestrator.model.vocabulary import setting


@dataclass
class Table:
    """Items as a file gives them. Unlike an instance, it is not yet checked, and may hold measured values."""

    name: str
    items: list[dict[str, Any]]
    groups: dict[str, list[str]] | None = None
    values: dict[str, float] = field(default_factory=dict)
    question: dict[str, Any] = field(default_factory=dict)
    """`goal`, `top`, `tolerance` and `within`, where the file states them."""
    rows: list[int] | None = None
    """Each item's row in the file."""
    censored: dict[str, str] = field(default_factory=dict)
    """Results beyond a range. They are kept apart from `values`, so that nothing takes them for values."""

    is_an_export: bool = False
    """Whether a run wrote it, and so chose which rows have values."""

    @property
    def results(self) -> dict[str, Measurement]:
        return {**self.values, **self.censored}

    def values_an_instance_would_lose(self) -> int:
        """How many items have a result, other than those whose equal bounds already hold it."""
        results = self.results
        return sum(
            item["id"] in results and not ("lower" in item and item["lower"] == item.get("upper"))
            for item in self.items
        )

    @classmethod
    def of(cls, instance: Instance, values: dict[str, float] | None = None) -> Self:
        data = instance.model_dump(exclude_defaults=True)
        return cls("the instance", data.pop("items"), data.pop("groups"), values or {}, data)

    def place(self, item: int, column: str) -> str:
        """Where an item's field stands in the file, in words for a message."""
        if self.rows is None:
            return f"{self.name}, items.{item}.{column}"
        return f"{self.name}, row {self.rows[item]}, column {column}"

    def instance(self, **question: object) -> Instance:
        """Check the items. Each keyword that is not None replaces the file's own `goal`, `top` and so on."""
        if not self.items:
            raise InputError(f"{self.name}: there are no items")
        asked = {key: value for key, value in question.items() if value is not None}
        data = {**self.question, **asked, "items": self.items}
        if self.groups is not None:
            data["groups"] = self.groups

        def place(location: Location) -> str:
            match location:
                case ("items", int(item), *rest) if rest:
                    return self.place(item, dotted(tuple(rest)))
                case (str(name),) if name in asked:
                    return name
            return f"{self.name}, {dotted(location)}"

        return validated(Instance, data, place)

    def apply_margin(self, margin: float) -> None:
        """Fill in each missing bound with the item's prediction, minus or plus `margin`."""
        if not isinstance(margin, Real) or not 0 < float(margin) < float("inf"):
            raise InputError("margin: it must be a number above 0")
        if all("lower" in item and "upper" in item for item in self.items):
            raise InputError(f"margin: every item of {self.name} has bounds already; leave it out")
        for at, item in enumerate(self.items):
            if "lower" not in item or "upper" not in item:
                if not isinstance(item.get("prediction"), int | float):
                    raise InputError(
                        f"{self.place(at, 'prediction')}: {setting('margin')} needs a prediction"
                    )
                item.setdefault("lower", item["prediction"] - margin)
                item.setdefault("upper", item["prediction"] + margin)
