"""A result as a notebook shows it: any doubt first, then the answers."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING

from orchestrator.model.words import GROUPS_ARE, Block, counted, number, sentence, wanted

if TYPE_CHECKING:
    from orchestrator.model.censoring import Measurement
    from orchestrator.model.origin import Origin
    from orchestrator.model.result import AnswerKind, Result

_MOST_GROUPS_SHOWN = 10
_MOST_ITEMS_SHOWN = 5


def result_in_words(
    result: Result, kind: AnswerKind, values: dict[str, Measurement], origin: Origin | None
) -> Iterator[Block]:
    """The paragraphs and the table that show a result. `origin` is None if it was read from JSON."""
    report = result.screening or result.race
    if doubt := origin.doubt if origin else report and report.warning:
        yield f"Warning: {doubt}."
    groups = len(result.answer) + len(result.open)
    question = wanted(origin.instance) if origin else "answer"
    doubtful = f", and doubtful in {len(result.doubtful):,}" if result.doubtful else ""
    bought = sum(query.cost > 0 for query in result.queries) + sum(each.cost > 0 for each in result.censored)
    yield (
        f"The {question} is {GROUPS_ARE[kind]} in {len(result.answer) - len(result.doubtful):,} of "
        f"{counted(groups, 'group')}{doubtful}, for {counted(bought, 'measurement')} at a cost of "
        f"{number(result.spent)}{f', with {len(result.failed):,} failed' if result.failed else ''}."
    )
    if result.status != "solved":
        why = f": {result.message}" if result.message and result.message not in (doubt or "") else ""
        yield f"The run is not finished. Its status is {result.status!r}{why}."
    yield (
        "The proof holds if each unmeasured value lies within its bounds."
        if kind == "proven"
        else sentence(result.guarantee.statement)
    )
    header = ("group", question, "mean" if kind == "significant" else "value", "basis")
    yield [header, *islice(_rows(result, kind, values), _MOST_GROUPS_SHOWN)]
    if groups > _MOST_GROUPS_SHOWN:
        yield f"There are {groups - _MOST_GROUPS_SHOWN:,} more groups. See .answer, or .to_frame()."


def _rows(result: Result, kind: AnswerKind, values: dict[str, Measurement]) -> Iterator[tuple[str, ...]]:
    def value_of(name: str) -> str:
        value = values.get(name, "not measured")
        return value if isinstance(value, str) else f"{value:.10g}"

    doubtful = set(result.doubtful)
    for group, names, basis in chain(
        ((group, result.answer[group], "doubtful") for group in result.doubtful),
        ((group, names, GROUPS_ARE[kind]) for group, names in result.answer.items() if group not in doubtful),
        ((group, found.guess, "only a guess") for group, found in result.open.items()),
    ):
        shown = names[:_MOST_ITEMS_SHOWN]
        more = f", … ({len(names):,} in all)" if len(names) > len(shown) else ""
        yield group, ", ".join(shown) + more, ", ".join(map(value_of, shown)), basis
