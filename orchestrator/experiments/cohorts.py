"""Which of a sweep's rows may be compared, and an account of those that may not.

A mean over one set of instances cannot be compared with a mean over another. So the rows are divided into
*cohorts*, in each of which the same strategies finished the same instances.

An instance, here, is one entry of the spec's `instances` with one seed. It is the same at every error.
The store does the grouping, so memory does not grow with the rows.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from orchestrator.experiments.families import LowerBound
from orchestrator.experiments.spec import Spec
from orchestrator.experiments.store import Store
from orchestrator.model.words import counted, listed

MOST_NAMED = 4


class Exclusion(NamedTuple):
    """A rule for rows that a plot leaves out: an SQL condition, and the reason to give after their count."""

    condition: str
    reason: str


@dataclass(frozen=True)
class Cohort:
    """Instances on which each of its strategies finished every run, so that their figures compare."""

    store: Store
    condition: str
    """Picks its rows from the table `cells`."""
    title: str
    has_adversaries: bool

    def grouped(self, keys: str, figures: str) -> list[Any]:
        """A row of keys and aggregate figures for each value of the keys, in their order."""
        return self.store.query(
            f"SELECT {keys}, {figures} FROM cells WHERE {self.condition} GROUP BY {keys} ORDER BY {keys}"
        )


class RowSelection(NamedTuple):
    """A division of all of a sweep's rows: each is in one cohort, or is left out for one reason."""

    cohorts: list[Cohort]
    kept: int
    left_out: dict[str, int]
    unproven: int
    """Kept runs whose optimum is known only as a range."""
    unmatched: int
    """Runs that were left out only because another run on their instance is missing."""

    def account(self) -> str:
        """The sentences that tell a plot's reader what it holds and what it lacks."""
        text = f"Holds {self.kept:,} of the sweep's {self.kept + sum(self.left_out.values()):,} rows."
        if self.left_out:
            text += f" Left out: {'; '.join(f'{count:,} {why}' for why, count in self.left_out.items())}."
        if self.unproven:
            text += (
                f" The optimum is not proven in {self.unproven:,} of those held, so ratios may be too low."
            )
        return text


def entry_of_row(spec: Spec) -> str:
    """SQL for a row's place in the spec's `instances`. Its label will not do, since two may share one."""
    return f"(scenario / {spec.scenario_count // len(spec.instances)})"


def select(
    spec: Spec, store: Store, exclusions: Sequence[Exclusion], *, adversaries_apart: bool = True
) -> RowSelection:
    """Divide the rows that the exclusions leave into cohorts, one for each set of strategies that ran.

    Adversaries stay apart by default, because in a mean they would outweigh or dilute the other instances.
    """
    entry = entry_of_row(spec)
    instance = f"({entry} * {spec.seed_count} + scenario % {spec.seed_count})"
    wanted = f"{_first_met(exclusions)} IS NULL"
    # If a run failed, its instance is left out for all strategies. But a strategy that finished no run of
    # an entry counts as absent from that entry, so the other strategies keep their rows.
    served = f"SELECT {entry}, strategy FROM cells WHERE {wanted} AND status = 'ok'"
    incomplete = (
        f"SELECT {instance} FROM cells WHERE status = 'failed' AND {wanted} "
        f"AND ({entry}, strategy) IN ({served})"
    )
    rules = [
        *exclusions,
        Exclusion("status = 'unsupported'", "where the strategy does not serve the instance ({strategies})"),
        Exclusion("status = 'failed'", "that failed ({strategies})"),
        Exclusion("optimum = 0", "with an optimum of 0, which gives no ratio"),
        unmatched := Exclusion(f"{instance} IN ({incomplete})", "on an instance where another run failed"),
    ]
    verdict = _first_met(rules)
    kept = f"{verdict} IS NULL"
    left_out = {
        rules[rule].reason.format(strategies=", ".join(sorted(strategies.split(",")))): count
        for rule, strategies, count in store.query(
            f"SELECT {verdict} AS rule, group_concat(DISTINCT strategy), count(*) FROM cells "
            "GROUP BY rule HAVING rule IS NOT NULL ORDER BY rule"
        )
    }
    entries = store.query(
        f"SELECT {entry}, group_concat(DISTINCT strategy), count(DISTINCT {instance}), count(*), "
        f"count(CASE WHEN optimum_lower < optimum THEN 1 END) FROM cells WHERE {kept} GROUP BY 1 ORDER BY 1"
    )
    alike: dict[tuple[bool, frozenset[str]], dict[int, int]] = defaultdict(dict)
    for at, strategies, instances, _, _ in entries:
        is_apart = adversaries_apart and _is_adversary(spec, at)
        alike[is_apart, frozenset(strategies.split(","))][at] = instances
    return RowSelection(
        cohorts=[
            Cohort(
                store,
                f"{entry} IN ({', '.join(map(str, members))}) AND {kept}",
                _title(spec, members),
                any(_is_adversary(spec, at) for at in members),
            )
            for members in alike.values()
        ],
        kept=sum(runs for *_, runs, _ in entries),
        left_out=left_out,
        unproven=sum(unproven for *_, unproven in entries),
        unmatched=left_out.get(unmatched.reason, 0),
    )


def _first_met(rules: Sequence[Exclusion]) -> str:
    """SQL for the place of the first rule that a row meets, or NULL."""
    cases = " ".join(f"WHEN {rule.condition} THEN {at}" for at, rule in enumerate(rules))
    return f"(CASE {cases} END)"


def _is_adversary(spec: Spec, entry: int) -> bool:
    return isinstance(spec.instances[entry], LowerBound)


def distinct_label(spec: Spec, entry: int) -> str:
    """An entry's label, with its place in the spec if another has the same."""
    label = spec.label(entry)
    is_shared = any(at != entry and spec.label(at) == label for at in range(len(spec.instances)))
    return f"{label} (entry {entry + 1})" if is_shared else label


def _family(spec: Spec, entry: int) -> str:
    """Its label, but without the number of an unnamed entry, which would read as a count."""
    family = spec.instances[entry]
    return distinct_label(spec, entry) if family.name or hasattr(family, "path") else family.kind


def _title(spec: Spec, instances_by_entry: dict[int, int]) -> str:
    fixed = {at: count for at, count in instances_by_entry.items() if not _is_adversary(spec, at)}
    parts = []
    if count := sum(fixed.values()):
        families = dict.fromkeys(_family(spec, at) for at in fixed)
        parts.append(f"{counted(count, 'instance')} ({listed(list(families), MOST_NAMED)})")
    # An adversary is the same at every seed, so it counts once.
    if count := len(instances_by_entry) - len(fixed):
        parts.append(f"{count:,} {'adversary' if count == 1 else 'adversaries'}")
    return " and ".join(parts)
