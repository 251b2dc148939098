"""What a screening's values say of its predictions."""

from collections.abc import Sequence

import numpy as np

from orchestrator.core.ranks import RankAgreement, rank_agreement
from orchestrator.core.screening.progress import Screening
from orchestrator.core.screening.walk import MeasuredGroup


def groups_in_evidence(screening: Screening) -> list[MeasuredGroup]:
    """The groups that show how good the predictions are: the sample, or else all that is measured."""
    if screening.sample is not None:
        groups = [group for _, group in sorted(screening.sample.groups.items())]
    else:
        groups = list(map(screening.measured_part, screening.draw.groups))
    return [group for group in groups if len(group.values) > 1]


def agreement_in(groups: Sequence[MeasuredGroup]) -> RankAgreement | None:
    """How well the predictions rank the values within these groups."""
    return rank_agreement(
        np.array([prediction for group in groups for prediction in group.inputs.predictions]),
        np.array([value for group in groups for value in group.values]),
        np.repeat(np.arange(len(groups)), [len(group.values) for group in groups]),
    )
