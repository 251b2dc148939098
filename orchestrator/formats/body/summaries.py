"""Recognising a row of totals or means, which would otherwise be read as an item."""

import math
import re
from collections.abc import Sequence

from orchestrator.formats.header import Grid
from orchestrator.model.errors import InputError, warn_of_input

_TOTALS = r"totals?|grand total|sum|average|mean|summe|gesamt(ergebnis)?|total g[eé]n[eé]ral"
_SUMS_AND_MEANS = re.compile(
    rf"([^\W\d].*\s)?({_TOTALS}|sub-?total|avg|mittelwert|moyenne|promedio|somme|ergebnis)\.?"
    r"(\s*[:(].*|\s+(of|for)\s.*)?"
)
_OTHER_STATISTICS = re.compile(
    r"(median|sd|std|st\.? ?dev|std\.? dev|standard deviation|sem|%? ?cv|min|max|minimum|maximum"
    r"|count|all)\.?:?"
)


def is_a_summary(label: str) -> bool:
    """Whether a row's label, such as `Total` or `SD`, names a statistic."""
    return len(label) < 80 and any(
        kind.fullmatch(label.casefold()) for kind in (_SUMS_AND_MEANS, _OTHER_STATISTICS)
    )


def check_summary_rows(
    grid: Grid, labels: Sequence[tuple[int, str]], numbers: Sequence[Sequence[object]]
) -> None:
    """Refuse, or warn of, a row of totals or means, which would compete with the real items.

    An item may really be called `mean`. So such a row is refused only if it is a total or a mean at the end
    of the table, or if its number is the sum or the mean of the rows above it.

    `labels` has each row's number and id. `numbers` has the columns in which to look for such a sum.
    """
    suspects = [at for at, (_, label) in enumerate(labels) if is_a_summary(label)]
    if not suspects:
        return
    starts = [0, *(at + 1 for at in suspects)]
    for count, at in enumerate(suspects):
        row, label = labels[at]
        is_in_the_footer = len(labels) - at == len(suspects) - count
        is_a_total = is_in_the_footer and bool(re.fullmatch(_TOTALS, label.casefold().rstrip(":")))
        # Above the last row, `sum` or `mean` may be one of several methods that are compared.
        is_a_method = label.casefold() in ("sum", "mean", "average") or len(suspects) >= len(labels) - 1
        is_a_total = is_a_total and (at == len(labels) - 1 or not is_a_method)
        # `all` is a common name for an item, and two small numbers often add up to a third by chance.
        could_add_up = (label.casefold() == "all" and at - starts[count] > 2) or _SUMS_AND_MEANS.fullmatch(
            label.casefold()
        )
        if is_a_total or (
            could_add_up and any(_adds_up(each[starts[count] : at], each[at]) for each in numbers)
        ):
            raise InputError(
                f"{grid.name}, row {row}: {label!r} looks like a row of totals or means; delete it, "
                "or rename it if it is an item"
            )
    row, label = labels[suspects[0]]
    warn_of_input(
        f"{grid.name}, row {row}: {label!r} is read as an item; if it is a summary of other rows, such as a "
        "total or a mean, delete it"
    )


def _adds_up(above: Sequence[object], number: object) -> bool:
    """Whether `number` is the sum or the mean of those above it. Equal numbers or a zero show nothing."""
    terms = [term for term in above if isinstance(term, float)]
    if not isinstance(number, float) or len(set(terms)) < 2 or not number:
        return False
    total = sum(terms)
    return any(math.isclose(number, figure, rel_tol=1e-3) for figure in (total, total / len(terms)))
