"""Ask and tell: queries that people, or workers outside the run, answer in their own time."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from orchestrator.model.errors import InputError, validated
from orchestrator.model.query import Query
from orchestrator.model.readings import Told
from orchestrator.model.settings import Settings
from orchestrator.model.vocabulary import as_a_correction, setting
from orchestrator.model.words import counted
from orchestrator.runtime.changes import told_entries
from orchestrator.runtime.distrust import doubt_in_words, is_stopped_by_distrust, why_stopped
from orchestrator.runtime.results import log_finish, result_of
from orchestrator.runtime.run import Run
from orchestrator.runtime.scheduler import Scheduler, lost_attempts
from orchestrator.runtime.status import status_of
from orchestrator.runtime.told import queries_told
from orchestrator.runtime.transitions import Phase

DEFAULT_LEASE_SECONDS = 7 * 24 * 3600.0


class Batch(NamedTuple):
    """Queries for a person to measure."""

    queries: list[Query]
    note: str | None
    """Why the batch is shorter than was asked for."""


class BatchIssuer:
    """Hands out a run's queries in batches, each query on a lease.

    It keeps the strategy going between batches. So if it is reused, the time for a batch depends on what
    has changed since the last one, and not on the size of the run.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._scheduler = Scheduler(run)

    async def hand_out(self, count: int, lease_seconds: float, lookahead: float | None = None) -> Batch:
        """Lease up to `count` queries, and record that. The run must be open for writing.

        Queries that are already paid for and that nobody is measuring come first, and then new ones.
        """
        run = self._run
        if count < 1 or not 0 <= lease_seconds < float("inf"):
            raise InputError("the count must be at least 1, and the lease a number of seconds from 0")
        if lookahead is not None:
            lookahead = validated(Settings, {"lookahead": lookahead}).lookahead
        if lookahead != self._scheduler.lookahead:
            self._scheduler.close()
            self._scheduler = Scheduler(run, lookahead=lookahead)
        if _engine_has_run(run):
            run.record(lost_attempts(run))
        try:
            found = await self._scheduler.next_round(count, lease_seconds=lease_seconds)
            run.record(found.intents)
        except BaseException:
            self._scheduler.close()
            raise
        queries = [run.request(query) for query in found.queries]
        return Batch(queries, None if len(queries) == count else self._why_no_more())

    def _why_no_more(self) -> str | None:
        run = self._run
        run_status = status_of(run)
        if run_status.status == "inconclusive":
            return f"{run_status.message}; resume with a higher {setting('max_readings')}"
        if run_status.status == "solved":
            if run.findings.screening is not None:
                return "every group is answered"
            doubt = doubt_in_words(run) if run.findings.doubtful_groups() else None
            return f"every group is answered, but {doubt}" if doubt else "every group is solved"
        if is_stopped_by_distrust(run):
            return why_stopped(run)
        if self._scheduler.short_of_money:
            return "the budget allows no more; raise it to go on"
        if run.state.pending:
            note = f"what comes next depends on the {counted(len(run.state.pending), 'value')} still awaited"
            if run.is_race and not _engine_has_run(run):
                return f"{note}. A lookahead of 1 fills a batch with readings that may prove needless"
            elsewhere = _note_on_oracle_queries(run) if _engine_has_run(run) else None
            return (
                f"{note}; {elsewhere}. `tell` their values, or resume with that oracle" if elsewhere else note
            )
        if run_status.status == "blocked" and not run.state.failed:
            return (
                f"{run_status.message}. Measure with a wider range, and tell the values {as_a_correction()}"
            )
        return (
            f"failed items block the rest; resume with {setting('retry_failed', True)}, or tell their values"
        )


def _engine_has_run(run: Run) -> bool:
    """Whether an engine has ever sent this run's queries to an oracle.

    If not, a person has every pending query, and callers can skip a pass over all of them.
    """
    return run.state.is_started or run.state.finished is not None


def _note_on_oracle_queries(run: Run) -> str | None:
    """A note on the awaited queries that an oracle may have measured or be measuring, if there are any."""
    phases = Counter(map(run.state.phase, run.state.pending))
    counts = [
        f"{phases[phase]:,} {phase}"
        for phase in (Phase.IN_FLIGHT, Phase.JOB, Phase.IN_DOUBT)
        if phases[phase]
    ]
    return f"the oracle had some of them: {', '.join(counts)}" if counts else None


def awaited(run: Run) -> Batch:
    """The queries that are already out. No new one is taken, and nothing is recorded."""
    return Batch([run.request(query) for query in run.state.pending], _note_on_oracle_queries(run))


def record_told(run: Run, told: Mapping[str, Told], *, correct: bool = False) -> None:
    """Record told values, given by id. None is a measurement that failed. All are recorded or none is."""
    run.record(new := told_entries(run, queries_told(run, told, correct=correct), correct=correct))
    if new and status_of(run).status == "solved":
        log_finish(run, result_of(run))
