"""The default strategy: a policy proposes queries, and a ledger admits those that are safe."""

from orchestrator.strategies.context import StrategyContext
from orchestrator.strategies.guarded.policy import Policy


async def guarded(context: StrategyContext) -> None:
    """Spend at most gamma times the optimum at every moment, with any costs.

    The bound is the ledger's alone. How close the policy comes to the optimum is measured, not
    proven: there is no consistency theorem.
    """
    policy, context.adapts_to_failures = Policy(context), True
    while True:
        policy.send_mandatory()
        policy.send_cover()
        policy.overtake_stragglers()
        policy.look_ahead()
        policy.absorb(await context.turn())
