"""The default strategy: a policy proposes queries, and a ledger admits those that are safe."""

from orchestrator.strategies.context import StrategyContext
from orchestrator.strategies.guarded.policy import Policy


async def guarded(context: StrategyContext) -> None:
    """Spend at most gamma times the optimum at every moment, with any costs.

    That guarantee comes from the ledger alone. With good predictions the policy spends little more
    than the optimum, but that is measured, not proven.
    """
    policy = Policy(context)
    context.adapts_to_failures = True
    while True:
        policy.send_mandatory()
        policy.send_cover()
        policy.overtake_stragglers()
        policy.look_ahead()
        policy.absorb(await context.turn())
