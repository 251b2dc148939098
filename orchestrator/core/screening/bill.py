"""What a screening will cost at each accuracy, judged by the groups that are measured whole."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from orchestrator.core.problem import Floats, Mask, Problem
from orchestrator.core.screening.calibration import past_groups_needed
from orchestrator.core.screening.progress import Screening
from orchestrator.core.screening.sample import Sample
from orchestrator.model.result import ScreeningBill

ACCURACIES_COMPARED = (0.9, 0.95, 0.99)
ACCURACIES_DRAWN = (0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.88, 0.9, 0.92, 0.94, 0.95, 0.96, 0.97, 0.98, 0.99)
_SCORES_IN_THE_TAIL = 8


def bills(screening: Screening, accuracies: Sequence[float], free: Iterable[int]) -> list[ScreeningBill]:
    """What a run at each accuracy would measure and cost in all. `free` lists the items that cost nothing.

    The stopping rule is replayed on the sample, and the share of items that it measures there is assumed
    for the other groups. An accuracy that the past groups are too few for is left out.
    """
    sample = screening.sample
    draw = screening.draw
    problem = screening.problem
    if sample is None or not sample.is_complete:
        return []
    memberships = np.bincount(problem.members, minlength=problem.size)
    payable = problem.askable_except(free)
    fewest = problem.top if problem.measures_answers else 0
    sample_size = max(1, sum(trace.stops[-1] for trace in sample.traces.values()))
    found = []
    for accuracy in accuracies:
        if draw.basis == "past" and len(draw.past) < past_groups_needed(accuracy):
            continue
        split = draw.split(accuracy, sample.split)
        threshold = _likely_threshold(sample, split.risk)
        walked = sum(max(trace.stop_at(threshold), fewest) for trace in sample.traces.values())
        share = min(1.0, walked / sample_size)
        # The present pilot is paid for, even if a lower target needs less of it.
        pilot = draw.pilot(max(split, sample.split, key=lambda each: each.size))
        # An item in several groups is bought if any of them gets to it.
        chances: Floats = np.where(_items_of(problem, pilot), 1, 1 - (1 - share) ** memberships)
        queries = round(expected := chances[payable].sum())
        mean_cost = chances[payable] @ problem.cost[payable] / expected if expected else 0.0
        found.append(
            ScreeningBill(
                accuracy=accuracy,
                queries=queries,
                cost=float(f"{queries * mean_cost:.12g}"),
            )
        )
    return found


def _items_of(problem: Problem, groups: Sequence[int]) -> Mask:
    return problem.any_membership(np.isin(problem.owners, groups))


def _likely_threshold(sample: Sample, risk: float) -> float:
    """The score (see `calibration.py`) that the share `risk` of all groups is likely to fall below."""
    rank = round(risk * (sample.split.held_out + 1), 9)
    scores = sorted(filter(math.isfinite, sample.scores))
    if rank > len(scores) or not scores:
        return math.inf
    if rank >= 1:
        return float(np.interp(rank, np.arange(1, len(scores) + 1), scores))
    # The sample is too small to have seen that share. Scores are log-odds, whose tail is taken to fall
    # off exponentially, at the rate that the least few show.
    *tail, cut = scores[: _SCORES_IN_THE_TAIL + 1]
    rate = cut - float(np.mean(tail)) if tail else 1.0
    return scores[0] + rate * math.log(rank)
