"""How a run goes about its instance."""

import math
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

StrategyName = Literal[
    "auto",
    "guarded",
    "hop",
    "mandatory",
    "sorting",
    "witness",
    "trusting",
    "leftmost",
    "exhaustive",
    "screen",
]
MANUAL = "manual"
LONGEST_NAME = 255


class Settings(BaseModel):
    """The keyword arguments of `solve`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str | None = Field(default=None, min_length=1, max_length=LONGEST_NAME)
    strategy: StrategyName = "auto"
    accuracy: float | None = Field(
        default=None, description="Screen from predictions, with this share of the groups right on average."
    )
    gamma: float = Field(default=2.0, ge=2, le=1e6)
    concurrency: int = Field(default=8, ge=1, le=10_000_000)
    budget: float | None = Field(default=None, ge=0)
    seed: int = Field(default=0, ge=0, lt=2**63)
    lookahead: float = Field(default=0.05, ge=0, le=1)
    measure_winners: bool = False
    strict: bool = False
    trust_bounds: bool = False
    timeout: float | None = Field(default=None, gt=0)
    deadline: float | None = Field(default=None, gt=0)
    retries: int = Field(default=3, ge=0, le=1000)
    backoff: float = Field(default=0.5, ge=0)
    rate: float | None = Field(default=None, ge=1e-9)
    charge_retries: bool = False
    in_doubt: Literal["retry", "hold"] = "retry"
    cover_seconds: float = Field(default=10.0, ge=0)

    @field_validator("budget", "timeout", "deadline", "rate", mode="before")
    @classmethod
    def _infinity_lifts_the_limit(cls, limit: object) -> object:
        return None if limit == math.inf else limit

    @field_validator("accuracy")
    @classmethod
    def _is_a_share(cls, accuracy: float | None) -> float | None:
        if accuracy is not None and not 0.5 <= accuracy < 1:
            hint = f"; for {accuracy:g}%, write {accuracy / 100:g}" if 50 <= accuracy < 100 else ""
            raise ValueError(f"it must be at least 0.5 and below 1, such as 0.95{hint}")
        return accuracy


class OracleChoice(BaseModel):
    """An oracle by name, as a run directory remembers it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    spec: str
    options: dict[str, Any] = Field(default_factory=dict)
