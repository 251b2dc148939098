"""From a request to a result: the one path that `solve`, the command line and the service take."""

import asyncio
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orchestrator.model.censoring import Measurement, as_censored
from orchestrator.model.entries import Choice
from orchestrator.model.errors import InputError, validated
from orchestrator.model.instance import Instance
from orchestrator.model.query import Oracle, OracleSetup
from orchestrator.model.result import Result
from orchestrator.model.settings import MANUAL, OracleChoice, Settings
from orchestrator.model.vocabulary import setting
from orchestrator.runtime import changes
from orchestrator.runtime.calls import Gate
from orchestrator.runtime.early_warnings import warn_before_paying
from orchestrator.runtime.engine import Engine
from orchestrator.runtime.known import KnownSource, known_values
from orchestrator.runtime.oracles import can_cancel_jobs, load_oracle, opened, replays
from orchestrator.runtime.past import PastSource, read_past
from orchestrator.runtime.race import READINGS_ON_OFFER
from orchestrator.runtime.results import result_of
from orchestrator.runtime.run import Run, holds_a_run, new_run_id
from orchestrator.runtime.scheduler import PlannerFactory
from orchestrator.runtime.values import positions_and_values

if TYPE_CHECKING:
    from orchestrator.cluster.connection import Cluster, Connection


@dataclass(kw_only=True)
class Request:
    """All that a user has asked for, to start a run or to resume one.

    To resume, only `directory` is needed. An oracle or a setting that is also given replaces the stored one.
    """

    instance: Instance | None = None
    oracle: Oracle | OracleChoice | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    directory: Path | None = None
    run_id: str | None = None
    values: Mapping[str, Measurement] = field(default_factory=dict)
    """The table's `value` column, for an oracle that replays it."""
    known: Sequence[KnownSource] = ()
    past: PastSource | None = None
    default_name: str | None = None
    """The name of a new run whose settings give none."""
    retry_failed: bool = False
    notes: Sequence[Choice] = ()
    """Further entries to store with a new run, for the host's own use."""


@dataclass
class Launch:
    """A run that is open for writing, and its oracle, which is None for a manual run."""

    run: Run
    oracle: Oracle | None
    setup: OracleSetup | None

    async def execute(
        self,
        cluster: "Cluster | None" = None,
        gate: Gate | None = None,
        on_start: Callable[[Engine], None] = lambda _: None,
    ) -> Result:
        """Run until there is nothing more to ask. A manual run only returns its result so far.

        Args:
            cluster: Where to run the oracle, if not in this process.
            gate: The limits that this run shares with other runs on the same oracle.
            on_start: Is given the engine before its first query, so that the caller can watch or stop it.
        """
        if self.oracle is None:
            return await asyncio.to_thread(result_of, self.run)
        planners: PlannerFactory | None = None
        async with AsyncExitStack() as stack:
            if cluster is None:
                oracle = await stack.enter_async_context(opened(self.oracle))
            else:
                from orchestrator.cluster.backend import on_ray

                oracle, planners = await stack.enter_async_context(on_ray(cluster, self.oracle, self.setup))
            engine = Engine(
                self.run,
                oracle,
                planners,
                gate,
                most_in_flight=getattr(self.oracle, "most_in_flight", sys.maxsize),
                can_cancel=can_cancel_jobs(self.oracle),
            )
            on_start(engine)
            return await engine.execute()


def cluster_at(
    address: str | None, resources: Mapping[str, float] | None = None
) -> "Connection | nullcontext[None]":
    """A context manager that connects to Ray, or gives None if there is no address.

    Enter it before building the oracle, whose module might import Ray before our settings for it are in
    place.
    """
    if address is None:
        if resources:
            raise InputError("resources: they apply only on Ray; give `ray` too")
        return nullcontext()
    from orchestrator.cluster.connection import Connection

    return Connection(address, resources)


