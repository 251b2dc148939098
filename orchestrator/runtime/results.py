"""A run's state, as a Result."""

import numpy as np

from orchestrator.core.evaluation import evaluate_problem
from orchestrator.core.race.progress import Race
from orchestrator.model.errors import warn_of_input
from orchestrator.model.result import AnsweredQuery, Guarantee, Result, origin_of
from orchestrator.runtime.distrust import doubt_in_words
from orchestrator.runtime.race import estimates_of, outlook_of, promise_of_race, report_of_race
from orchestrator.runtime.run import Run
from orchestrator.runtime.screening import promise_of, report_of
from orchestrator.runtime.status import Verdict, status_of
from orchestrator.strategies.context import Reason
from orchestrator.strategies.gamma import DRAWN_GAMMA
from orchestrator.strategies.parts import UNPROVEN_COVER

# An unfinished run's figures are read often and will change, so their cover gets little time.
_COVER_SECONDS_WHILE_OPEN = 1.0
# A validated model gets its own set of field names, which is half the memory of a long result.
_FIELDS_OF_A_QUERY = set(AnsweredQuery.model_fields)


def result_of(run: Run, verdict: Verdict | None = None) -> Result:
    """`verdict` is for a host that has decided the status.

    A result costs time in proportion to the whole run, so it is kept until the run changes.
    """
    verdict = verdict or status_of(run)
    version = (run.state.length, verdict)
    if run.latest_result is None or run.latest_result[0] != version:
        run.latest_result = version, _new_result(run, verdict)
    return run.latest_result[1]


def _new_result(run: Run, verdict: Verdict) -> Result:
    state, ids = run.state, run.ids
    settings, findings = state.settings, run.findings_as_if_reopened()
    race = findings.race
    answer, still_open = {}, {}
    for index, (name, group) in enumerate(zip(run.group_names, findings.knowledge.groups, strict=True)):
        if group.solved:
            answer[name] = [ids[item] for item in group.answer()]
        else:
            still_open[name] = {
                "guess": [ids[item] for item in group.guess()],
                "contenders": [ids[item] for item in group.candidates()],
                **({} if race is None else outlook_of(race, race.groups[index])),
            }
    return Result.model_validate(
        {
            "run": run.id,
            "name": settings.name,
            "status": verdict.status,
            "message": verdict.message,
            "strategy": settings.strategy,
            "gamma": settings.gamma,
            "answer": answer,
            "doubtful": [run.group_names[index] for index in sorted(findings.doubtful_groups())],
            "open": still_open,
            "queries": [_answered(run, query, value) for query, value in state.values.items()],
            "censored": [
                {**run.label(query), "value": text, "cost": _cost_of(run, query)}
                for query, text in state.censored.items()
            ],
            "pending": run.ids_of(state.pending),
            "failed": run.ids_of(state.failed),
            "faults": [
                {**run.label(query), "attempt": attempt, "error": error}
                for query, attempt, error in state.faults
            ],
            "corrections": [
                {**run.label(query), "old": old, "new": new} for query, old, new in state.corrections
            ],
            "spent": state.spent,
            "budget": settings.budget,
            **(
                _worth_of_values(run, is_open=bool(still_open))
                if race is None
                else _worth_of_readings(run, race)
            ),
        }
    )


def _worth_of_values(run: Run, *, is_open: bool) -> dict[str, object]:
    """The fields that say what the answers are worth, for a run that takes each value as exact."""
    state, problem, findings = run.state, run.problem, run.findings
    if state.censored and state.is_a_proof:
        # The narrower bounds were paid for, so the cheapest proof must not have them for free.
        problem = run.problem_before_censoring()
    replayed = {run.positions[name]: value for name, value in run.truth.items() if not isinstance(value, str)}
    values = problem.dense({item: problem.sign * value for item, value in (replayed | state.values).items()})
    values = np.where(problem.lower == problem.upper, problem.lower, values)
    evaluation = None
    if problem.has_bounds:
        seconds = min(state.settings.cover_seconds, _COVER_SECONDS_WHILE_OPEN if is_open else np.inf)
        evaluation = evaluate_problem(problem, values, seconds, run.strategy.marks_in(problem))
    if (screening := findings.screening) is None:
        strays = (problem.askable & ((values <= problem.lower) | (values >= problem.upper))).any()
        guarantee = _guarantee(run, strays=bool(strays))
    else:
        guarantee = promise_of(screening, state, run.ids)
    return {
        "outside": [run.ids[item] for item in findings.doubt.outside],
        "optimum": evaluation and evaluation.optimum,
        "errors": evaluation and evaluation.errors,
        "guarantee": guarantee,
        "screening": screening and report_of(screening, state, run.group_names),
    }


