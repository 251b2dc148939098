"""A sweep's spec: the instances, errors, seeds, strategies and settings that it combines."""

import hashlib
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, field_validator

from orchestrator.experiments.families import Family, Spoil
from orchestrator.formats.documents import read_toml
from orchestrator.formats.source import Source
from orchestrator.model.errors import dotted, validated
from orchestrator.model.settings import StrategyName
from orchestrator.strategies.catalogue import STRATEGIES


class Scenario(NamedTuple):
    """One instance with its predictions: an entry of `instances`, a share of spoiled predictions, a seed.

    All the strategies and settings run on it, and share the work of finding its optimum.
    """

    family: int
    error: float | None
    seed: int


class Spec(BaseModel):
    """The contents of a sweep's TOML file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    instances: list[Family] = Field(min_length=1)
    errors: list[Annotated[float, Field(ge=0, le=1)] | Literal["given"]] = Field(
        default=["given"], min_length=1
    )
    spoil: Spoil = "random"
    strategies: list[StrategyName] = Field(default=["auto"], min_length=1)
    gammas: list[Annotated[float, Field(ge=2, le=1e6)]] = Field(default=[2.0], min_length=1)
    accuracies: list[Annotated[float, Field(ge=0.5, lt=1)]] = Field(
        default=[0.95],
        min_length=1,
        description="The strategy `screen` is crossed with these, not the gammas.",
    )
    seeds: (
        Annotated[int, Field(ge=1)]
        | Annotated[list[Annotated[int, Field(ge=0, lt=2**63)]], Field(min_length=1)]
    ) = 1
    concurrency: list[Annotated[int, Field(ge=1, le=10_000_000)]] = Field(default=[8], min_length=1)
    cover_seconds: float = Field(default=10.0, ge=0)

    @field_validator("strategies")
    @classmethod
    def _need_no_noise(cls, names: list[StrategyName]) -> list[StrategyName]:
        if any(name != "auto" and STRATEGIES[name].repeats for name in names):
            raise ValueError("a sweep's values are exact, so it has no noisy readings to race")
        return names

    @property
    def seed_count(self) -> int:
        return self.seeds if isinstance(self.seeds, int) else len(self.seeds)

    @property
    def scenario_count(self) -> int:
        return len(self.instances) * len(self.errors) * self.seed_count

    @property
    def cells_a_scenario(self) -> int:
        return len(self.variants()) * len(self.concurrency)

    def variants(self) -> list[tuple[StrategyName, float, float | None]]:
        """Each strategy with each of its gammas or accuracies."""
        found: list[tuple[StrategyName, float, float | None]] = []
        for name in self.strategies:
            if name == "auto" or STRATEGIES[name].proves:
                found += [(name, gamma, None) for gamma in self.gammas]
            else:
                found += [(name, self.gammas[0], accuracy) for accuracy in self.accuracies]
        return found

    def scenario(self, number: int) -> Scenario:
        """The scenario with this number. Seeds vary fastest, then errors, then instances."""
        seeds = range(self.seeds) if isinstance(self.seeds, int) else self.seeds
        rest, seed = divmod(number, len(seeds))
        family, at = divmod(rest, len(self.errors))
        error = self.errors[at]
        return Scenario(family, None if error == "given" else error, seeds[seed])

    def label(self, family: int) -> str:
        chosen = self.instances[family]
        path = getattr(chosen, "path", None)
        return chosen.name or (f"{chosen.kind} {path.name}" if path else f"{chosen.kind} {family + 1}")


def read_spec(path: Path) -> tuple[Spec, dict[str, Any]]:
    """The spec, and what identifies it: its text, with each file's digest in place of its path."""
    data = read_toml(path)
    identity = dict(data)
    if isinstance(listed := data.get("instances"), list):
        identity["instances"] = list(listed)
        for at, family in enumerate(listed):
            if isinstance(family, dict) and isinstance(family.get("path"), str):
                file = path.parent / family["path"]
                listed[at] = family | {"path": file}
                identity["instances"][at] = family | {
                    "path": hashlib.sha256(Source.of(file).data).hexdigest()
                }
    spec = validated(Spec, data, lambda at: f"{path}, {dotted(at)}")
    for family in spec.instances:
        family.preload()
    return spec, identity
