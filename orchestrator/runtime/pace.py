"""How long a run's queries usually take, and so how long is too long."""

from collections import deque
from collections.abc import Iterable
from statistics import median

ANSWERS_REMEMBERED = 101
_FEWEST_ANSWERS = 3
_TIMES_THE_USUAL = 10
# Below a second, a delay is more likely the host's own than the query's.
_SHORTEST_WAIT = 1.0
_GRACE_IN_QUERIES = 3
_LONGEST_GRACE = 60.0
_SECONDS_BETWEEN_LOOKS = (0.25, 10.0)


class Pace:
    """The durations and costs of the latest answers."""

    def __init__(self) -> None:
        self._answers: deque[tuple[float, float]] = deque(maxlen=ANSWERS_REMEMBERED)

    def note(self, seconds: float, cost: float) -> None:
        self._answers.append((seconds, cost))

    @property
    def _usual_seconds(self) -> float:
        return median(seconds for seconds, _ in self._answers) if self._answers else 0.0

    @property
    def grace(self) -> float:
        """How long to wait for answers that are paid for and no longer needed."""
        return min(max(_SHORTEST_WAIT, _GRACE_IN_QUERIES * self._usual_seconds), _LONGEST_GRACE)

    @property
    def seconds_between_looks(self) -> float:
        least, most = _SECONDS_BETWEEN_LOOKS
        return min(max(least, self._usual_seconds), most)

    def overdue(self, flights: Iterable[tuple[int, float, float]]) -> list[int]:
        """Of queries given with their age and cost, those that have taken many times the usual.

        Cost may or may not stand for time, so a query has to be late by both readings. And if more
        are late than have been answered, the usual time is not known yet.
        """
        if len(self._answers) < _FEWEST_ANSWERS:
            return []
        least = max(_SHORTEST_WAIT, _TIMES_THE_USUAL * self._usual_seconds)
        for_each_cost = _TIMES_THE_USUAL * median(seconds / cost for seconds, cost in self._answers)
        late = [query for query, age, cost in flights if age > max(least, for_each_cost * cost)]
        return late if len(late) <= len(self._answers) else []
