"""The optimum and the three error measures, as ranges that allow for unknown values."""

import numpy as np

from orchestrator.core.hops import HopCounter
from orchestrator.core.necessity import extremes, mandatory_items, necessity
from orchestrator.core.optimum import optimum_range, widened
from orchestrator.core.problem import Floats, Mask, Problem
from orchestrator.model.result import Errors, Evaluation, Range


def evaluate_problem(
    problem: Problem, values: Floats, seconds: float, predicted: Mask | None = None
) -> Evaluation:
    """`values` holds NaN where unknown. `predicted` replaces the prediction mandatory items."""
    if predicted is None:
        predicted = mandatory_items(problem, problem.prediction)
    mended = widened(problem, values)
    certain, possible = necessity(mended, values)
    floor, ceiling = optimum_range(mended, values, certain, seconds)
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
    counter, unknown = HopCounter(problem), np.isnan(values)
    # Searching in ascending order keeps a large table in the processor's cache.
    ranked = np.argsort(problem.prediction)
    known, rest = ranked[~unknown[ranked]], ranked[unknown[ranked]]
    seen = int(counter.exactly(known, problem.prediction[known], values[known]).sum())
    down, up = (counter.at_most(problem.prediction[rest], end[rest]) for end in extremes(problem, values))
    return Range(lower=seen, upper=seen + int(np.minimum(np.maximum(down, up), problem.size - 1).sum()))
