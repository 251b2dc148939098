"""Which items an oracle has to be ready for."""

from orchestrator import Item


def is_askable(item: Item) -> bool:
    """Whether a run could ask for this item. It never asks for one whose equal bounds fix its value."""
    return item.lower is None or item.lower != item.upper
