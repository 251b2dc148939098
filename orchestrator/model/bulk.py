"""Building many objects at once."""

import gc
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

_FEWEST_WORTH_AGING = 5_000
# Aging puts off the next full collection, so this bounds the garbage that can wait for one.
_MOST_AGED_BETWEEN_COLLECTIONS = 2_000_000
_aged_since: Counter[int] = Counter()


@contextmanager
def in_bulk() -> Iterator[None]:
    """Pause the cycle collector, which would walk the growing heap again and again for nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if (built := gc.get_count()[0]) >= _FEWEST_WORTH_AGING:
                _age(built)
            gc.enable()


def _age(built: int) -> None:
    """Move what was built straight to the oldest generation, which spares a walk for each other."""
    full_collections = gc.get_stats()[-1]["collections"]
    _aged_since[full_collections] += built
    # A program that has frozen objects of its own wants them to stay frozen.
    if _aged_since[full_collections] <= _MOST_AGED_BETWEEN_COLLECTIONS and not gc.get_freeze_count():
        gc.freeze()
        gc.unfreeze()