def _worth_of_readings(run: Run, race: Race) -> dict[str, object]:
    return {
        "outside": [run.ids[item] for item in race.evidence.outside_bounds()],
        "optimum": None,
        "errors": None,
        "guarantee": promise_of_race(run, race),
        "race": report_of_race(run, race),
        "estimates": estimates_of(run, race),
    }


def _cost_of(run: Run, query: int) -> float:
    return purchase.cost if (purchase := run.state.purchases.get(query)) else 0.0


def _answered(run: Run, query: int, value: float) -> AnsweredQuery:
    purchase = run.state.purchases.get(query)
    return AnsweredQuery.model_construct(
        _FIELDS_OF_A_QUERY,
        item=run.item_of(query).id,
        value=value,
        cost=purchase.cost if purchase else 0.0,
        reason=purchase.reason if purchase else "known",
        attempts=purchase.attempts if purchase else 0,
        seconds=purchase.seconds if purchase else 0.0,
        reading=run.reading_of(query),
    )


def _guarantee(run: Run, *, strays: bool) -> Guarantee:
    state, settings = run.state, run.state.settings
    if (theorem := run.strategy.theorem) is None:
        return Guarantee(holds=False, statement=f"`{settings.strategy}` has no worst-case bound")
    ever_measured_winners = settings.measure_winners or any(
        past.measure_winners for past in state.past_settings
    )
    conditions = {
        "a value lies on or outside its bounds": strays,
        "an answer was corrected after it had been acted on": bool(state.corrections),
        "an item failed, so others were asked in its place": state.ever_failed,
        "a result lay beyond its range, so others may have been asked in its place": bool(state.censored),
        "retries were charged": state.retries_charged and theorem.unit == "cost",
        "time ran out before a vertex cover was proven minimum": UNPROVEN_COVER in state.choices,
        "`measure_winners` was changed on the way": run.strategy.name != settings.strategy
        or (ever_measured_winners and not settings.measure_winners),
    }
    if broken := next((condition for condition, is_broken in conditions.items() if is_broken), None):
        return Guarantee(holds=False, statement=f"the worst-case bound no longer applies: {broken}")
    is_all_needed = all(purchase.reason == Reason.MANDATORY for purchase in state.purchases.values())
    if run.problem.measures_answers and not settings.lookahead and is_all_needed:
        statement = "nothing is wasted: every item that is measured is one that any exact proof needs"
        return Guarantee(holds=True, statement=statement, factor=1, unit="cost")
    return theorem.guarantee(theorem.factor(settings, state.choices[DRAWN_GAMMA]))


def warn_of_doubt(run: Run) -> None:
    if message := doubt_in_words(run):
        warn_of_input(message)


def with_doubt_warned_of(result: Result) -> Result:
    """As `warn_of_doubt`, for a result from `with_origin`, which has the words already."""
    if doubt := origin_of(result, "a warning").doubt:
        warn_of_input(doubt)
    return result


def announce(run: Run, result: Result) -> None:
    """Log the closing figures."""
    figures: dict[str, object] = {}
    if result.optimum is not None and result.errors is not None:
        ranges = {"optimum": result.optimum, **{f"error_{name}": found for name, found in result.errors}}
        figures |= {f"{name}_{end}": number for name, found in ranges.items() for end, number in found}
    if result.screening is not None:
        figures |= result.screening.model_dump(mode="json", exclude={"pilot", "forecast"})
    if result.race is not None:
        figures |= result.race.model_dump(mode="json")
    totals = {"queries": len(result.queries), "spent": result.spent, "doubtful": len(result.doubtful)}
    if run.log is not None:
        run.log.emit(
            {"event": "run.finished", "status": result.status, **totals, **figures, "entry": run.state.length}
        )
        run.log.flush()
