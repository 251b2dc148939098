"""The service's request and reply bodies, and its limits."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from orchestrator.forecast.planning import AnyForecast
from orchestrator.model.instance import Instance
from orchestrator.model.readings import KnownInJson, MeasurementInJson, ToldInJson
from orchestrator.model.settings import Settings
from orchestrator.model.words import Block
from orchestrator.runtime.by_hand import DEFAULT_LEASE_SECONDS
from orchestrator.runtime.overview import Overview
from orchestrator.runtime.past import Past

MOST_BODY_BYTES = 32 * 2**20
MOST_RUNS = 10_000
MOST_LIVE_RUNS = 256
MOST_STREAMS = 100
MOST_CONCURRENCY = 10_000
MOST_COVER_SECONDS = 60

_READINGS = "In a race, an item may have a list of readings, or an object of them by number."

State = Literal["active", "paused", "cancelled"]


class RefusalError(Exception):
    def __init__(self, status: int, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.status, self.field = status, field


class Problem(BaseModel):
    error: str
    field: str | None


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class PastTable(BaseModel):
    """Earlier groups with their predictions and values, as `POST /v1/tables` gives them."""

    instance: Instance
    values: dict[str, MeasurementInJson]


class Question(Settings):
    """What a run is to find, with its settings and the values that it starts from."""

    instance: Instance
    known: dict[str, KnownInJson] = Field(
        default={}, description=f"Values that are already measured. {_READINGS}"
    )
    known_runs: list[str] = Field(
        default=[], max_length=100, description="Runs of this service whose values are not bought again."
    )
    past: PastTable | None = Field(default=None, description="For a screening, in place of a pilot.")
    concurrency: int = Field(default=8, ge=1, le=MOST_CONCURRENCY)
    cover_seconds: float = Field(default=10.0, ge=0, le=MOST_COVER_SECONDS)

    def settings(self) -> dict[str, Any]:
        """Those that the client gave."""
        return self.model_dump(include=self.model_fields_set & Settings.model_fields.keys())

    def past_groups(self) -> Past | None:
        return None if self.past is None else Past("past", self.past.instance, self.past.values)


class Submission(Question):
    """A question, and who measures for it."""

    oracle: str = Field(
        description="`manual`, `replay`, `simulated`, or a name from the server's configuration."
    )
    values: dict[str, MeasurementInJson] = Field(
        default={}, description="The true values, for `replay` and `simulated`."
    )


class Plan(BaseModel):
    """A forecast, in figures and in words."""

    forecast: AnyForecast
    words: list[Block] = Field(description="Paragraphs, and tables whose first row is the header.")
    warnings: list[str]


class Asking(_Body):
    count: int = Field(default=8, ge=1, le=MOST_CONCURRENCY)
    lease: float = Field(default=DEFAULT_LEASE_SECONDS, ge=0, le=1e9, description="Seconds.")
    lookahead: float | None = Field(default=None, ge=0, le=1)


class Telling(_Body):
    values: dict[str, ToldInJson] = Field(
        description=f"By id. Null is a measurement that failed. {_READINGS}"
    )


class Correcting(_Body):
    values: dict[str, ToldInJson] = Field(description=f"By id. Null withdraws a value. {_READINGS}")


class Budgeting(_Body):
    budget: float | None = Field(ge=0, description="Null for no limit.")


class Resuming(_Body):
    retry_failed: bool = False
    trust_bounds: bool | None = Field(
        default=None, description="Go on although the values refute the bounds."
    )
    measure_winners: bool | None = None
    accuracy: float | None = Field(default=None, description="A screening's new target.")
    confidence: float | None = Field(default=None, description="This and the next three are for a race.")
    max_readings: int | None = None
    noise: float | None = None
    reading_range: tuple[float, float] | None = None


class Created(BaseModel):
    run: str
    warnings: list[str] = []


class Summary(Overview):
    run: str
    state: State
    oracle: str


class Listing(BaseModel):
    runs: list[Summary] = Field(description="Newest first.")
    total: int


class Oracles(BaseModel):
    oracles: list[str]
