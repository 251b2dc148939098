"""A run as a table of its items, for the user's own tools and for `--known`."""

from collections.abc import Iterator
from pathlib import Path

from orchestrator.core.race.progress import Race
from orchestrator.formats.answer_sheet import RunLookups
from orchestrator.formats.answers import header_with_meta
from orchestrator.formats.columns import OUTCOME_COLUMNS
from orchestrator.formats.replicates import EACH_READING
from orchestrator.formats.source import Source
from orchestrator.formats.writing import check_writable, csv_text, delimiter_of
from orchestrator.model.censoring import Measurement, mean_of
from orchestrator.model.errors import InputError, warn_of_input
from orchestrator.model.instance import fixed_value
from orchestrator.model.origin import Export, Origin
from orchestrator.model.result import Result
from orchestrator.runtime.batch_files import can_be_replaced, holds_only_what_is_told
from orchestrator.runtime.distrust import doubt_in_words
from orchestrator.runtime.race import estimates_of, readings_by_item
from orchestrator.runtime.run import Run
from orchestrator.runtime.transitions import AWAITED, GIVEN_UP, Phase

_OWN_COLUMNS = (
    "id",
    "value",
    *OUTCOME_COLUMNS,
    "lower",
    "upper",
    "prediction",
    "cost",
    "groups",
)


def export_of(run: Run) -> Export:
    """The table that `export` writes: a row for each item, with its value and what became of it."""
    meta = _meta_columns(run)
    return Export(run.instance, header_with_meta(_own_columns(run), meta), list(_own_cells(run)), meta)


def warn_if_unfinished(run: Run) -> None:
    """Warn that the export of a screening with open groups carries no promise.

    The answered groups of a proof or a race each stand alone. A screening's promise is about all its groups
    together, and nothing in the exported table shows that it does not hold yet.
    """
    screening = run.findings.screening
    if screening is not None and screening.open_count:
        warn_of_input(
            f"the screening is unfinished, with no answer yet in {screening.open_count:,} of "
            f"{len(screening.groups):,} groups. The answers so far may be wrong more often than its "
            "accuracy allows; finish the run, and export it again"
        )


def with_origin(result: Result, run: Run) -> Result:
    """A copy of a result that carries what is needed to make a frame or a report after the run is closed."""
    copy = result.model_copy()
    directory = None if run.directory is None else str(run.directory.absolute())
    copy._origin = Origin(export_of(run), doubt_in_words(run), bool(run.truth), directory, run.state.length)
    return copy


def _own_cells(run: Run) -> Iterator[tuple[object, ...]]:
    """For each item, its cells in the order of `_own_columns`."""
    knowledge = run.findings.knowledge
    doubtful = run.findings.doubtful_groups()
    answered_in: dict[int, list[str]] = {}
    doubtful_in: dict[int, list[str]] = {}
    if run.instance.goal != "sort":
        for index, group in enumerate(knowledge.groups):
            groups_won = doubtful_in if index in doubtful else answered_in
            for winner in group.answer() if group.solved else ():
                groups_won.setdefault(winner, []).append(run.group_names[index])
    kind = [] if run.findings.kind == "proven" else [run.findings.kind]
    raced = None if run.findings.race is None else _RacedItems(run, run.findings.race)
    for at, item in enumerate(run.instance.items):
        groups = knowledge.groups_of[at]
        value = run.state.result(at) if raced is None else raced.mean(at)
        yield (
            item.id,
            fixed_value(item) if value is None and raced is None else value,
            _outcome(run, at, is_in_doubt=not doubtful.isdisjoint(groups))
            if raced is None
            else raced.outcome(at),
            "|".join(answered_in.get(at, ())),
            "|".join(doubtful_in.get(at, ())),
            item.lower,
            item.upper,
            item.prediction,
            item.cost,
            "|".join(run.group_names[index] for index in groups),
            *(kind if at in answered_in else [None] * len(kind)),
            *(() if raced is None else raced.cells(at)),
        )


def refuse_to_replace_other_work(run: Run, path: Path) -> None:
    """Raise an InputError if writing an export to this path could destroy someone's work.

    People add values and columns to exports. So an existing file is overwritten only if it has this
    export's columns, and no value that the run lacks.
    """
    header = csv_text([header_with_meta(_own_columns(run), _meta_columns(run))], delimiter_of(path))

    def is_an_untouched_export(source: Source) -> bool:
        has_our_header = _first_line(source.text()) == _first_line(header)
        return has_our_header and holds_only_what_is_told(run, source, RunLookups(tickets={}))

    check_writable(path)
    if not can_be_replaced(path, is_an_untouched_export):
        raise InputError(
            f"{path} holds something that this run does not know; choose another name, or delete it"
        )


def _own_columns(run: Run) -> tuple[str, ...]:
    if run.is_race:
        return (*_OWN_COLUMNS, "answer_is", "readings", "spread", "dropped_out_after", EACH_READING)
    return _OWN_COLUMNS if run.findings.screening is None else (*_OWN_COLUMNS, "answer_is")


def _meta_columns(run: Run) -> list[str]:
    return list(dict.fromkeys(key for item in run.instance.items for key in item.meta))


def _first_line(text: str) -> str:
    return text.partition("\n")[0].strip()


def _outcome(run: Run, item: int, *, is_in_doubt: bool) -> str:
    phase = run.state.phase(item)
    knowledge = run.findings.knowledge
    if item in run.state.censored:
        return "beyond the range"
    if phase is Phase.ANSWERED:
        return "measured"
    if phase in AWAITED:
        return "awaited"
    if phase in GIVEN_UP:
        return "failed"
    if knowledge.known[item]:
        return "known"
    if knowledge.contends(item):
        return "undecided"
    return "spared in doubt" if is_in_doubt or run.findings.doubt.refutes_bounds else "spared"


class _RacedItems:
    """Works out the cells of an export that describe a raced item's readings."""

    def __init__(self, run: Run, race: Race) -> None:
        self._run = run
        self._race = race
        self._estimates = estimates_of(run, race)
        self._readings = readings_by_item(run)
        self._racing = {item for group in race.groups if not group.solved for item in group.candidates()}

    def mean(self, item: int) -> Measurement | None:
        return mean_of(self._readings[item].values()) if item in self._readings else None

    def outcome(self, item: int) -> str:
        if item in self._race.readings.given_up:
            return "failed"
        if self._race.readings.is_fixed(item):
            return "known"
        if item in self._racing:
            return "undecided"
        return "measured" if item in self._readings else "spared"

    def cells(self, item: int) -> list[object]:
        if (estimate := self._estimates.get(self._run.ids[item])) is None:
            return [0, None, None, None]
        readings = self._readings[item]
        dropped = estimate.dropped_out
        is_out_everywhere = len(dropped) == len(self._race.groups_of[item])
        # A dash keeps the place of a reading that failed or is awaited.
        each = " ".join(str(readings.get(number, "-")) for number in range(1, max(readings) + 1))
        after = max(dropped.values(), default=None) if is_out_everywhere else None
        return [estimate.readings, estimate.spread, after, each]
