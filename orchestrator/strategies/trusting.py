"""A baseline that trusts the predictions fully. `parts.py` defines its terms."""

from functools import partial

import numpy as np

from orchestrator.core.necessity import mandatory_items
from orchestrator.core.optimum import offline_queries
from orchestrator.strategies.context import Reason, StrategyContext
from orchestrator.strategies.parts import Part, on_each_part, recorded_cover


async def trusting(context: StrategyContext) -> None:
    """Ask an optimal set if the predictions are right. If they are wrong there is no guarantee.

    Run the offline algorithm (`core/optimum.py`) as if the predictions were the values, and ask all that
    it chooses at once. If groups are still open after that, a minimum vertex cover finishes them.
    """
    problem = context.problem
    planned = mandatory_items(problem, problem.prediction)
    graph = f"offline {np.flatnonzero(problem.askable).tolist()}"
    cover = await recorded_cover(
        context, graph, lambda seconds: offline_queries(problem, problem.prediction, planned, seconds)[1]
    )
    planned[cover] = True
    await on_each_part(context, partial(_trusting, planned=planned.tolist()))


async def _trusting(part: Part, planned: list[bool]) -> None:
    await part.ask(*filter(planned.__getitem__, part.items), reason=Reason.PREDICTED)
    await part.ask_minimum_cover()
