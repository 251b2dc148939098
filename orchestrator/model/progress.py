"""How far a run has come."""

from pydantic import BaseModel, ConfigDict, Field

from orchestrator.model.result import Status


class RunProgress(BaseModel):
    """What the function that is given as `solve(progress=...)` is called with."""

    model_config = ConfigDict(frozen=True)

    status: Status = Field(description="`running`, but for the last call.")
    groups: int
    answered: int = Field(description="The groups that have an answer.")
    items: int
    measured: int = Field(description="The items with a result, or in a race the readings.")
    in_flight: int
    failed: int
    spent: float
