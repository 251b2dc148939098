"""A run as a table of its items, for the user's own tools and for `--known`."""

from collections.abc import Iterator
from pathlib import Path

from orchestrator.formats.answers import answers_from, header_with_meta
from orchestrator.formats.source import Reading, Source
from orchestrator.formats.writing import check_writable, csv_text, delimiter_of
from orchestrator.model.errors import InputError
from orchestrator.runtime.changes import told_entries, without_corrected
from orchestrator.runtime.run import Run
from orchestrator.runtime.transitions import AWAITED, GIVEN_UP, Phase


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
        "id",
        "value",
        "outcome",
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


def refuse_to_replace_other_work(run: Run, path: Path) -> None:
    """People fill in exports. One is written over only if it has no column or value that the run lacks."""
    check_writable(path)
    if not path.is_file() or not path.stat().st_size:
        return
    try:
        source = Source.of(path)
        header = source.text().partition("\n")[0].strip()
        told = without_corrected(run, answers_from(source, Reading()))
        is_ours = header == csv_text([next(export_rows(run))], delimiter_of(path)).partition("\n")[0].strip()
        is_safe = is_ours and not told_entries(run, told)
    except InputError:
        is_safe = False
    if not is_safe:
        raise InputError(
            f"{path} holds something that this run does not know; choose another name, or delete it"
        )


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
