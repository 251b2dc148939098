"""The best that can be done without predictions."""

from orchestrator.strategies.context import Reason, StrategyContext
from orchestrator.strategies.parts import Part, on_each_part


async def witness(context: StrategyContext) -> None:
    """Ask at most twice the optimum: every proof needs one item of each pair that is asked."""
    await on_each_part(context, _witness)


async def _witness(part: Part) -> None:
    await part.ask_known_mandatory()
    for item in part.contenders():
        await part.ask(item, next(part.knowledge.partners(item)), reason=Reason.WITNESS)
        if part.split(_witness):
            return
