"""From a question to its forecast: the one path that `plan`, the command line and the service take."""

from collections.abc import Sequence

from orchestrator.forecast.proof import ProofForecast, proof_forecast
from orchestrator.forecast.race import RaceForecast, race_forecast
from orchestrator.forecast.screening import ScreeningForecast, screening_forecast
from orchestrator.model.instance import Instance
from orchestrator.model.settings import Settings
from orchestrator.runtime.changes import first_entries
from orchestrator.runtime.early_warnings import warn_before_paying
from orchestrator.runtime.known import KnownSource, known_values
from orchestrator.runtime.past import Past
from orchestrator.runtime.run import Run, new_run_id

AnyForecast = ProofForecast | ScreeningForecast | RaceForecast


async def forecast_for(
    instance: Instance, settings: Settings, known: Sequence[KnownSource], past: Past | None
) -> AnyForecast:
    """Forecast a run. It is set up in memory as a real one is, so both refuse the same inputs."""
    is_a_proof = settings.accuracy is None and settings.confidence is None
    # A run that proves from bounds has no use for past groups. Its forecast takes likely errors from
    # them.
    past_of_the_run = None if is_a_proof else past
    with Run(new_run_id(), instance, {}, None) as run:
        values = known_values(known, run, settings)
        run.create(first_entries(run, settings, None, values, past_of_the_run))
        warn_before_paying(run, past_of_the_run)
        if (screening := run.findings.screening) is not None:
            return screening_forecast(run, screening)
        if (race := run.findings.race) is not None:
            return race_forecast(run, race)
        # Simulate without the budget. A simulation that stopped there would always seem to fit it.
        unlimited = run.state.settings.model_copy(update={"budget": None})
        errors = None if past is None else past.errors(instance)
        return await proof_forecast(run.problem, run.ids, unlimited, errors)
