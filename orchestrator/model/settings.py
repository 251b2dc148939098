"""The settings of a run, and its choice of oracle."""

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
"""The oracle's spec for a run whose queries are answered through `ask` and `tell`."""
LONGEST_NAME = 255
MOST_READINGS = 10_000_000
USUAL_MAX_READINGS = 100


class Settings(BaseModel):
    """How a run goes about its work. Each is a keyword of `solve`, a flag, and a field of the service."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    name: str | None = Field(default=None, min_length=1, max_length=LONGEST_NAME)
    """What people call the run."""
    strategy: StrategyName = "auto"
    """The algorithm that chooses the queries. `auto` picks one that suits the question."""
    accuracy: float | None = None
    """Screen from the predictions alone, with this share of the groups right on average."""
    confidence: float | None = None
    """Race: repeat noisy readings until each group's answer is right with this chance."""
    noise: Number | None = Field(default=None, gt=0)
    """In a race, the standard deviation of one reading, if it is known."""
    reading_range: tuple[Number, Number] | None = None
    """In a race, the least and the most that a reading can be, for noise that is far from normal."""
    max_readings: int = Field(default=USUAL_MAX_READINGS, ge=1, le=MOST_READINGS)
    """In a race, the most readings of one item."""
    gamma: float = Field(default=2.0, ge=2, le=1e6)
    """With the default strategy, a proof costs at most this many times the optimum (the cheapest proof in
    hindsight), if the bounds hold and no item fails."""
    concurrency: int = Field(default=8, ge=1, le=10_000_000)
    """The most queries in flight at once."""
    budget: float | None = Field(default=None, ge=0)
    """The most that the whole run may spend."""
    seed: int = Field(default=0, ge=0, lt=2**63)
    """The seed of the run's random choices, and of the simulated oracles'."""
    lookahead: float = Field(default=0.05, ge=0, le=1)
    """How readily an idle slot is given a query that may prove needless: from 0, which saves money, to 1,
    which saves time."""
    measure_winners: bool = False
    """Also measure the items of each answer, so that each has a value."""
    strict: bool = False
    """Stop at the first value outside its bounds, and refuse such a value if it is given."""
    trust_bounds: bool = False
    """Go on even if most values fall outside their bounds."""
    timeout: float | None = Field(default=None, gt=0)
    """Seconds allowed for one attempt."""
    deadline: float | None = Field(default=None, gt=0)
    """Seconds allowed for one query in all, with its retries and a job's waiting."""
    retries: int = Field(default=3, ge=0, le=1000)
    """How many further attempts may follow a transient fault, such as a lost connection."""
    backoff: float = Field(default=0.5, ge=0)
    """About how many seconds to wait before the first retry. The wait doubles, up to a minute."""
    rate: float | None = Field(default=None, ge=1e-9)
    """The most calls of the oracle a second."""
    charge_retries: bool = False
    """Count the cost of every attempt against the budget, not only that of the first."""
    in_doubt: Literal["retry", "hold"] = "retry"
    """For a query that may or may not have run: `retry` it, or `hold` it for `tell`."""
    cover_seconds: float = Field(default=10.0, ge=0)
    """The time limit of one search for a vertex cover, which is how the cheapest set of queries is found
    where groups overlap."""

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
    """An oracle's spec and options, which a run directory stores so that it can be resumed."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    spec: str
    options: dict[str, Any] = Field(default_factory=dict)
