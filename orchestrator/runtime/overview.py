"""The few figures that a list of runs shows. Unlike a Result, they are quick to get for a large run."""

from pydantic import BaseModel, Field

from orchestrator.model.result import AnswerKind, Status
from orchestrator.runtime.run import Run
from orchestrator.runtime.status import RunStatus


class Overview(BaseModel):
    """A run's status, progress and spend."""

    name: str | None
    status: Status
    items: int
    measured: int = Field(description="Items, or in a race readings.")
    groups: int
    solved: int
    answers_are: AnswerKind = Field(description="What the answers of the solved groups are worth.")
    doubtful: int = Field(description="Those of the solved groups that rest on a distrusted assumption.")
    spent: float


def overview_of(run: Run, run_status: RunStatus) -> Overview:
    groups = len(run.instance.groups)
    return Overview(
        name=run.state.settings.name,
        status=run_status.status,
        items=len(run.instance.items),
        measured=run.state.result_count,
        groups=groups,
        solved=groups - run.findings.knowledge.open_count,
        answers_are=run.findings.kind,
        doubtful=len(run.findings.doubtful_groups()),
        spent=run.state.spent,
    )
