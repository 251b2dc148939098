"""Keeping the cycle collector from walking a large instance over and over."""

import gc
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

_FEWEST_WORTH_AGING = 5_000
# Aging puts off the next full collection, so this bounds the garbage that can wait for one.
_MOST_AGED_BETWEEN_COLLECTIONS = 2_000_000
_PATIENT_THRESHOLD = 100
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


@contextmanager
def fewer_full_collections() -> Iterator[None]:
    """Bursts of short tasks set off full collections, which find nothing. Young ones go on as usual."""
    youngest, middle, oldest = gc.get_threshold()
    gc.set_threshold(youngest, middle, max(oldest, _PATIENT_THRESHOLD))
    try:
        yield
    finally:
        if oldest < _PATIENT_THRESHOLD:  # Of runs that overlap, only the first puts it back.
            gc.set_threshold(*gc.get_threshold()[:2], oldest)


def _age(built: int) -> None:
    """Move what was built straight to the oldest generation, which spares a walk for each other."""
    full_collections = gc.get_stats()[-1]["collections"]
    _aged_since[full_collections] += built
    # A program that has frozen objects of its own wants them to stay frozen.
    if _aged_since[full_collections] <= _MOST_AGED_BETWEEN_COLLECTIONS and not gc.get_freeze_count():
        gc.freeze()
        gc.unfreeze()
