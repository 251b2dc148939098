"""Oracles that are described in TOML."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from orchestrator.formats.documents import read_toml
from orchestrator.model.errors import dotted, validated
from orchestrator.model.settings import OracleChoice


class OracleEntry(BaseModel):
    """An oracle, with the limits that belong to the equipment behind it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    oracle: str
    options: dict[str, Any] = {}
    concurrency: int | None = None
    rate: float | None = None
    timeout: float | None = None
    deadline: float | None = None
    retries: int | None = None
    backoff: float | None = None
    charge_retries: bool | None = None
    in_doubt: Literal["retry", "hold"] | None = None

    @property
    def choice(self) -> OracleChoice:
        return OracleChoice(spec=self.oracle, options=self.options)

    @property
    def limits(self) -> dict[str, Any]:
        return self.model_dump(exclude={"oracle", "options"}, exclude_none=True)


def merged(options: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """The options with these changes. A nested mapping, such as `headers`, keeps its unchanged entries."""
    return options | {
        name: options[name] | value
        if isinstance(value, dict) and isinstance(options.get(name), dict)
        else value
        for name, value in changes.items()
    }


def choose_oracle(spec: str, options: dict[str, Any]) -> tuple[OracleChoice, dict[str, Any]]:
    """The oracle that a spec or a TOML file names, and the file's limits."""
    if ":" in spec or not spec.lower().endswith(".toml"):
        return OracleChoice(spec=spec, options=options), {}
    entry = validated(OracleEntry, read_toml(Path(spec)), lambda at: f"{spec}, {dotted(at)}")
    return OracleChoice(spec=entry.oracle, options=merged(entry.options, options)), entry.limits
