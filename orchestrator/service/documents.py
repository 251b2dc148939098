"""The service's request and reply bodies, and its limits.

Each class's name is also that of its OpenAPI schema, and so of a class in every generated client. A rename
would break those.
"""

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
    """A request that the service refuses, with the HTTP status to reply with and the field at fault."""

    def __init__(self, status: int, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.field = field


class Problem(BaseModel):
    """Why a request was refused, and which of its fields is at fault, if one is."""

    error: str
    field: str | None


class _Body(BaseModel):
    """The base of request bodies, which refuses unknown fields and numbers that are not finite."""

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
        """The settings that the client gave, without the defaults of the others."""
        return self.model_dump(include=self.model_fields_set & Settings.model_fields.keys())

    def past_groups(self) -> Past | None:
        return None if self.past is None else Past("past", self.past.instance, self.past.values)


class Submission(Question):
    """A request to start a run: the question, and the oracle that measures for it."""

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
    """How many queries of a manual run to take, and for how long."""

    count: int = Field(default=8, ge=1, le=MOST_CONCURRENCY)
    lease: float = Field(default=DEFAULT_LEASE_SECONDS, ge=0, le=1e9, description="Seconds.")
    lookahead: float | None = Field(default=None, ge=0, le=1)


class Telling(_Body):
    """Measured values to record."""

    values: dict[str, ToldInJson] = Field(
        description=f"By id. Null is a measurement that failed. {_READINGS}"
    )


class Correcting(_Body):
    """Values to record in place of wrong ones."""

    values: dict[str, ToldInJson] = Field(description=f"By id. Null withdraws a value. {_READINGS}")


class Budgeting(_Body):
    """A run's new budget, for all its queries so far and to come."""

    budget: float | None = Field(ge=0, description="Null for no limit.")


class Resuming(_Body):
    """What to change in a run as it resumes. A setting that is left out stays as it is."""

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
    """The id of a run that was started, and any warnings about its input."""

    run: str
    warnings: list[str] = []


class Summary(Overview):
    """A run's status, progress and spend, with its oracle and whether it is paused or cancelled."""

    run: str
    state: State
    oracle: str


class Listing(BaseModel):
    """One page of the service's runs, and how many there are in all."""

    runs: list[Summary] = Field(description="Newest first.")
    total: int


class Oracles(BaseModel):
    """The names that a new run may give as its `oracle`."""

    oracles: list[str]
