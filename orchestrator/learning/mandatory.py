"""Learning with the least mandatory query distance k_M to a history of values.

An item is *mandatory* in a snapshot of the values if every proof of the answers needs it. k_M counts the
items that were predicted to be mandatory and are not, or the other way round. The paper has two learners
for it (see `docs/paper.md`): one learns the set of items directly, and one learns predictions that imply
it. The paper's word for a value is *weight*.
"""

import math
from dataclasses import replace

import numpy as np

from orchestrator.core.knowledge import linked_sets
from orchestrator.core.necessity import mandatory_items
from orchestrator.core.problem import Floats, Mask, Problem
from orchestrator.learning.positions import Positions
from orchestrator.model.errors import InputError

MOST_WEIGHT_VECTORS = 1_000_000
_MEMBERSHIPS_AT_ONCE = 200_000


def mandatory_in_each(problem: Problem, snapshots: Floats) -> Mask:
    """Which items are mandatory in each snapshot: a row of flags for each row of values.

    For speed, many snapshots are judged at once, as one large problem with a copy of the groups for each.
    """
    found = []
    step = max(1, _MEMBERSHIPS_AT_ONCE // max(len(problem.members), problem.size))
    for start in range(0, len(snapshots), step):
        rows = snapshots[start : start + step]
        copies = np.arange(len(rows))[:, None]
        tiled = replace(
            problem,
            lower=np.tile(problem.lower, len(rows)),
            upper=np.tile(problem.upper, len(rows)),
            members=(problem.members + copies * problem.size).ravel(),
            starts=np.append(0, problem.starts[1:] + copies * len(problem.members)),
        )
        found.append(mandatory_items(tiled, rows.ravel()).reshape(rows.shape))
    return np.concatenate(found)


def majority_set(problem: Problem, snapshots: Floats) -> Mask:
    """The set of items whose total k_M over the snapshots is the least possible.

    It is the items that are mandatory in at least half of them. Each item adds to k_M by itself: in the
    set, once for each snapshot in which it is not mandatory, and outside it, once for each in which it
    is. So the majority decides each item.
    """
    majority: Mask = 2 * mandatory_in_each(problem, snapshots).sum(axis=0) >= len(snapshots)
    return majority


def best_weights(problem: Problem, snapshots: Floats) -> tuple[Floats, float]:
    """The predictions whose total k_M over the snapshots is the least possible.

    Also returns the logarithm of the number of candidates, for `samples_needed`.

    The method is the paper's empirical risk minimisation for k_M:

    1. An item's candidates are the bounds inside its interval, and one number in each gap between them.
       Any other prediction makes the same items mandatory as one of these.
    2. Try every combination of the items' candidates, and take the best.

    Whether an item is mandatory depends on the others' predictions, so the items cannot be learnt one by
    one, and the search is exponential. Unlike the paper, we search apart the groups that no chain of
    shared items links. A table that is still too large is refused with an `InputError`.
    """
    searches = [
        _ExhaustiveSearch(problem, groups) for groups in linked_sets(problem.by_group(problem.members))
    ]
    if sum(math.exp(min(search.log_count, 50)) for search in searches) > MOST_WEIGHT_VECTORS + 0.5:
        exponent = max(search.log_count for search in searches) / math.log(10)
        raise InputError(
            f"`mandatory-weights` tries at most {MOST_WEIGHT_VECTORS:,} sets of predictions, "
            "and the largest part "
            f"of this table alone has about 10^{exponent:.0f}; use --target mandatory, which never does worse"
        )
    # What calling an item mandatory adds to the total k_M: one for each snapshot in which it is not, less
    # one for each in which it is.
    penalty = len(snapshots) - 2 * mandatory_in_each(problem, snapshots).sum(axis=0)
    predictions = problem.prediction.copy()
    for search in searches:
        predictions[search.items] = search.best(penalty[search.items])
    return predictions, sum(search.log_count for search in searches)


class _ExhaustiveSearch:
    """The search for the best predictions of the items in one set of linked groups."""

    def __init__(self, problem: Problem, groups: list[int]) -> None:
        spans = [problem.members[problem.starts[at] : problem.starts[at + 1]] for at in groups]
        self.items, members = np.unique(np.concatenate(spans), return_inverse=True)
        self._part = replace(
            problem,
            lower=problem.lower[self.items],
            upper=problem.upper[self.items],
            prediction=problem.prediction[self.items],
            members=members,
            starts=np.cumsum([0, *map(len, spans)]),
        )
        self._positions = Positions(self._part.lower, self._part.upper)
        self.log_count = float(np.log(self._positions.ends - self._positions.starts).sum())

    def best(self, penalty: Floats) -> Floats:
        """The combination of candidates whose mandatory items have the least total penalty."""
        # A row for each combination, built up one item at a time.
        vectors = self._part.prediction[None, :]
        for item in range(len(self.items)):
            if len(candidates := self._positions.candidates(item)):
                vectors = np.repeat(vectors, len(candidates), axis=0)
                vectors[:, item] = np.resize(candidates, len(vectors))
        best: Floats = vectors[(mandatory_in_each(self._part, vectors) @ penalty).argmin()]
        return best


def samples_needed(size: int, log_hypotheses: float, epsilon: float, delta: float) -> int:
    """How many snapshots bring the expected k_M within epsilon of the best possible.

    That fails with a chance of at most delta. It is Hoeffding's inequality for an error between 0 and
    `size`, applied to each of the candidates, whose number has the logarithm `log_hypotheses`.
    """
    return math.ceil(2 * size**2 * (log_hypotheses + math.log(2 / delta)) / epsilon**2)
