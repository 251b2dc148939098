"""The careful loop that a user would write."""

from collections import deque

from orchestrator.strategies.context import Reason, StrategyContext


async def leftmost(context: StrategyContext) -> None:
    """In each open group, ask the lowest lower bound and wait for it. There is no bound."""
    knowledge = context.knowledge
    ready = deque(knowledge.open_groups())
    while True:
        while ready and context.slots:
            index = ready.popleft() if context.settings.budget is None else ready.pop()
            if context.worth_pursuing(index):
                contenders = knowledge.groups[index].contenders()
                item = next((item for item in contenders if item not in context.failed), None)
                if item is not None and context.fresh[item]:
                    context.send(item, Reason.LEFTMOST)
        for item in await context.turn():
            ready.extend(knowledge.groups_of[item])
