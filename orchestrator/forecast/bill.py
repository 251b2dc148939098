"""What the forecasts of the three kinds of run have in common."""

import math
from abc import abstractmethod

from pydantic import BaseModel

from orchestrator.core.problem import Floats
from orchestrator.model.words import Block, as_html, counted, number


class Bill(BaseModel):
    """What some measurements take: how many they are, their cost, and the rounds of waiting."""

    queries: int
    cost: float
    rounds: int

    def in_words(self) -> str:
        return f"{counted(self.queries, 'measurement')}, at a cost of {number(self.cost)}"


def bill_for(costs: Floats, concurrency: int) -> Bill:
    """The bill for measuring items of these costs, if none has to wait for another's value."""
    return Bill(queries=len(costs), cost=math.fsum(costs), rounds=-(-len(costs) // concurrency))


class Forecast(BaseModel):
    """What a run is likely to cost. Each kind of run adds what can be foreseen of it."""

    strategy: str
    concurrency: int
    items: int
    groups: int

    @abstractmethod
    def in_words(self) -> list[Block]:
        """Sentences and tables, for a terminal, a notebook or the page."""

    def _repr_html_(self) -> str:
        return as_html(self.in_words())
