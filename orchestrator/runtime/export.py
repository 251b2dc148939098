"""A run as a table of its items, for the user's own tools and for `--known`."""

from collections.abc import Iterator

from orchestrator.formats.answers import header_with_meta
from orchestrator.runtime.run import Run
from orchestrator.runtime.transitions import AWAITED, GIVEN_UP, Phase

EXPORT_HEADER = "id,value,outcome"


def export_rows(run: Run) -> Iterator[list[object]]:
    """The header, then each item in the table's order, with the user's own columns last."""
    knowledge, doubtful = run.findings.knowledge, run.findings.doubt.doubtful_groups()
    proven_in: dict[int, list[str]] = {}
    doubtful_in: dict[int, list[str]] = {}
    if run.instance.goal != "sort":
        for index, group in enumerate(knowledge.groups):
            for winner in group.answer() if group.solved else ():
                (doubtful_in if index in doubtful else proven_in).setdefault(winner, []).append(
                    run.group_names[index]
                )
    own = [
        *EXPORT_HEADER.split(","),
        "answer_in",
        "doubtful_answer_in",
        "lower",
        "upper",
        "prediction",
        "cost",
        "groups",
    ]
    meta = list(dict.fromkeys(key for item in run.instance.items for key in item.meta))
    yield header_with_meta(own, meta)
    for at, item in enumerate(run.instance.items):
        groups = knowledge.groups_of[at]
        yield [
            item.id,
            run.state.values.get(at),
            _outcome(run, at, is_in_doubt=not doubtful.isdisjoint(groups)),
            "|".join(proven_in.get(at, ())),
            "|".join(doubtful_in.get(at, ())),
            item.lower,
            item.upper,
            item.prediction,
            item.cost,
            "|".join(run.group_names[index] for index in groups),
            *map(item.meta.get, meta),
        ]


def _outcome(run: Run, item: int, *, is_in_doubt: bool) -> str:
    phase, knowledge = run.state.phase(item), run.findings.knowledge
    if phase is Phase.ANSWERED:
        return "measured"
    if phase in AWAITED:
        return "awaited"
    if phase in GIVEN_UP:
        return "failed"
    if knowledge.bounds.known[item]:
        return "known"
    if knowledge.contends(item):
        return "undecided"
    return "spared in doubt" if is_in_doubt or run.findings.doubt.refutes_bounds else "spared"
