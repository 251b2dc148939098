"""What a run does and says when its values speak against its assumptions.

`core/doubt.py` weighs the evidence against bounds. `runtime/screening.py` and `runtime/race.py` put that of
the other kinds of run in words.
"""

from orchestrator.model.errors import some
from orchestrator.model.vocabulary import as_a_correction, from_this_run, setting
from orchestrator.runtime.race import violations_in_words, why_out_of_range
from orchestrator.runtime.run import Run
from orchestrator.runtime.screening import screening_warning, worse_than_chance


def distrusts_bounds(run: Run) -> bool:
    """Whether the run must send no more queries, because its own values refute its bounds."""
    return (
        run.findings.doubt.refutes_bounds
        and not run.state.settings.trust_bounds
        and run.strategy.relies_on_bounds
    )


def is_refuted(run: Run) -> bool:
    """Whether the run must send no more queries: its bounds, or a race's `reading_range`, are refuted."""
    race = run.findings.race
    return distrusts_bounds(run) if race is None else bool(race.out_of_range)


def is_stopped_by_distrust(run: Run) -> bool:
    """Whether the run is refuted, and some group is open or doubtful.

    If every item that matters has been measured, wrong bounds did no harm, and the run counts as solved.
    """
    findings = run.findings
    return is_refuted(run) and bool(findings.knowledge.open_count or findings.doubtful_groups())


def needs_caution(run: Run) -> bool:
    """Whether enough values miss their bounds to warn of every answer, though too few to refute them."""
    doubt = run.findings.doubt
    if doubt.refutes_bounds or not run.strategy.relies_on_bounds:
        return False
    return doubt.has_many_misses or _reversed_order(run) is not None


def _reversed_order(run: Run) -> str | None:
    """A warning if the predictions rank worse than chance, and several values miss their bounds.

    Both together suggest predictions of the wrong sign. Wide bounds can hold most such values, so the
    misses may be too few to refute the bounds. A bad ranking alone proves nothing, because the measured
    items are a biased sample: a rival is often measured just because the favourite did badly.
    """
    return worse_than_chance(run.findings.agreement()) if run.findings.doubt.has_several_misses else None


def why_stopped(run: Run) -> str:
    """A message that says what was refuted, and how the user can go on."""
    if run.findings.race is not None:
        return why_out_of_range(run, run.findings.race)
    return (
        f"{_refutation(run)}. If the values are wrong, tell them again {as_a_correction()}. If not, mend the "
        f"table and start a new run {from_this_run()}, which keeps what is measured; or go on with "
        f"{setting('trust_bounds', True)}, which leaves the answers doubtful"
    )


def doubt_in_words(run: Run) -> str | None:
    """What the user must be told before any answer, if anything."""
    if run.findings.screening is not None:
        return screening_warning(run.findings.screening)
    if run.findings.race is not None:
        return violations_in_words(run, run.findings.race)
    if is_stopped_by_distrust(run):
        return why_stopped(run)
    doubt = run.findings.doubt
    caution = _caution(run) if needs_caution(run) else None
    if not (groups := doubt.doubtful_groups()):
        return caution
    names = some([run.group_names[index] for index in sorted(groups)])
    cause = _refutation(run) if doubt.refutes_bounds else _wild_values(run)
    besides = f". Besides, {caution}" if caution else ""
    return f"the answers of {names} are doubtful: {cause}{besides}"


def _refutation(run: Run) -> str:
    findings = run.findings
    return f"{findings.misses()}, so the bounds prove nothing. The likely cause is {findings.likely_cause()}"


def _caution(run: Run) -> str:
    order = _reversed_order(run)
    cause = f"Also, {order}" if order else f"The likely cause is {run.findings.likely_cause()}"
    return (
        f"{run.findings.misses()}. Unmeasured items probably miss theirs too, so answers that are called "
        f"proven may be wrong. {cause}"
    )


def _wild_values(run: Run) -> str:
    wild = some([run.ids[item] for item in sorted(run.findings.doubt.wild)])
    return (
        f"they rest on the bounds of unmeasured items, although a value fell far outside its own ({wild}). "
        f"If it is a mistake, correct it; if not, widen the bounds and start a new run {from_this_run()}"
    )
