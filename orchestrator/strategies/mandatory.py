"""The paper's Algorithm 2, whose number of queries grows with the mandatory query distance k_M.

The *mandatory query distance* counts the items that are mandatory or prediction mandatory, but not
both. `parts.py` defines these terms.
"""

from functools import partial
from itertools import islice

from orchestrator.core.necessity import mandatory_items
from orchestrator.strategies.context import Reason, StrategyContext
from orchestrator.strategies.gamma import DRAWN_GAMMA
from orchestrator.strategies.parts import Part, on_each_part

# An item can have very many partners, and any of them keeps the guarantee. So only a few are compared.
_PARTNERS_COMPARED = 16


async def mandatory(context: StrategyContext) -> None:
    """Ask at most min(gamma * opt, (1 + 1/(gamma - 1)) * (opt + k_M)) items.

    The method is Algorithm 2 of the paper (see `docs/paper.md`):

    1. Let P be the prediction mandatory items. P is never computed again, or k_M would no longer
       count its mistakes.
    2. While P has gamma - 1 items left, ask that many, together with one item that forms a witness
       pair with the first of them.
    3. Ask the rest of P.
    4. Ask a minimum vertex cover of the witness pairs that are left.

    We depart from the pseudocode in three places:

    - The known mandatory items are also asked before step 2 and after step 3. Without that, a group
      can be left open, because a vertex cover solves only an instance that has no such items.
    - An item leaves P once it is no contender, since asking it would be a waste.
    - If the table has the column `predicted_mandatory`, P is the items marked there. The guarantee
      holds for any P, with k_M counted against that P.
    """
    problem = context.problem
    # Step 1.
    in_p = problem.marked_mandatory
    if in_p is None:
        in_p = mandatory_items(problem, problem.prediction)
    gamma = context.snapshot.choices[DRAWN_GAMMA]
    await on_each_part(context, partial(_mandatory, in_p=in_p.tolist(), gamma=gamma))


async def _mandatory(part: Part, in_p: list[bool], gamma: int) -> None:
    # From here on, each `ask` also asks whatever its answers make known mandatory.
    await part.ask_known_mandatory()
    # This is lazy, so it skips the items that earlier batches have answered or ruled out.
    rest_of_p = (item for item in part.contenders() if in_p[item])

    # If the part falls into independent pieces, each piece starts this function again.
    while not part.split(partial(_mandatory, in_p=in_p, gamma=gamma)):
        batch = list(islice(rest_of_p, gamma - 1))
        if len(batch) < gamma - 1:
            # Steps 3 and 4.
            await part.ask(*batch, reason=Reason.PREDICTED)
            await part.ask_minimum_cover()
            return

        # Step 2. In the pseudocode, the batch is P' and the partner is b.
        partner = _cheapest_partner(part, batch, in_p)
        part.request(*batch, reason=Reason.PREDICTED)
        await part.ask(partner, reason=Reason.WITNESS)


def _cheapest_partner(part: Part, batch: list[int], in_p: list[bool]) -> int:
    """An item that forms a witness pair with the batch's first.

    One in the batch is best, because it adds no query. One in P is next, as it is likely to be needed.
    """
    partners = islice(part.knowledge.partners(batch[0]), _PARTNERS_COMPARED)
    return max(partners, key=lambda item: (item in batch, in_p[item]))