def prepare(request: Request) -> Launch:
    """Check everything that can be checked, then create or reopen the run. Nothing is paid for."""
    if request.directory is not None and (request.instance is None or holds_a_run(request.directory)):
        run = Run.open(request.directory)
        try:
            return _resume(run, request)
        except BaseException:
            run.close()
            raise
    assert request.instance is not None
    instance = request.instance
    settings = validated(Settings, {"name": request.default_name, **request.settings})
    if request.values:
        positions_and_values(request.values, {item.id: at for at, item in enumerate(instance.items)})
    oracle, setup = oracle_for(request.oracle, instance, request.values, settings.seed, request.directory)
    settings = _with_reading_limit(settings, oracle, request)
    if oracle is None and request.directory is None:
        raise InputError("oracle: `manual` needs a directory to keep the run in")
    truth = (
        {name: as_censored(value) or float(value) for name, value in request.values.items()}
        if replays(oracle)
        else {}
    )
    run = Run(request.run_id or new_run_id(), instance, truth, request.directory)
    choice = request.oracle if isinstance(request.oracle, OracleChoice) else None
    known = known_values(request.known, run, settings)
    past = None if request.past is None else read_past(request.past)
    first = changes.first_entries(run, settings, choice, known, past)
    run.create([*first, *_readings_on_offer(run, oracle), *request.notes])
    try:
        warn_before_paying(run, past)
    except BaseException:  # The caller may have turned warnings into errors.
        run.close()
        raise
    return Launch(run, oracle, setup)


def _with_reading_limit(settings: Settings, oracle: Oracle | None, request: Request) -> Settings:
    """Lower `max_readings` to what the oracle has, as when it replays a file of readings.

    If the user asked for more than that, it is an error.
    """
    most: int = getattr(oracle, "most_readings", settings.max_readings)
    if settings.confidence is None or most >= settings.max_readings:
        return settings
    if "max_readings" in request.settings:
        raise InputError(f"max_readings: the oracle has only {most:,} readings of an item")
    return settings.model_copy(update={"max_readings": most})


def _readings_on_offer(run: Run, oracle: Oracle | None) -> list[Choice]:
    """An entry that saves the oracle's limit on readings, if that has changed.

    `status` and the page do not load the oracle, and must not advise a `max_readings` that it cannot serve.
    """
    most = getattr(oracle, "most_readings", None)
    return [] if most == run.state.choices.get(READINGS_ON_OFFER) else [Choice(READINGS_ON_OFFER, most)]


def _resume(run: Run, request: Request) -> Launch:
    if request.instance is not None:
        changes.require_instance(run, request.instance)
        # The stored `meta` has been through JSON. The caller's still has its own types, for the oracle.
        run.instance = request.instance
    chosen = request.oracle or run.state.oracle
    if chosen is None:
        raise InputError(
            f"{run.directory} was started with a Python function; "
            f"name it with {setting('oracle', 'python:MODULE:FUNCTION')}"
        )
    oracle, setup = oracle_for(
        chosen, run.instance, run.truth or request.values, run.state.settings.seed, run.directory
    )
    settings = _with_reading_limit(changes.changed_settings(run, request.settings), oracle, request)
    if request.past is not None:
        read_past(request.past).warn_unless_in_use(run)
    # A run is often resumed by repeating the call that began it. That call's `known` must not undo the
    # corrections that were made since.
    known = changes.without_corrected(run, known_values(request.known, run, settings))
    run.record(
        [
            *changes.reconfiguration(run, settings, chosen if isinstance(chosen, OracleChoice) else None),
            *_readings_on_offer(run, oracle),
            *(changes.retries(run) if request.retry_failed else []),
            *changes.told_entries(run, known, settings=settings),
        ]
    )
    return Launch(run, oracle, setup)


def oracle_for(
    chosen: Oracle | OracleChoice | None,
    instance: Instance,
    values: Mapping[str, Measurement],
    seed: int,
    directory: Path | None,
) -> tuple[Oracle | None, OracleSetup | None]:
    """Build the chosen oracle, and return it with its setup.

    A function has no setup. For `manual`, both are None.
    """
    if not isinstance(chosen, OracleChoice):
        if not callable(chosen):
            raise InputError("oracle: give a function that takes a Query, or a spec such as 'replay'")
        return chosen, None
    if chosen.spec == MANUAL:
        if chosen.options:
            raise InputError("oracle: `manual` has no options")
        return None, None
    setup = OracleSetup(
        spec=chosen.spec,
        instance=instance,
        options=chosen.options,
        values=values,
        seed=seed,
        directory=directory and directory.absolute(),
    )
    return load_oracle(setup), setup
