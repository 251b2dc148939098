"""The paper's Algorithm 1, whose number of queries grows with the hop distance k_h.

The *hop distance* counts, for each item, the other intervals that have a bound between the item's
prediction and its value (`core/hops.py`). An item's prediction *enforces* another item if that one
becomes mandatory as soon as the prediction proves right. `parts.py` defines the other terms.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice

from orchestrator.strategies.context import Reason, StrategyContext
from orchestrator.strategies.gamma import DRAWN_GAMMA
from orchestrator.strategies.parts import Part, on_each_part


async def hop(context: StrategyContext) -> None:
    """Ask at most min(gamma * opt, (1 + 1/gamma) * (opt + k_h)) items.

    At gamma = 2 the second limit is the tighter 1.5 * opt + k_h.

    The method is Algorithm 1 of the paper (see `docs/paper.md`):

    1. Ask the known mandatory items, now and after every later step.
    2. Ask up to gamma - 2 prediction mandatory items, one at a time.
    3. If some prediction enforces an item, test that prediction, and go back to step 2.
    4. Ask a minimum vertex cover of the witness pairs that are left.

    We depart from the pseudocode in two places, both to avoid searching the whole instance in every
    round. Step 2 takes enforced items instead of computing all the prediction mandatory ones: an
    enforced item is prediction mandatory, and there is one as long as any item is. Step 3 takes the
    first enforcing pair instead of looking for one that has a third item: the proof needs no more.
    """
    await on_each_part(context, partial(_hop, gamma=context.snapshot.choices[DRAWN_GAMMA]))


async def _hop(part: Part, gamma: int) -> None:
    # Step 1. From here on, each `ask` also asks whatever its answers make known mandatory.
    await part.ask_known_mandatory()
    enforcing_pairs = _enforcing_pairs(part)

    # If the part falls into independent pieces, each piece starts again from step 1.
    while not part.split(partial(_hop, gamma=gamma)):
        # Step 2.
        for _, enforced in islice(enforcing_pairs, gamma - 2):
            await part.ask(enforced, reason=Reason.PREDICTED)

        pair = next(enforcing_pairs, None)
        if pair is None:
            # Step 4: no item is prediction mandatory any more.
            await part.ask_minimum_cover()
            return

        # Step 3.
        await _test_prediction(part, *pair)


async def _test_prediction(part: Part, u: int, v: int) -> None:
    """Step 3, where u's prediction enforces v. The letters are those of the pseudocode."""
    w = next((partner for partner in part.knowledge.partners(u) if partner != v), None)
    if w is not None:
        # {u, w} is a witness pair. The pseudocode goes on to ask v if u's value is in v's interval.
        # That makes v known mandatory, so `ask` does it.
        await part.ask(u, w, reason=Reason.WITNESS)
    else:
        await part.ask(v, reason=Reason.PREDICTED)


def _enforcing_pairs(part: Part) -> Iterator[tuple[int, int]]:
    """Pairs (u, v) such that u's prediction enforces v, given all the answers up to that moment.

    The caller must ask u or v before it takes the next pair, or it gets the same pair again.

    One pass over the items is enough. While no item is known mandatory, an open group keeps its
    leftmost item until the group is solved. So answers can remove such pairs, but never add one.
    """
    for u in part.items:
        while (v := part.knowledge.enforced_by(u)) is not None:
            yield u, v
