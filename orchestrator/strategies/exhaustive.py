"""Measuring everything."""

from orchestrator.strategies.inquiry import Inquiry, Reason


async def exhaustive(inquiry: Inquiry) -> None:
    """Ask every item of every group, in as few rounds as the slots allow."""
    for group in inquiry.knowledge.groups:
        for item in group.members:
            while inquiry.fresh[item] and not inquiry.slots:
                await inquiry.turn()
            if inquiry.fresh[item]:
                inquiry.send(item, Reason.EXHAUSTIVE)
