"""Ask and tell: queries that people, or workers outside the run, answer in their own time."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from orchestrator.model.errors import InputError, validated
from orchestrator.model.query import Query
from orchestrator.model.readings import Told
from orchestrator.model.settings import Settings
from orchestrator.model.vocabulary import as_a_correction, setting
from orchestrator.runtime.changes import told_entries
from orchestrator.runtime.distrust import doubt_in_words, is_stopped_by_distrust, why_stopped
from orchestrator.runtime.results import announce, result_of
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


class Desk:
    """Hands out a run's queries. Keep it between batches, and a batch costs only what has changed."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._scheduler = Scheduler(run)

    async def hand_out(self, count: int, lease_seconds: float, lookahead: float | None = None) -> Batch:
        """Up to `count` queries: first those that are paid for and free to take, then new ones."""
        run = self._run
        if count < 1 or not 0 <= lease_seconds < float("inf"):
            raise InputError("the count must be at least 1, and the lease a number of seconds from 0")
        if lookahead is not None:
            lookahead = validated(Settings, {"lookahead": lookahead}).lookahead
        if lookahead != self._scheduler.lookahead:
            self._scheduler.close()
            self._scheduler = Scheduler(run, lookahead=lookahead)
        if _has_met_a_machine(run):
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
        verdict = status_of(run)
        if verdict.status == "inconclusive":
            return f"{verdict.message}; resume with a higher {setting('max_readings')}"
        if verdict.status == "solved":
            if run.findings.screening is not None:
                return "every group is answered"
            doubt = doubt_in_words(run) if run.findings.doubtful_groups() else None
            return f"every group is answered, but {doubt}" if doubt else "every group is solved"
        if is_stopped_by_distrust(run):
            return why_stopped(run)
        if self._scheduler.short_of_money:
            return "the budget allows no more; raise it to go on"
        if run.state.pending:
            note = f"what comes next depends on answers that are still awaited ({len(run.state.pending):,})"
            if run.is_race and not _has_met_a_machine(run):
                return f"{note}. A lookahead of 1 fills a batch with readings that may prove needless"
            elsewhere = _not_at_hand(run) if _has_met_a_machine(run) else None
            return (
                f"{note}; {elsewhere}. `tell` their values, or resume with that oracle" if elsewhere else note
            )
        if verdict.status == "blocked" and not run.state.failed:
            return f"{verdict.message}. Measure with a wider range, and tell the values {as_a_correction()}"
        return (
            f"failed items block the rest; resume with {setting('retry_failed', True)}, or tell their values"
        )


def _has_met_a_machine(run: Run) -> bool:
    """If not, every pending query is on lease, and a large run is spared a look at each of them."""
    return run.state.is_started or run.state.finished is not None


def _not_at_hand(run: Run) -> str | None:
    """Those of the awaited queries that a machine may have measured, or may be measuring."""
    phases = Counter(map(run.state.phase, run.state.pending))
    counts = [
        f"{phases[phase]:,} {phase}"
        for phase in (Phase.IN_FLIGHT, Phase.JOB, Phase.IN_DOUBT)
        if phases[phase]
    ]
    return f"the oracle had some of them: {', '.join(counts)}" if counts else None


def awaited(run: Run) -> Batch:
    return Batch([run.request(query) for query in run.state.pending], _not_at_hand(run))


def take_back(run: Run, told: Mapping[str, Told], *, correct: bool = False) -> None:
    """Record values by id, None being a measurement that failed."""
    run.record(new := told_entries(run, queries_told(run, told, correct=correct), correct=correct))
    if new and status_of(run).status == "solved":
        announce(run, result_of(run))
