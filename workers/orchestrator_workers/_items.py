"""Which items an oracle has to be ready for."""

from orchestrator import Item


def is_askable(item: Item) -> bool:
    """Equal bounds are a known value, which no run asks for."""
    return item.lower is None or item.lower != item.upper
