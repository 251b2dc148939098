"""The options for reading an uploaded file, and the replies.

They are apart from `documents.py` so that the process which reads uploads need not import the whole
service.
"""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from orchestrator.model.instance import Goal, Instance

FileKind = Literal["preview", "table", "batch"]


class FileReading(BaseModel):
    """Options for reading a file whose columns, encoding, decimal mark or sheet cannot be detected."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    name: str = Field(default="the table", max_length=200)
    column: list[str] = Field(default=[], description="NAME=HEADER")
    encoding: str | None = Field(default=None, pattern=r"^[\w-]{1,30}$")
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None


class Upload(FileReading):
    """How to read a table of items, and what to ask of it."""

    goal: Goal | None = None
    top: int | None = None
    tolerance: str | None = Field(default=None, description="A distance, or a percentage such as `2%`.")
    within: float | None = None
    margin: float | None = None


class ReadRequest(BaseModel):
    """What the process that reads uploads is told of one file."""

    kind: FileKind
    how: dict[str, Any]
    run: Path | None
    size: int


class ParsedTable(BaseModel):
    """An uploaded table, read. `instance` and `values` are ready to be sent to `POST /v1/runs`."""

    instance: Instance
    values: dict[str, float | str]
    readings: dict[str, dict[int, float | str]] = Field(
        description="From replicate columns, for a race's `known`."
    )
    warnings: list[str]


class FilledRow(BaseModel):
    """One result in a filled batch."""

    item: str
    reading: int
    value: float | str | None = Field(description="Null for a measurement that failed.")


class FilledBatch(BaseModel):
    """A file's results, matched to a run's items."""

    rows: list[FilledRow]
    warnings: list[str]
