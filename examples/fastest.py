"""Which way of removing duplicates from a list is fastest on this machine? Each reading is a real timing."""

import random
import statistics
import timeit
from collections import Counter

from orchestrator import Instance, Query, solve_sync

NUMBERS = random.Random(0).choices(range(300), k=2000)


def with_a_loop() -> list[int]:
    seen = set()
    kept = []
    for number in NUMBERS:
        if number not in seen:
            seen.add(number)
            kept.append(number)
    return kept


WAYS = {
    "a loop": with_a_loop,
    "dict.fromkeys": lambda: list(dict.fromkeys(NUMBERS)),
    "a dict comprehension": lambda: list({number: number for number in NUMBERS}),
    "Counter": lambda: list(Counter(NUMBERS)),
    "a sorted set": lambda: sorted(set(NUMBERS), key=NUMBERS.index),
}


def microseconds(query: Query) -> float:
    # A race assumes bell-shaped noise, but a single timing is now and then far too slow. The median of
    # several timings has almost no such outliers.
    return 1e6 * statistics.median(timeit.repeat(WAYS[query.item.id], number=1, repeat=15))


if __name__ == "__main__":
    instance = Instance(items=[{"id": name} for name in WAYS], tolerance="5%")
    # One at a time, since timings that run side by side slow each other down.
    result = solve_sync(instance, microseconds, confidence=0.95, concurrency=1)
    for name, estimate in sorted(result.estimates.items(), key=lambda each: each[1].mean):
        print(f"{name:22}{estimate.mean:8.1f} microseconds, from {estimate.readings} readings")
    print(f"The fastest, to within 5%: {result.answer.get('all', 'undecided')}")
    print(result.guarantee.statement)
