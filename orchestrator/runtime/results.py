"""A run's state, as a Result."""

import numpy as np

from orchestrator.core.evaluation import evaluate_problem
from orchestrator.core.knowledge import Knowledge
from orchestrator.model.result import Guarantee, Result, Status
from orchestrator.runtime.lock import is_locked
from orchestrator.runtime.run import Run
from orchestrator.strategies.gamma import DRAWN_GAMMA
from orchestrator.strategies.guarantees import guarantee
from orchestrator.strategies.parts import UNPROVEN_COVER

# An unfinished run's figures are read often and will change, so their cover gets little time.
_COVER_SECONDS_WHILE_OPEN = 1.0


def knowledge_of(run: Run) -> Knowledge:
    return Knowledge(run.problem, run.snapshot().values)


def status_of(run: Run, *, solved: bool) -> tuple[Status, str | None]:
    history = run.history
    if history.is_open and run.journal is None and run.directory is not None and is_locked(run.directory):
        return "running", None
    if solved:
        return "solved", None
    if run.is_manual:
        return "waiting", None
    closing = history.closing
    for status in ("budget", "blocked", "waiting", "stopped"):
        if closing is not None and closing.status == status:
            return status, closing.message
    return "stopped", "the process ended without finishing" if history.is_open else None


def result_of(run: Run, knowledge: Knowledge | None = None) -> Result:
    """`knowledge`, if given, must hold exactly the run's answers."""
    history, problem, ids = run.history, run.problem, run.ids
    settings, knowledge = history.settings, knowledge or knowledge_of(run)
    answer, still_open = {}, {}
    for name, group in zip(run.group_names, knowledge.groups, strict=True):
        if group.solved:
            answer[name] = [ids[item] for item in group.answer()]
        else:
            guess, contenders = (
                [ids[item] for item in items] for items in (group.guess(), group.candidates())
            )
            still_open[name] = {"guess": guess, "contenders": contenders}
    replayed = {run.positions[name]: value for name, value in run.truth.items()}
    values = problem.dense(
        {item: problem.sign * value for item, value in (replayed | history.values).items()}
    )
    values = np.where(problem.lower == problem.upper, problem.lower, values)
    evaluation = evaluate_problem(
        problem,
        values,
        min(settings.cover_seconds, _COVER_SECONDS_WHILE_OPEN) if still_open else settings.cover_seconds,
        problem.marked_mandatory if settings.strategy == "mandatory" else None,
    )
    status, message = status_of(run, solved=not still_open)
    outside = [ids[item] for item, value in history.values.items() if run.is_outside(item, value)]
    strays = (problem.askable & ((values <= problem.lower) | (values >= problem.upper))).any()
    return Result.model_validate(
        {
            "run": run.id,
            "status": status,
            "message": message,
            "strategy": settings.strategy,
            "gamma": settings.gamma,
            "answer": answer,
            "open": still_open,
            "queries": [_answered(run, item, value) for item, value in history.values.items()],
            "pending": [ids[item] for item in history.pending],
            "failed": [ids[item] for item in history.failed],
            "faults": [
                {"item": ids[item], "attempt": at, "error": error} for item, at, error in history.faults
            ],
            "outside": outside,
            "corrections": [
                {"item": ids[item], "old": old, "new": new} for item, old, new in history.corrections
            ],
            "spent": history.spent,
            "budget": settings.budget,
            "optimum": evaluation.optimum,
            "errors": evaluation.errors,
            "guarantee": _guarantee(run, strays=bool(strays)),
        }
    )


def _answered(run: Run, item: int, value: float) -> dict[str, object]:
    purchase = run.history.purchases.get(item)
    return {
        "item": run.ids[item],
        "value": value,
        "cost": purchase.cost if purchase else 0.0,
        "reason": purchase.reason if purchase else "known",
        "attempts": purchase.attempts if purchase else 0,
        "seconds": purchase.seconds if purchase else 0.0,
    }


def _guarantee(run: Run, *, strays: bool) -> Guarantee:
    history = run.history
    conditions = {
        "a value lies on or outside its bounds": strays,
        "an answer was corrected after it had been acted on": bool(history.corrections),
        "an item failed, so others were asked in its place": history.ever_failed,
        "retries were charged": history.retries_charged and history.settings.strategy == "guarded",
        "time ran out before a vertex cover was proven minimum": UNPROVEN_COVER in history.choices,
    }
    broken = next((condition for condition, is_broken in conditions.items() if is_broken), None)
    return guarantee(history.settings.strategy, history.settings.gamma, history.choices[DRAWN_GAMMA], broken)


def announce_decided(run: Run) -> None:
    """Log the groups of a new run that need no query."""
    if run.events is not None and run.events.wanted:
        run.emit_turned([(at, True) for at, group in enumerate(knowledge_of(run).groups) if group.solved])


def announce(run: Run, result: Result) -> None:
    """Log the closing figures."""
    ranges = {"optimum": result.optimum, **{f"error_{name}": found for name, found in result.errors}}
    figures = {f"{name}_{end}": number for name, found in ranges.items() for end, number in found}
    run.emit("run.finished", status=result.status, queries=len(result.queries), spent=result.spent, **figures)
