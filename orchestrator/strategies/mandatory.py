"""Algorithm 2, whose cost grows with the mandatory query distance k_M."""

from functools import partial
from itertools import islice

from orchestrator.core.necessity import mandatory_items
from orchestrator.strategies.context import Reason, StrategyContext
from orchestrator.strategies.gamma import DRAWN_GAMMA
from orchestrator.strategies.parts import Part, on_each_part

# Any partner will do; looking through a few often finds one that is predicted as well.
_PARTNERS_COMPARED = 16


async def mandatory(context: StrategyContext) -> None:
    """Ask at most min(gamma * opt, (1 + 1/(gamma - 1)) * (opt + k_M)) items.

    The set P is fixed once: the items marked `predicted_mandatory`, or else the prediction
    mandatory ones. Each round asks gamma - 1 of them with a witness partner of the first.
    """
    problem = context.problem
    predicted = problem.marked_mandatory
    if predicted is None:
        predicted = mandatory_items(problem, problem.prediction)
    gamma = context.snapshot.choices[DRAWN_GAMMA]
    await on_each_part(context, partial(_mandatory, predicted=predicted.tolist(), gamma=gamma))


async def _mandatory(part: Part, predicted: list[bool], gamma: int) -> None:
    # The cover finishes a part only if nothing is known mandatory, so that is seen to first.
    await part.ask_known_mandatory()
    remaining = filter(predicted.__getitem__, part.contenders())
    while not part.split(partial(_mandatory, predicted=predicted, gamma=gamma)):
        batch = list(islice(remaining, gamma - 1))
        if len(batch) < gamma - 1:
            await part.ask(*batch, reason=Reason.PREDICTED)
            await part.ask_minimum_cover()
            return
        partners = islice(part.knowledge.partners(batch[0]), _PARTNERS_COMPARED)
        partner = max(partners, key=lambda item: (item in batch, predicted[item]))
        part.request(*batch, reason=Reason.PREDICTED)
        await part.ask(partner, reason=Reason.WITNESS)
