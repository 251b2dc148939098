"""A baseline: the loop that a careful user would write, with one query at a time in each group."""

from collections import deque

from orchestrator.strategies.context import Reason, StrategyContext


async def leftmost(context: StrategyContext) -> None:
    """In each open group, ask the item with the least lower bound, and wait for its value.

    Only items that could still change the group's answer are asked. There is no guarantee on cost.
    """
    knowledge = context.knowledge
    ready = deque(knowledge.open_groups())
    while True:
        while ready and context.slots:
            # Under a budget, the group that was answered last goes first, so that groups get finished.
            index = ready.popleft() if context.settings.budget is None else ready.pop()
            if context.worth_pursuing(index):
                contenders = knowledge.groups[index].contenders()
                item = next((item for item in contenders if item not in context.failed), None)
                if item is not None and context.fresh[item]:
                    context.send(item, Reason.LEFTMOST)
        for item in await context.turn():
            ready.extend(knowledge.groups_of[item])
