"""The one place where a run's status is decided."""

from collections import Counter
from typing import NamedTuple, cast

from orchestrator.model.errors import some
from orchestrator.model.result import Status
from orchestrator.runtime.lock import is_locked
from orchestrator.runtime.run import Run
from orchestrator.runtime.transitions import Phase

_WAYS_ON = (
    "Mend the table and start a new run with --known and this run's directory, which keeps what is "
    "measured; or go on with --trust-bounds, which leaves the answers doubtful"
)


class Verdict(NamedTuple):
    """A status, and the reason for it if the run is not solved."""

    status: Status
    message: str | None = None


def distrusts_bounds(run: Run) -> bool:
    """Whether the run must buy nothing more, because its own values refute its bounds."""
    return (
        run.findings.doubt.refutes_bounds
        and not run.state.settings.trust_bounds
        and run.strategy.relies_on_bounds
    )


def _refutation(run: Run) -> str:
    findings = run.findings
    return f"{findings.misses()}, so the bounds prove nothing. The likely cause is {findings.likely_cause()}"


def refuted(run: Run) -> Verdict:
    return Verdict("stopped", f"{_refutation(run)}. {_WAYS_ON}")


def status_of(run: Run, *, at_work: Verdict | None = None, halted: Verdict | None = None) -> Verdict:
    """The first of these that applies: at work, refuted, solved, halted, and how it last finished.

    Args:
        at_work: From a host that has the run at work now.
        halted: From a host that keeps the run from going on.
    """
    state, findings = run.state, run.findings
    if at_work is not None:
        return at_work
    if state.is_started and run.journal is None and run.directory is not None and is_locked(run.directory):
        return Verdict("running")
    is_open = findings.knowledge.open_count > 0
    # If everything that matters has been measured, wrong bounds have done no harm.
    if distrusts_bounds(run) and (is_open or findings.doubt.doubtful_groups()):
        return refuted(run)
    if not is_open:
        return Verdict("solved")
    if halted is not None:
        return halted
    if run.is_manual:
        return Verdict("waiting")
    if state.finished is not None and state.finished.status == "waiting" and not state.pending:
        return Verdict("waiting", "the awaited answers are in; resume to go on")
    if state.finished is not None and state.finished.status != "solved":
        return Verdict(cast("Status", state.finished.status), state.finished.message)
    return Verdict("stopped", "the process ended without finishing" if state.is_started else None)


def why_nothing_is_sent(run: Run, *, short_of_money: bool) -> Verdict:
    """Why a run with open groups has no query to send, and none in flight in this process."""
    state = run.state
    contending = list(filter(run.findings.knowledge.contends, state.pending))
    if short_of_money:
        kept = ", with what is set aside for the groups that await answers" if contending else ""
        return Verdict("budget", f"the next query does not fit the budget of {state.settings.budget:g}{kept}")
    if awaited := contending or ([] if state.failed else list(state.pending)):
        [(phase, _)] = Counter(state.purchases[query].phase for query in awaited).most_common(1)
        names = some([run.item_of(query).id for query in awaited if state.purchases[query].phase is phase])
        if phase is Phase.LEASED:
            return Verdict("waiting", f"handed out by `ask`, and awaited by `tell`: {names}")
        return Verdict("waiting", f"in doubt, and held for an answer by hand: {names}")
    error = next((fault.error for fault in reversed(state.faults) if fault.query in state.failed), "")
    failed = some([run.item_of(query).id for query in state.failed])
    return Verdict("blocked", f"{failed} failed, the last with: {error}")


def doubt_in_words(run: Run) -> str | None:
    """What the user must be told before any answer, if anything."""
    doubt = run.findings.doubt
    groups = doubt.doubtful_groups()
    if distrusts_bounds(run) and (groups or run.findings.knowledge.open_count):
        return refuted(run).message
    caution = None
    if doubt.has_many_misses and run.strategy.relies_on_bounds and not doubt.refutes_bounds:
        caution = (
            f"{run.findings.misses()}. Unmeasured items probably miss theirs too, so answers that are called "
            f"proven may be wrong. The likely cause is {run.findings.likely_cause()}"
        )
    if not groups:
        return caution
    if doubt.refutes_bounds:
        cause = _refutation(run)
    else:
        wild = some([run.ids[item] for item in sorted(doubt.wild)])
        cause = (
            "they rest on the bounds of unmeasured items, although a value fell far outside its own "
            f"({wild}). If it is a mistake, correct it; if not, widen the bounds and start a new run "
            "with --known"
        ) + (f". Besides, {caution}" if caution else "")
    return (
        f"the answers of {some([run.group_names[index] for index in sorted(groups)])} are doubtful: {cause}"
    )
