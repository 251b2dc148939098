"""The optimum and the paper's three measures of prediction error.

- k#, the *count*: how many predictions differ from their values.
- k_h, the *hop distance*: for each item, how many other intervals have a bound between its prediction and
  its value, summed over the items (`hops.py`).
- k_M, the *mandatory query distance*: how many items are mandatory under the values or under the
  predictions, but not under both (`necessity.py`).

A run leaves most values unknown, so each figure is a range that holds whatever those values are.
"""

import numpy as np

from orchestrator.core.hops import HopCounter
from orchestrator.core.necessity import extremes, mandatory_items, necessity
from orchestrator.core.optimum import optimum_range, widened
from orchestrator.core.problem import Floats, Mask, Problem
from orchestrator.model.result import Errors, Evaluation, Range


def evaluate_problem(
    problem: Problem, values: Floats, seconds: float, predicted: Mask | None = None
) -> Evaluation:
    """The optimum and the error measures. `values` holds NaN where a value is unknown.

    `seconds` limits the search for a vertex cover. k_M is counted against `predicted`, which by default
    is the items that would be mandatory if the predictions were right.
    """
    if predicted is None:
        predicted = mandatory_items(problem, problem.prediction)
    with_wider_bounds = widened(problem, values)
    certain, possible = necessity(with_wider_bounds, values)
    floor, ceiling = optimum_range(with_wider_bounds, values, certain, seconds)
    unknown = np.isnan(values)
    wrong = int((~unknown & (values != problem.prediction)).sum())
    return Evaluation(
        optimum=Range(lower=floor, upper=ceiling),
        errors=Errors(
            count=Range(lower=wrong, upper=wrong + int(unknown.sum())),
            hop=_hop_range(problem, values),
            mandatory=Range(
                lower=int(np.where(predicted, ~possible, certain).sum()),
                upper=int(np.where(predicted, ~certain, possible).sum()),
            ),
        ),
    )


def _hop_range(problem: Problem, values: Floats) -> Range:
    """The hops of the known values, up to those plus the most that each unknown value could add."""
    counter = HopCounter(problem)
    unknown = np.isnan(values)
    # Searching in ascending order keeps a large table in the processor's cache.
    ranked = np.argsort(problem.prediction)
    known = ranked[~unknown[ranked]]
    rest = ranked[unknown[ranked]]
    seen = int(counter.exactly(known, problem.prediction[known], values[known]).sum())
    down, up = (counter.at_most(problem.prediction[rest], end[rest]) for end in extremes(problem, values))
    return Range(lower=seen, upper=seen + int(np.minimum(np.maximum(down, up), problem.size - 1).sum()))
