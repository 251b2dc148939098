"""Earlier predictions with their measured values, from wherever they are kept."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orchestrator.core.problem import Floats, Problem
from orchestrator.core.screening.calibration import past_groups_needed
from orchestrator.core.screening.draw import measured_groups
from orchestrator.core.screening.walk import MeasuredGroup
from orchestrator.formats.by_id import Frame
from orchestrator.formats.files import read_table
from orchestrator.formats.frames import table_from_frame
from orchestrator.formats.graphs import QUESTION
from orchestrator.formats.source import ReadOptions, Source
from orchestrator.formats.table import Table
from orchestrator.learning.past_errors import PastErrors
from orchestrator.model.censoring import Measurement, limit_of, mean_of
from orchestrator.model.errors import InputError, some, warn_of_input
from orchestrator.model.instance import Instance
from orchestrator.model.result import Result, origin_of, readings_of
from orchestrator.model.vocabulary import setting
from orchestrator.runtime.race import readings_by_item
from orchestrator.runtime.run import Run
from orchestrator.runtime.screening import percent

_COLUMNS_NEEDED = ("prediction", "value")


@dataclass(frozen=True)
class Past:
    """Earlier items with their predictions and values, to calibrate a screening or forecast a proof.

    The goal and tolerance of `instance` are ignored. Methods take those from `question`, the new instance.
    """

    name: str
    instance: Instance
    values: Mapping[str, Measurement]
    pilot: Sequence[int] | None = None
    """The pilot's groups, if the source was a screening. Only they are a fair sample: if any other group
    was measured whole, that was because the stopping rule found it hard."""

    def _as_problem(self, question: Instance, *, takes_limits: bool) -> tuple[Problem, Floats]:
        """The past items as a problem with the new question, and their values in its sign (or NaN).

        With `takes_limits`, a censored result counts as its limit, as it does in a screening. Without, it
        counts as missing, since a prediction's error cannot be worked out from it.
        """
        asked = question.model_dump(include=set(QUESTION))
        problem = Problem.of(self.instance.model_copy(update=asked))
        known = {
            name: limit_of(each)
            for name, each in self.values.items()
            if takes_limits or not isinstance(each, str)
        }
        values = problem.sign * np.array([known.get(item.id, np.nan) for item in self.instance.items])
        return problem, np.where(problem.lower == problem.upper, problem.lower, values)

    def whole_groups(self, question: Instance, accuracy: float, seed: int) -> list[MeasuredGroup]:
        """The fully measured groups, to take a pilot's place. Raises an InputError if they are too few."""
        groups, left_out = self._usable_groups(question, seed)
        name = self.name
        if self.pilot is not None:
            name += " (a screening, of which only the pilot is a fair sample)"
        elif list(self.instance.groups) == ["all"]:
            name += " (which has no `groups` column)"
        require_enough(name, len(groups), accuracy)
        if left_out:
            warn_of_input(
                f"{self.name}: {left_out:,} {'group is' if left_out == 1 else 'groups are'} only partly "
                "measured, and left out. If the other "
                f"{len(groups):,} were measured whole because of their values, they are not like the new "
                "groups, and the accuracy may be missed"
            )
        return groups

    def _usable_groups(self, question: Instance, seed: int) -> tuple[list[MeasuredGroup], int]:
        """The groups whose items all have a prediction and a value, and the count of partial ones."""
        problem, values = self._as_problem(question, takes_limits=True)
        gaps = np.bincount(problem.owners, np.isnan(values + problem.prediction)[problem.members])
        blanks = np.bincount(problem.owners, np.isnan(values)[problem.members])
        whole = np.flatnonzero(gaps == 0).tolist()
        left_out = int(((gaps > 0) & (blanks < np.diff(problem.starts))).sum())
        if self.pilot is not None and gaps.any():
            whole = sorted(set(whole).intersection(self.pilot))
            left_out = 0
        ids = [item.id for item in self.instance.items]
        return measured_groups(problem.only(whole), ids, values, seed), left_out

    def errors(self, question: Instance) -> PastErrors:
        """The errors of the past predictions, from which `plan` draws likely values for a proof."""
        if not (found := PastErrors.of(*self._as_problem(question, takes_limits=False))).errors:
            raise InputError(f"{self.name}: no item has both a prediction and a measured value")
        return found

    def warn_unless_in_use(self, run: Run) -> None:
        """On resuming, warn if this is not the past that the run began with, since it will be ignored.

        The same past gives no warning, because repeating the call that began a run is how one resumes it.
        """
        screening = run.findings.screening
        kept = {tuple(group.values) for group in screening.draw.past} if screening else set()
        offered, _ = self._usable_groups(run.instance, run.state.settings.seed)
        if not kept or not kept <= {tuple(group.values) for group in offered}:
            warn_of_input(
                f"{self.name} is not used: a run keeps the pilot or the past groups that it began with"
            )

    def warn_of_buying_twice(self, run: Run) -> None:
        """Warn of the run's items that already have a value here, judging by equal ids and predictions."""
        predictions = {item.id: item.prediction for item in self.instance.items if item.id in self.values}
        again = [
            item.id
            for at, item in enumerate(run.instance.items)
            if predictions.get(item.id, np.nan) == item.prediction and not run.findings.knowledge.known[at]
        ]
        if again:
            warn_of_input(
                f"{self.name} has values for {some(again)}, which this run may pay for again; "
                f"if they still hold, give it as {setting('known')} too"
            )


PastSource = Past | Frame | Result | str | os.PathLike[str]


def read_past(source: PastSource, options: ReadOptions | None = None) -> Past:
    """Read past results from a frame, a Result, a table or a run directory. `options` apply to a table."""
    how = options or ReadOptions(serves="past")
    if isinstance(source, Past):
        return source
    if isinstance(source, Result):
        return _of_result(source)
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "columns"):
            raise InputError("past: give a frame, a Result, or the path of a table or of a run directory")
        return _of_table(table_from_frame(source, "past", how, required=_COLUMNS_NEEDED), "past")
    if (path := Path(source)).is_dir():
        run = Run.read(path)
        screening = run.findings.screening
        means = {run.ids[item]: mean_of(each.values()) for item, each in readings_by_item(run).items()}
        return Past(str(path), run.instance, means, list(screening.pilot) if screening else None)
    return _of_table(read_table(Source.of(path), how, required=_COLUMNS_NEEDED), str(path))


def _of_result(result: Result) -> Past:
    instance = origin_of(result, "past").instance
    pilot = None
    if result.screening is not None:
        names = set(result.screening.pilot)
        pilot = [index for index, name in enumerate(instance.groups) if name in names]
    means = {name: mean_of(each.values()) for name, each in readings_of(result).items()}
    return Past(f"the result of run {result.run}", instance, means, pilot)


def _of_table(table: Table, name: str) -> Past:
    return Past(name, table.instance(), table.results)


def require_enough(name: str, groups: int, accuracy: float) -> None:
    if groups < (needed := past_groups_needed(accuracy)):
        raise InputError(
            f"{name}: an accuracy of {percent(accuracy)} needs {needed:,} past groups in which every item "
            f"has a prediction and a value, and there are {groups:,}. Lower the accuracy, add groups, or "
            f"start without {setting('past')}"
        )
