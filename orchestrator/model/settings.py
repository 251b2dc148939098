"""How a run goes about its instance."""

import math
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from orchestrator.model.errors import FieldError
from orchestrator.model.instance import Number
from orchestrator.model.vocabulary import column_setting, setting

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
    "race",
]
MANUAL = "manual"
LONGEST_NAME = 255
MOST_READINGS = 10_000_000
USUAL_MAX_READINGS = 100


class Settings(BaseModel):
    """The keyword arguments of `solve`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str | None = Field(default=None, min_length=1, max_length=LONGEST_NAME)
    strategy: StrategyName = "auto"
    accuracy: float | None = Field(
        default=None, description="Screen from predictions, with this share of the groups right on average."
    )
    confidence: float | None = Field(
        default=None,
        description="Repeat noisy readings, until each group's answer is right with this chance.",
    )
    noise: Number | None = Field(
        default=None, gt=0, description="One reading's standard deviation, if known."
    )
    reading_range: tuple[Number, Number] | None = Field(
        default=None, description="The least and the most that a reading can be, if it is far from normal."
    )
    max_readings: int = Field(
        default=USUAL_MAX_READINGS, ge=1, le=MOST_READINGS, description="For each item."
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

    @field_validator("budget", "timeout", "deadline", "rate", "noise", mode="before")
    @classmethod
    def _infinity_lifts_the_limit(cls, limit: object) -> object:
        return None if limit == math.inf else limit

    @field_validator("accuracy", "confidence")
    @classmethod
    def _is_a_share(cls, share: float | None) -> float | None:
        if share is not None and not 0.5 <= share < 1:
            hint = f"; for {share:g}%, write {share / 100:g}" if 50 <= share < 100 else ""
            raise ValueError(f"it must be at least 0.5 and below 1, such as 0.95{hint}")
        return share

    @field_validator("reading_range", mode="before")
    @classmethod
    def _text_holds_both_ends(cls, ends: object) -> object:
        if isinstance(ends, str) and ends.count(":") != 1:
            raise ValueError("write the least and the most that a reading can be, such as 0:1")
        return ends.split(":") if isinstance(ends, str) else ends

    @model_validator(mode="after")
    def _check_race(self) -> Self:
        if self.confidence is None:
            for name in ("noise", "reading_range", "max_readings"):
                if getattr(self, name) != Settings.model_fields[name].default:
                    raise FieldError(
                        (name,), "it serves repeated readings, so give a confidence too, as 0.95"
                    )
        elif self.accuracy is not None:
            raise FieldError(
                ("confidence",),
                "it cannot be combined with an accuracy. Work in two stages: screen with "
                f"{setting('accuracy')} and {setting('within')}, export that run, and race what is left by "
                f"running the export with {setting('confidence')} and "
                f"{column_setting('groups', 'answer_in')}",
            )
        elif self.strict:
            raise FieldError(
                ("strict",), "bounds are about a mean, so a noisy reading may miss them; leave it out"
            )
        if self.reading_range is not None and self.noise is not None:
            raise FieldError(
                ("noise",), "it is for normal readings, and a range is for others; give only one"
            )
        if self.reading_range is not None and self.reading_range[0] >= self.reading_range[1]:
            raise FieldError(("reading_range",), "the least must come first, and be below the most")
        return self


class OracleChoice(BaseModel):
    """An oracle by name, as a run directory remembers it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    spec: str
    options: dict[str, Any] = Field(default_factory=dict)
