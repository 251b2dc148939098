"""What a run's own values say against its bounds.

An answer is proven *if* the bounds of the unmeasured items hold. The measured items are the only
test of that. A few narrow misses are expected. Two things are not:

- Most values miss. Then the bounds are *refuted*, and no unmeasured item's bounds can be trusted.
- A value is *wild*: further outside its interval than the interval is wide. Either the value is a
  mistake or its group's bounds are, so the answers that it decided cannot be trusted.

Between a few misses and most, no one answer can be singled out, but the user must be told.
"""

from orchestrator.core.problem import Problem
from orchestrator.core.progress import Progress

_FEWEST_MISSES = 10
# Bounds are seldom made to cover under 90% of values, so a greater share of misses is a sign of trouble.
_SHARE_OF_MISSES_EXPECTED = 0.1
# One or two wild values may be typing errors.
_FEWEST_WILD_FOR_A_PATTERN = 3


class Doubt:
    """Counts the values that miss their bounds, and finds the answers that these put in doubt.

    `problem` has the bounds as the user gave them, before any known value took their place.
    """

    def __init__(self, problem: Problem, knowledge: Progress) -> None:
        self._problem = problem
        self._knowledge = knowledge
        self.tested = 0
        """How many values could have missed their bounds."""
        self.outside: list[int] = []
        self.wild: set[int] = set()
        self._doubtful: set[int] = set()
        self._unjudged: set[int] = set()
        """The groups whose values have changed since `doubtful_groups` last looked at them."""
        self._judged_as_refuted = False

    def note(self, item: int, *, outside_by: float, width: float) -> None:
        """Take in that an item has a value. `outside_by` is at most 0 for one within its bounds."""
        self.tested += width > 0
        if outside_by > 0:
            self.outside.append(item)
            if outside_by > width:
                self.wild.add(item)
        if self.wild or self._judged_as_refuted:
            self._unjudged.update(self._knowledge.groups_of[item])

    @property
    def refutes_bounds(self) -> bool:
        return self.has_several_misses and 2 * len(self.outside) > self.tested

    @property
    def has_several_misses(self) -> bool:
        return len(self.outside) >= _FEWEST_MISSES

    @property
    def has_many_misses(self) -> bool:
        is_frequent = self.has_several_misses and len(self.outside) > _SHARE_OF_MISSES_EXPECTED * self.tested
        return is_frequent or len(self.wild) >= _FEWEST_WILD_FOR_A_PATTERN

    def doubtful_groups(self) -> set[int]:
        """The solved groups that rest on distrusted bounds. Only groups that changed are looked at."""
        if self.refutes_bounds != self._judged_as_refuted:
            self._judged_as_refuted = self.refutes_bounds
            self._unjudged = set(range(len(self._knowledge.groups)))
        self._doubtful -= self._unjudged
        self._doubtful.update(filter(self._is_doubtful, self._unjudged))
        self._unjudged = set()
        return self._doubtful

    def _is_doubtful(self, index: int) -> bool:
        problem = self._problem
        known = self._knowledge.known
        group = self._knowledge.groups[index]
        if not group.solved or len(group.members) <= problem.top:
            return False
        has_unmeasured = not all(map(known.__getitem__, group.members))
        if self._judged_as_refuted:
            # Equal bounds count as a known value, but they come from the same source as the refuted
            # bounds.
            members = list(group.members)
            return has_unmeasured or bool((problem.lower[members] == problem.upper[members]).any())
        if not has_unmeasured or self.wild.isdisjoint(group.members):
            return False
        # A wild value may have decided the answer if it is in the answer, or if an unmeasured item is.
        return any(item in self.wild or not known[item] for item in group.answer())
