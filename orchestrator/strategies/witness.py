"""The witness set algorithm, which ignores predictions. `parts.py` defines its terms."""

from orchestrator.strategies.context import Reason, StrategyContext
from orchestrator.strategies.parts import Part, on_each_part


async def witness(context: StrategyContext) -> None:
    """Ask at most 2 * opt items. Without predictions, no deterministic strategy can promise less.

    Ask the known mandatory items, then both items of a witness pair, and repeat until every group is
    solved. Every proof needs one item of each pair, and no two pairs share an item, so at least half of
    the queries are matched by the optimum. This is the classical method that the paper starts from (see
    `docs/paper.md`).
    """
    await on_each_part(context, _witness)


async def _witness(part: Part) -> None:
    # From here on, each `ask` also asks whatever its answers make known mandatory.
    await part.ask_known_mandatory()
    for item in part.contenders():
        partner = next(part.knowledge.partners(item))
        await part.ask(item, partner, reason=Reason.WITNESS)
        # If the part falls into independent pieces, each piece starts this function again.
        if part.split(_witness):
            return
