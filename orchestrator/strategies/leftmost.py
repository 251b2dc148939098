"""The careful loop that a user would write."""

from collections import deque

from orchestrator.strategies.inquiry import Inquiry, Reason


async def leftmost(inquiry: Inquiry) -> None:
    """In each open group, ask the lowest lower bound and wait for it. There is no bound."""
    knowledge = inquiry.knowledge
    ready = deque(knowledge.open_groups())
    while True:
        while ready and inquiry.slots:
            index = ready.popleft() if inquiry.settings.budget is None else ready.pop()
            if inquiry.worth_pursuing(index):
                contenders = knowledge.groups[index].contenders()
                item = next((item for item in contenders if item not in inquiry.failed), None)
                if item is not None and inquiry.fresh[item]:
                    inquiry.send(item, Reason.LEFTMOST)
        for item in await inquiry.turn():
            ready.extend(knowledge.groups_of[item])
