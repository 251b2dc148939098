"""The strategies' guarantees on cost, as numbers and as sentences. `docs/paper.md` lists them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from orchestrator.model.result import Errors, Guarantee
from orchestrator.model.settings import Settings
from orchestrator.strategies.gamma import drawn_gamma


@dataclass(frozen=True, kw_only=True)
class Theorem:
    """A strategy's guarantee: a factor over the optimum, and perhaps less if predictions are good."""

    unit: Literal["cost", "queries"] = "queries"
    gamma: Literal["real", "whole", "unused"] = "whole"
    """The factor: the setting gamma as given, gamma rounded to a whole number, or 2 if gamma is unused."""
    error: Literal["hop", "mandatory"] | None = None
    """The error measure that the second limit, `finer`, grows with."""
    finer: Callable[[float, float, Errors], float] | None = None
    """The second limit, which is lower for good predictions, from the factor, the optimum and the errors."""
    finer_in_words: Callable[[float], str] | None = None

    def factor(self, settings: Settings, drawn: int | None = None) -> float:
        """The worst-case ratio to the optimum. `drawn` is the rounded gamma, if a run has stored one."""
        if self.gamma == "whole":
            return drawn or drawn_gamma(settings)
        return settings.gamma if self.gamma == "real" else 2

    def limit(self, factor: float, optimum: float, errors: Errors) -> float:
        """The most that a run may use, in the theorem's unit."""
        worst = factor * optimum
        return worst if self.finer is None else min(worst, self.finer(factor, optimum, errors))

    def guarantee(self, factor: float) -> Guarantee:
        if self.unit == "cost":
            statement = f"the spend is at most {factor:g} times the optimum, however wrong the predictions"
        else:
            statement = f"the number of queries is at most {factor} times the fewest possible (opt)"
        if self.finer_in_words is not None:
            statement += f", and at most {self.finer_in_words(factor)}"
        return Guarantee(holds=True, statement=statement, factor=factor, unit=self.unit)


def _by_hop_distance(gamma: float, optimum: float, errors: Errors) -> float:
    hops = errors.hop.upper
    return 1.5 * optimum + hops if gamma == 2 else (1 + 1 / gamma) * (optimum + hops)


def _by_mandatory_distance(gamma: float, optimum: float, errors: Errors) -> float:
    return (1 + 1 / (gamma - 1)) * (optimum + errors.mandatory.upper)


def _by_least_error(_: float, optimum: float, errors: Errors) -> float:
    return optimum + min(errors.count.upper, errors.hop.upper, errors.mandatory.upper)


LEDGER = Theorem(unit="cost", gamma="real")
WITNESS = Theorem(gamma="unused")
HOP = Theorem(
    error="hop",
    finer=_by_hop_distance,
    finer_in_words=lambda gamma: "1.5 opt + k_h" if gamma == 2 else f"(1 + 1/{gamma})(opt + k_h)",
)
MANDATORY = Theorem(
    error="mandatory",
    finer=_by_mandatory_distance,
    finer_in_words=lambda gamma: f"(1 + 1/{gamma - 1})(opt + k_M)",
)
SORTING = Theorem(
    gamma="unused",
    error="mandatory",
    finer=_by_least_error,
    finer_in_words=lambda _: "opt + min(k#, k_M, k_h)",
)
