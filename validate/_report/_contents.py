"""What a report shows beside its verdicts, as plain records."""

from __future__ import annotations

import datetime
import numbers
import platform
import shlex
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from ...model import InputError

REPORT_FORMAT = 1
_OPENING = "bifurcation diagram"  # a first figure of this name opens the page


@dataclass(frozen=True)
class ModelEntry:
    name: str
    latex: str
    text: str

    @classmethod
    def of(cls, model: Any) -> ModelEntry:
        latex = model._repr_latex_().strip("$") if hasattr(model, "_repr_latex_") else ""
        return cls(model.name, latex, model.text)


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    files: dict[str, bytes]  # by suffix

    @property
    def title(self) -> str:
        return self.name[:1].upper() + self.name[1:]


@dataclass(frozen=True)
class Listing:
    title: str
    columns: list[str]
    rows: list[list[str]]
    note: str

    @classmethod
    def of(cls, title: str, columns: Sequence[str], rows: Iterable[Any], note: str) -> Listing:
        cells = [list(map(_cell, row)) for row in rows]
        if any(len(row) != len(columns) for row in cells):
            raise InputError(f"each row of the table {title!r} needs {len(columns)} entries.")
        return cls(title, list(columns), cells, note)


@dataclass(frozen=True)
class Unjudged:
    name: str
    equations: list[str]
    reason: str

    @classmethod
    def of(cls, subject: Any, reason: str) -> Unjudged:
        if isinstance(subject, str):
            return cls(subject, [], reason)
        return cls(subject.name, list(subject.equations), reason)


@dataclass(frozen=True)
class Contents:
    summary: str = ""
    models: list[ModelEntry] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unjudged: list[Unjudged] = field(default_factory=list)
    sweeps: list[tuple[str, xr.Dataset]] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict)

    @property
    def opening(self) -> Picture | None:
        """A model's diagram. Its report has the verdicts in groups, one for each point."""
        return next((picture for picture in self.pictures[:1] if picture.name == _OPENING), None)


def provenance(command: str | None, seed: int | None, seconds: float | None) -> dict[str, Any]:
    """What it takes to make a report again."""
    from ...numeric._internals import versions

    if (
        command is None
        and sys.argv
        and sys.argv[0].endswith(".py")
        and "ipykernel" not in sys.modules
    ):
        command = shlex.join(["python", Path(sys.argv[0]).name, *sys.argv[1:]])
    return {
        "command": command,
        "seed": seed,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "seconds": None if seconds is None else round(seconds, 1),
        "versions": {"python": platform.python_version(), **versions()},
    }


def _cell(value: Any) -> str:
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    whole = isinstance(value, numbers.Integral)
    return f"{value:.6g}" if isinstance(value, numbers.Real) and not whole else str(value)
