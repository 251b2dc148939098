"""What a screening promises at this moment, and what it has learnt, for results and for the log."""

from collections import Counter
from collections.abc import Sequence

from orchestrator.core.ranks import RankAgreement, place_of_the_best
from orchestrator.core.screening import evidence
from orchestrator.core.screening.bill import ACCURACIES_DRAWN, bills
from orchestrator.core.screening.calibration import most_wrong, past_groups_needed
from orchestrator.core.screening.draw import affords_a_pilot
from orchestrator.core.screening.progress import Screening
from orchestrator.model import entries
from orchestrator.model.errors import some
from orchestrator.model.result import AnswerKind, Guarantee, ScreeningReport
from orchestrator.model.vocabulary import from_this_run, setting
from orchestrator.runtime.events import EventFields
from orchestrator.runtime.state import RunState
from orchestrator.strategies.screen import THRESHOLD

CONFIDENCE = 0.9
"""The confidence with which a report's `at_least` holds."""


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def kind_of(screening: Screening) -> AnswerKind:
    """Whether the answers are `screened`, with a promise on their accuracy, or only an `estimate`."""
    has_no_promise = screening.sample is None or screening.lost_in_pilot() or screening.shift_from_the_past
    return "estimate" if has_no_promise else "screened"


def report_of(screening: Screening, state: RunState, group_names: Sequence[str]) -> ScreeningReport:
    groups = evidence.groups_in_evidence(screening)
    agreement = evidence.agreement_in(groups)
    free = state.results().keys() - state.asked.keys()
    return ScreeningReport(
        accuracy=screening.accuracy,
        basis=screening.draw.basis,
        pilot=[group_names[index] for index in screening.pilot],
        at_least=_share_surely_right(screening),
        warning=_warning(screening, agreement),
        rank_correlation=agreement and agreement.correlation,
        winner_places=dict(sorted(Counter(place_of_the_best(each.values) for each in groups).items())),
        forecast=bills(screening, sorted({*ACCURACIES_DRAWN, screening.accuracy}), free),
    )


def _share_surely_right(screening: Screening) -> float | None:
    """The share of all groups that is right with `CONFIDENCE`. One without an answer counts as wrong."""
    if screening.sample is None or kind_of(screening) == "estimate":
        return None
    groups = screening.groups
    contested = screening.draw.groups
    at_risk = sum(groups[index].solved and groups[index].unknown > 0 for index in contested)
    wrong = most_wrong(screening.sample.split, len(contested) - len(screening.pilot), CONFIDENCE)
    return (len(groups) - screening.open_count - min(wrong, at_risk)) / len(groups)


def promise_of(screening: Screening, state: RunState, ids: Sequence[str]) -> Guarantee:
    """The promise on accuracy with its conditions, or else the reason why there is none."""
    if (obstacle := _why_no_promise(screening, ids)) is not None:
        return Guarantee(holds=False, statement=obstacle)
    statement = f"on average at least {percent(screening.accuracy)} of the groups are right"
    if screening.draw.basis == "past":
        statement += ", if they are like the past groups"
    else:
        statement += ", however bad the predictions are"
    if state.censored:
        statement += ". A result beyond the range counts as its limit, so items beyond the same limit tie"
    earlier = [past.accuracy for past in state.past_settings if past.accuracy != screening.accuracy]
    if earlier and earlier[-1] is not None:
        statement += (
            f". The accuracy was changed from {percent(earlier[-1])} on the way, so this holds only if the "
            "change did not depend on the values: a target that is chosen because it looked cheap is "
            "missed more often"
        )
    return Guarantee(holds=True, statement=statement)


def _why_no_promise(screening: Screening, ids: Sequence[str]) -> str | None:
    accuracy = percent(screening.accuracy)
    if screening.sample is None:
        reason = why_no_pilot(screening.accuracy, len(screening.draw.groups))
        return f"the answers are an estimate that aims at {accuracy}: {reason}"
    if lost := screening.lost_in_pilot():
        return (
            f"the answers are an estimate: the pilot lacks {some([ids[item] for item in lost])}, which "
            "failed, and so may have missed a winner. Retry them or tell their values, and the promise of "
            f"{accuracy} holds again"
        )
    if screening.shift_from_the_past:
        return "the answers are an estimate: the groups are not like the past ones"
    if screening.open_count:
        return (
            f"the promise of {accuracy} is for all the groups together, and some have no answer yet. "
            "Those that were answered first may hold more than their share of the wrong ones"
        )
    return None


def why_no_pilot(accuracy: float, groups: int) -> str:
    """A phrase that says what a table with too few groups would need for a promise."""
    needed = groups + 1
    while not affords_a_pilot(needed, accuracy):
        needed += 1 + needed // 1000
    lower = [each for each in ACCURACIES_DRAWN if 0.8 <= each < accuracy and affords_a_pilot(groups, each)]
    return (
        f"a promise needs about {needed:,} groups for a pilot, or {past_groups_needed(accuracy):,} fully "
        f"measured ones as {setting('past')}" + (f", or an accuracy of {lower[-1]:g}" if lower else "")
    )


def screening_warning(screening: Screening) -> str | None:
    """What the values say against the way in which the screening was set up, if anything."""
    return _warning(screening, evidence.agreement_in(evidence.groups_in_evidence(screening)))


def _warning(screening: Screening, agreement: RankAgreement | None) -> str | None:
    found = [worse_than_chance(agreement)]
    if shift := screening.shift_from_the_past:
        found.append(
            f"these groups are not like the past ones: {shift}. So the answers are only an estimate; for a "
            f"promise, start a new run without {setting('past')}, and {from_this_run()}"
        )
    return ". Besides, ".join(filter(None, found)) or None


def worse_than_chance(agreement: RankAgreement | None) -> str | None:
    """A warning if the predictions rank the values worse than chance would."""
    if agreement is None or not agreement.is_worse_than_chance:
        return None
    return (
        f"the predictions rank worse than chance (rank correlation {agreement.correlation:.2f}), so the "
        "goal or a sign may be wrong: predictions must point the same way as the values, so negate a score "
        "that is high where the value is low"
    )


def is_calibration(entry: entries.Entry) -> bool:
    """Whether the entry says that the threshold has been set, or set anew."""
    return type(entry) is entries.Choice and entry.name == THRESHOLD


def calibration_event(screening: Screening, state: RunState, group_names: Sequence[str]) -> EventFields:
    report = report_of(screening, state, group_names).model_dump(mode="json", exclude={"at_least"})
    return {"event": "screening.calibrated", **report, **state.choices[THRESHOLD], "entry": state.length}
