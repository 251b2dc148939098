"""What a screening will cost, before anything is spent."""

from pydantic import BaseModel

from orchestrator.core.screening.progress import Screening
from orchestrator.experiments.forecast import Bill, bill_for
from orchestrator.model.result import ScreeningReport
from orchestrator.runtime.run import Run
from orchestrator.runtime.screening import report_of


class ScreeningForecast(BaseModel):
    """Without past groups, only the pilot can be foreseen."""

    strategy: str
    concurrency: int
    items: int
    groups: int
    certain: Bill
    """What is bought whatever the values are: the pilot, if there is one."""
    screening: ScreeningReport
    everything: Bill


def screening_forecast(run: Run, screening: Screening) -> ScreeningForecast:
    problem, concurrency = run.problem, run.state.settings.concurrency
    return ScreeningForecast(
        strategy=run.strategy.name,
        concurrency=concurrency,
        items=problem.size,
        groups=problem.group_count,
        certain=bill_for(problem.cost[screening.needed()], concurrency),
        screening=report_of(screening, run.state, run.group_names),
        everything=bill_for(problem.cost[problem.askable_except(run.state.results())], concurrency),
    )
