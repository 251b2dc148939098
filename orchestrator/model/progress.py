"""How far a run has come."""

from pydantic import BaseModel, ConfigDict

from orchestrator.model.result import Status


class RunProgress(BaseModel):
    """How far a run has come. A function that is given to `solve` as `progress` is called with one."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    status: Status
    """`running`, except in the last call, which has the result's status."""
    groups: int
    """How many groups the instance has."""
    answered: int
    """How many of them have an answer."""
    items: int
    """How many items the instance has."""
    measured: int
    """How many items have a result. In a race, how many readings there are."""
    in_flight: int
    """How many queries are with the oracle now."""
    failed: int
    """How many queries were given up."""
    spent: float
    """The cost so far, including that of the queries in flight."""
