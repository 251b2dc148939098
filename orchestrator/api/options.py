"""The keywords of `plan` and `solve`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, TypedDict

from orchestrator.formats.by_id import Frame, Series
from orchestrator.formats.files import PathLike
from orchestrator.model.errors import InputError, suggestion
from orchestrator.model.instance import Instance
from orchestrator.model.settings import StrategyName
from orchestrator.runtime.known import KnownSource
from orchestrator.runtime.past import PastSource
from orchestrator.runtime.progress import Listener


class PlanOptions(TypedDict, total=False):
    """The keywords of `plan`: the settings of a run, and the values that it starts from.

    `solve` describes each of them.
    """

    name: str | None
    strategy: StrategyName
    accuracy: float | None
    confidence: float | None
    noise: float | None
    reading_range: tuple[float, float] | None
    max_readings: int
    gamma: float
    concurrency: int
    budget: float | None
    seed: int
    lookahead: float
    measure_winners: bool
    strict: bool
    trust_bounds: bool
    timeout: float | None
    deadline: float | None
    retries: int
    backoff: float
    rate: float | None
    charge_retries: bool
    in_doubt: Literal["retry", "hold"]
    cover_seconds: float
    known: KnownSource | Sequence[KnownSource]
    past: PastSource | None


class SolveOptions(PlanOptions, total=False):
    """The keywords of `solve`: those of `plan`, and those that only a real run needs."""

    directory: PathLike | None
    progress: bool | Listener | None
    retry_failed: bool
    oracle_options: Mapping[str, Any]
    values: Mapping[str, float | str] | Series | Frame
    ray: str | None
    resources: Mapping[str, float]


def checked_options(
    function: str, instance: object, options: Mapping[str, Any], offered: Collection[str]
) -> dict[str, Any]:
    """A copy of the options, after checking their names and the instance's type.

    `offered` are the keywords of the public `function`. It takes `**options`, so Python checks no names.
    """
    if not isinstance(instance, Instance):
        raise InputError("instance: give an Instance, as `from_frame`, `read_instance` and `calibrate` make")
    for name in options:
        if name in (*Instance.model_fields, "margin", "columns"):
            raise InputError(
                f"{name}: it belongs to the Instance; give it to `from_frame` or `read_instance`"
            )
        if name not in offered:
            hint = (
                "; only `solve` takes it"
                if name in SolveOptions.__annotations__
                else suggestion(name, offered)
            )
            raise InputError(f"{name}: no such option{hint or f'; see help({function})'}")
    return dict(options)


def known_sources(known: Any) -> Sequence[KnownSource]:
    """`known` is one source, a list of them, or None."""
    if isinstance(known, list | tuple):
        return known
    return [] if known is None else [known]
