"""The set of mandatory items, or predictions, with the least empirical mandatory query distance."""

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
    """A row of flags for each row of values. Many rows are judged at once, as copies of the problem."""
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
    """The items that are mandatory in at least half of the snapshots. No set does better on them."""
    majority: Mask = 2 * mandatory_in_each(problem, snapshots).sum(axis=0) >= len(snapshots)
    return majority


def best_weights(problem: Problem, snapshots: Floats) -> tuple[Floats, float]:
    """The best predictions, by trying all that differ; and the logarithm of how many those are.

    Parts that share no item are searched apart, but within one the search is exponential.
    """
    searches = [_Search(problem, groups) for groups in linked_sets(problem.by_group(problem.members))]
    if sum(math.exp(min(search.log_count, 50)) for search in searches) > MOST_WEIGHT_VECTORS + 0.5:
        exponent = max(search.log_count for search in searches) / math.log(10)
        raise InputError(
            f"`mandatory-weights` tries at most {MOST_WEIGHT_VECTORS:,} sets of predictions, "
            "and the largest part "
            f"of this table alone has about 10^{exponent:.0f}; use --target mandatory, which never does worse"
        )
    # Calling an item mandatory is wrong in some snapshots, and mends the others.
    penalty = len(snapshots) - 2 * mandatory_in_each(problem, snapshots).sum(axis=0)
    predictions = problem.prediction.copy()
    for search in searches:
        predictions[search.items] = search.best(penalty[search.items])
    return predictions, sum(search.log_count for search in searches)


class _Search:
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
        vectors = self._part.prediction[None, :]
        for item in range(len(self.items)):
            if len(candidates := self._positions.candidates(item)):
                vectors = np.repeat(vectors, len(candidates), axis=0)
                vectors[:, item] = np.resize(candidates, len(vectors))
        best: Floats = vectors[(mandatory_in_each(self._part, vectors) @ penalty).argmin()]
        return best


def samples_needed(size: int, log_hypotheses: float, epsilon: float, delta: float) -> int:
    """Enough for the best hypothesis on the sample to be within epsilon of the best, by Hoeffding."""
    return math.ceil(2 * size**2 * (log_hypotheses + math.log(2 / delta)) / epsilon**2)
