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
from orchestrator.runtime.status import RunStatus, status_of
from orchestrator.strategies.context import Reason
from orchestrator.strategies.gamma import DRAWN_GAMMA
from orchestrator.strategies.parts import UNPROVEN_COVER

# Working out the optimum takes a vertex cover search. An unfinished run's result is read often and will
# change, so the search gets little time.
_COVER_SECONDS_WHILE_OPEN = 1.0
# Pydantic gives each validated model its own set of field names, which would be half the memory of a long
# result. So all the queries share this one.
_FIELDS_OF_A_QUERY = set(AnsweredQuery.model_fields)


def result_of(run: Run, run_status: RunStatus | None = None) -> Result:
    """The run's result as it stands. The service passes `run_status`, since it knows of pauses.

    Building a result takes time in proportion to the whole run, so it is cached until the run changes.
    """
    run_status = run_status or status_of(run)
    version = (run.state.length, run_status)
    if run.latest_result is None or run.latest_result[0] != version:
        run.latest_result = version, _new_result(run, run_status)
    return run.latest_result[1]


def _new_result(run: Run, run_status: RunStatus) -> Result:
    state = run.state
    ids = run.ids
    settings = state.settings
    findings = run.findings_as_if_reopened()
    race = findings.race
    answer = {}
    still_open = {}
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
            "status": run_status.status,
            "message": run_status.message,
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
                _quality_of_exact_answers(run, is_open=bool(still_open))
                if race is None
                else _quality_of_race_answers(run, race)
            ),
        }
    )


def _quality_of_exact_answers(run: Run, *, is_open: bool) -> dict[str, object]:
    """The result's fields on the guarantee, the optimum and the errors, for a proof or a screening."""
    state = run.state
    problem = run.problem
    findings = run.findings
    if state.censored and state.is_a_proof:
        # A censored result narrows its item's bounds, but the run paid for it. So the optimum is worked out
        # from the original bounds, or the comparison with the spend would be unfair.
        problem = run.problem_before_censoring()
    replayed = {run.positions[name]: value for name, value in run.truth.items() if not isinstance(value, str)}
    values = problem.dense({item: problem.sign * value for item, value in (replayed | state.values).items()})
    values = np.where(problem.lower == problem.upper, problem.lower, values)
    evaluation = None
    if problem.has_bounds:
        seconds = min(state.settings.cover_seconds, _COVER_SECONDS_WHILE_OPEN if is_open else np.inf)
        evaluation = evaluate_problem(problem, values, seconds, run.strategy.marks_in(problem))
    if (screening := findings.screening) is None:
        misses_bounds = (problem.askable & ((values <= problem.lower) | (values >= problem.upper))).any()
        guarantee = _guarantee(run, misses_bounds=bool(misses_bounds))
    else:
        guarantee = promise_of(screening, state, run.ids)
    return {
        "outside": [run.ids[item] for item in findings.doubt.outside],
        "optimum": evaluation and evaluation.optimum,
        "errors": evaluation and evaluation.errors,
        "guarantee": guarantee,
        "screening": screening and report_of(screening, state, run.group_names),
    }


def _quality_of_race_answers(run: Run, race: Race) -> dict[str, object]:
    """The same fields for a race, which has estimates and no optimum."""
    return {
        "outside": [run.ids[item] for item in race.evidence.outside_bounds()],
        "optimum": None,
        "errors": None,
        "guarantee": promise_of_race(run, race),
        "race": report_of_race(run, race),
        "estimates": estimates_of(run, race),
    }


def _cost_of(run: Run, query: int) -> float:
    return record.cost if (record := run.state.asked.get(query)) else 0.0


def _answered(run: Run, query: int, value: float) -> AnsweredQuery:
    record = run.state.asked.get(query)
    return AnsweredQuery.model_construct(
        _FIELDS_OF_A_QUERY,
        item=run.item_of(query).id,
        value=value,
        cost=record.cost if record else 0.0,
        reason=record.reason if record else "known",
        attempts=record.attempts if record else 0,
        seconds=record.seconds if record else 0.0,
        reading=run.reading_of(query),
    )


def _guarantee(run: Run, *, misses_bounds: bool) -> Guarantee:
    """A proof's guarantee on its cost, or else the first reason why it does not apply to this run."""
    state = run.state
    settings = run.state.settings
    if (theorem := run.strategy.theorem) is None:
        return Guarantee(holds=False, statement=f"`{settings.strategy}` makes no promise on cost")
    ever_measured_winners = settings.measure_winners or any(
        past.measure_winners for past in state.past_settings
    )
    conditions = {
        "a value lies on or outside its bounds": misses_bounds,
        "an answer was corrected after it had been acted on": bool(state.corrections),
        "an item failed, so others were asked in its place": state.ever_failed,
        "a result lay beyond its range, so others may have been asked in its place": bool(state.censored),
        "retries were charged": state.retries_charged and theorem.unit == "cost",
        "time ran out before a vertex cover was proven minimum": UNPROVEN_COVER in state.choices,
        "`measure_winners` was changed on the way": run.strategy.name != settings.strategy
        or (ever_measured_winners and not settings.measure_winners),
    }
    if broken := next((condition for condition, is_broken in conditions.items() if is_broken), None):
        return Guarantee(holds=False, statement=f"the promise on cost no longer applies: {broken}")
    is_all_needed = all(record.reason == Reason.MANDATORY for record in state.asked.values())
    if run.problem.measures_answers and not settings.lookahead and is_all_needed:
        statement = "nothing is wasted: every item that is measured is one that any exact proof needs"
        return Guarantee(holds=True, statement=statement, factor=1, unit="cost")
    return theorem.guarantee(theorem.factor(settings, state.choices[DRAWN_GAMMA]))


def warn_of_doubt(run: Run) -> None:
    if message := doubt_in_words(run):
        warn_of_input(message)


def with_doubt_warned_of(result: Result) -> Result:
    """Warn as `warn_of_doubt` does, for a result from `with_origin`, whose run may be closed."""
    if doubt := origin_of(result, "a warning").doubt:
        warn_of_input(doubt)
    return result


def log_finish(run: Run, result: Result) -> None:
    """Log the event `run.finished`, with the result's main figures."""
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
