"""Algorithm 1, whose cost grows with the hop distance k_h."""

from collections.abc import Iterator
from functools import partial

from orchestrator.strategies.context import Reason, StrategyContext
from orchestrator.strategies.gamma import DRAWN_GAMMA
from orchestrator.strategies.parts import Part, on_each_part


async def hop(context: StrategyContext) -> None:
    """Ask at most min(gamma * opt, (1 + 1/gamma) * (opt + k_h)) items; 1.5 * opt + k_h at gamma 2.

    Each round asks gamma - 2 prediction mandatory items, then a witness pair that puts one
    prediction to the test. A minimum vertex cover ends the part.
    """
    await on_each_part(context, partial(_hop, gamma=context.snapshot.choices[DRAWN_GAMMA]))


async def _hop(part: Part, gamma: int) -> None:
    await part.ask_known_mandatory()
    enforcing = _enforcing_pairs(part)
    while not part.split(partial(_hop, gamma=gamma)):
        # An enforced item is prediction mandatory, and there is one while any item is.
        for _, (_, predicted) in zip(range(gamma - 2), enforcing, strict=False):
            await part.ask(predicted, reason=Reason.PREDICTED)
        if (pair := next(enforcing, None)) is None:
            await part.ask_minimum_cover()
            return
        u, v = pair
        w = next((other for other in part.knowledge.partners(u) if other != v), None)
        if w is None:
            await part.ask(v, reason=Reason.PREDICTED)
        else:
            # If u's value lands in v's interval, v is known mandatory and is asked with them.
            await part.ask(u, w, reason=Reason.WITNESS)


def _enforcing_pairs(part: Part) -> Iterator[tuple[int, int]]:
    """Pairs (u, v) such that u's prediction enforces v, each found when it is called for.

    Once no item is known mandatory, an open group keeps its leftmost item until it is solved. Pairs
    then only vanish, so one walk over the items finds them all.
    """
    for u in part.items:
        while (v := part.knowledge.enforced_by(u)) is not None:
            yield u, v
