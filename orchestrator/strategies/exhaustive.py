"""A baseline that measures everything."""

from orchestrator.strategies.context import Reason, StrategyContext


async def exhaustive(context: StrategyContext) -> None:
    """Ask every item of every group, in as few rounds as the slots allow."""
    for group in context.knowledge.groups:
        for item in group.members:
            while context.fresh[item] and not context.slots:
                await context.turn()
            if context.fresh[item]:
                context.send(item, Reason.EXHAUSTIVE)
