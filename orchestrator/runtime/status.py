"""The one place where a run's status is decided."""

from collections import Counter
from typing import NamedTuple, cast

from orchestrator.core.knowledge import Knowledge
from orchestrator.core.race.progress import Race
from orchestrator.model.errors import some
from orchestrator.model.result import Status
from orchestrator.runtime.distrust import is_stopped_by_distrust, why_stopped
from orchestrator.runtime.lock import is_locked
from orchestrator.runtime.race import why_inconclusive
from orchestrator.runtime.run import Run
from orchestrator.runtime.transitions import Phase


class RunStatus(NamedTuple):
    """A status, and the reason for it if the run is not solved."""

    status: Status
    message: str | None = None


def status_of(run: Run, *, at_work: RunStatus | None = None, halted: RunStatus | None = None) -> RunStatus:
    """A run's status. The tests below are in order of precedence.

    Args:
        run: The run, which need not be open for writing.
        at_work: The status to give if the service is running the run now. It overrides all else.
        halted: The status to give if the service has paused or cancelled the run, or cannot start it. It does
            not hide that a run is solved or refuted.
    """
    state = run.state
    if at_work is not None:
        return at_work
    if state.is_started and run.journal is None and run.directory is not None and is_locked(run.directory):
        return RunStatus("running")
    if is_stopped_by_distrust(run):
        return RunStatus("stopped", why_stopped(run))
    if not run.findings.knowledge.open_count:
        return RunStatus("solved")
    if halted is not None:
        return halted
    if (race := run.findings.race) is not None and not race.is_running():
        return _end_of(race, run)
    if run.is_manual:
        screening = run.findings.screening
        is_blocked = _is_at_a_dead_end(run) if screening is None else screening.is_blocked
        return _blocked(run) if is_blocked else RunStatus("waiting")
    if state.finished is not None and state.finished.status == "waiting" and not state.pending:
        return RunStatus("waiting", "the awaited answers are in; resume to go on")
    if state.finished is not None and state.finished.status not in ("solved", "inconclusive"):
        return RunStatus(cast("Status", state.finished.status), state.finished.message)
    return RunStatus("stopped", "the process ended without finishing" if state.is_started else None)


def why_nothing_is_sent(run: Run, *, short_of_money: bool) -> RunStatus:
    """Why a run with open groups has no query to send, and none in flight in this process."""
    state = run.state
    if (race := run.findings.race) is not None and not race.is_running():
        return _end_of(race, run)
    contending = list(filter(run.findings.knowledge.contends, state.pending))
    if short_of_money:
        kept = ", with what is set aside for the groups that await answers" if contending else ""
        return RunStatus(
            "budget", f"the next query does not fit the budget of {state.settings.budget:g}{kept}"
        )
    if awaited := contending or ([] if state.failed or state.censored else list(state.pending)):
        [(phase, _)] = Counter(state.asked[query].phase for query in awaited).most_common(1)
        names = some(run.ids_of(query for query in awaited if state.asked[query].phase is phase))
        if phase is Phase.LEASED:
            return RunStatus("waiting", f"handed out by `ask`, and awaited by `tell`: {names}")
        return RunStatus("waiting", f"in doubt, and held for an answer by hand: {names}")
    return _blocked(run)


def _end_of(race: Race, run: Run) -> RunStatus:
    """The status of a race that has open groups and wants no more readings."""
    if any(group.is_blocked for group in race.groups):
        return _blocked(run)
    return RunStatus("inconclusive", why_inconclusive(run, race))


def _blocked(run: Run) -> RunStatus:
    """The status `blocked`, with the failures or censored results that cause it."""
    state = run.state
    causes = []
    if (example := _first_group_beyond_range(run)) is not None:
        index, items = example
        results = ", ".join(f"{run.ids[item]!r} is {state.censored[item]}" for item in items[:3])
        causes.append(f"the group {run.group_names[index]!r} needs more than these results say: {results}")
    if state.failed or not causes:
        error = next((fault.error for fault in reversed(state.faults) if fault.query in state.failed), "")
        causes.append(f"{some(run.ids_of(state.failed))} failed, the last with: {error}")
    return RunStatus("blocked", "; and ".join(causes))


def _first_group_beyond_range(run: Run) -> tuple[int, list[int]] | None:
    """An open group in which censored results still matter, with those items."""
    findings = run.findings
    censored = run.state.censored
    if run.is_race:
        return None
    for index in sorted({index for item in censored for index in findings.knowledge.groups_of[item]}):
        if not (group := findings.knowledge.groups[index]).solved:
            items = (
                group.candidates()
                if findings.screening is None
                else findings.screening.undecided_by_range(index)
            )
            if items := [item for item in items if item in censored]:
                return index, items
    return None


def _is_at_a_dead_end(run: Run) -> bool:
    """For a manual proof: whether failures or censored results keep every open group from being solved."""
    state = run.state
    knowledge = run.findings.knowledge
    if not (state.failed or state.censored) or not isinstance(knowledge, Knowledge):
        return False
    for index in knowledge.open_groups():
        group = knowledge.groups[index]
        lost = [item for item in group.members if item in state.censored or item in state.failed]
        if (not lost or group.provable_without(lost)) and not set(group.contenders()) <= set(lost):
            return False
    return True
