"""How long a run's queries usually take, and so how long is too long."""

from collections import deque
from collections.abc import Iterable
from statistics import median

ANSWERS_REMEMBERED = 101
_FEWEST_ANSWERS = 3
_TIMES_THE_USUAL = 10
# A delay of under a second is more likely due to a busy machine than to the query.
_SHORTEST_WAIT = 1.0
_GRACE_IN_QUERIES = 3
_LONGEST_GRACE = 60.0
_SECONDS_BETWEEN_CHECKS = (0.25, 10.0)


class ReplyTimes:
    """Remembers how long the latest answers took, and derives the engine's waiting times from that."""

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
    def seconds_between_checks(self) -> float:
        """How long the engine waits between two checks of the queries in flight."""
        least, most = _SECONDS_BETWEEN_CHECKS
        return min(max(least, self._usual_seconds), most)

    def overdue(self, in_flight: Iterable[tuple[int, float, float]]) -> list[int]:
        """The queries that have taken many times as long as usual.

        A costly query may be a slow one, or cost may have nothing to do with time. So a query is overdue
        only if it is late both in plain seconds and in seconds for each unit of cost. If more queries seem
        late than there are answers to judge by, those answers were merely the quick ones, and none is
        overdue.

        Args:
            in_flight: For each query in flight, its number, its age in seconds and its cost.
        """
        if len(self._answers) < _FEWEST_ANSWERS:
            return []
        least = max(_SHORTEST_WAIT, _TIMES_THE_USUAL * self._usual_seconds)
        for_each_cost = _TIMES_THE_USUAL * median(seconds / cost for seconds, cost in self._answers)
        late = [query for query, age, cost in in_flight if age > max(least, for_each_cost * cost)]
        return late if len(late) <= len(self._answers) else []
