"""A report: verdicts with all that belongs to them, in memory and as a folder."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...model import InputError
from ...numeric._internals import as_path
from .._judging._finding import counted
from .._verdicts._verdict import Verdict
from ._contents import REPORT_FORMAT, Contents, provenance

__all__ = ["Report", "save_index"]


class Report:
    """Verdicts under one title. A study or `check_model` makes one; so can a list of verdicts.

    Attributes:
        title: The page's heading.
        verdicts: In order. `report[name]` finds one by its name.
    """

    def __init__(
        self, verdicts: Iterable[Verdict], title: str = "Theory against simulation"
    ) -> None:
        self.verdicts = list(verdicts) if isinstance(verdicts, Iterable) else [verdicts]
        if not all(isinstance(verdict, Verdict) for verdict in self.verdicts):
            raise InputError("a report is made from verdicts, as nc.check returns them.")
        self.title = str(title)
        self._contents = Contents(provenance=provenance(None, None, None))

    @classmethod
    def _of(cls, title: str, verdicts: Iterable[Verdict], contents: Contents) -> Report:
        report = cls(verdicts, title)
        report._contents = contents
        return report

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> Report:
        """Read a saved report, and judge its claims again from the stored datasets."""
        from ._folder import read_folder

        return cls._of(*read_folder(as_path(folder, "the folder")))

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write `report.html`, whose path is returned, with its JSON, JUnit, figures and data."""
        from ._folder import write_folder

        return write_folder(self, as_path(folder, "the folder"))

    @property
    def unjudged(self) -> dict[str, str]:
        """The claims that no simulation tests, each with the reason."""
        return {entry.name: entry.reason for entry in self._contents.unjudged}

    @property
    def exit_status(self) -> int:
        """0 if all is as expected; 1 if a verdict goes against it; 3 if inconclusive or empty."""
        short = {verdict.status for verdict in self.verdicts if not verdict.as_expected}
        return 1 if short - {"inconclusive"} else 3 if short or not self.verdicts else 0

    def to_dict(self) -> dict[str, Any]:
        """The verdicts and how they were made, as JSON values."""
        return {
            "format": REPORT_FORMAT,
            "title": self.title,
            "exit_status": self.exit_status,
            "verdicts": [verdict.to_dict() for verdict in self.verdicts],
            "unjudged": [asdict(entry) for entry in self._contents.unjudged],
            "notes": self._contents.notes,
            **self._contents.provenance,
        }

    @property
    def _tally(self) -> str:
        counts = Counter(verdict._label for verdict in self.verdicts)
        parts = [
            f"{n} {'hold' if label == 'holds' and n > 1 else label}"
            for label, n in counts.most_common()
        ]
        return (
            f"{counted(len(self.verdicts), 'claim')}: {'; '.join(parts)}."
            if parts
            else "No verdicts."
        )

    @property
    def _groups(self) -> dict[str, list[tuple[int, str, Verdict | None]]]:
        """The rows of the page's first table under their points: a number, a name and a verdict."""
        rows: list[tuple[int, str, Verdict | None]] = [
            (number, verdict.name, verdict) for number, verdict in enumerate(self.verdicts, 1)
        ]
        if self._contents.opening is None:
            return {"": rows}
        rows += [(n, entry.name, None) for n, entry in enumerate(self._contents.unjudged, 1)]
        groups: dict[str, list[tuple[int, str, Verdict | None]]] = {}
        for number, name, verdict in rows:
            place, law = name.split(": ", 1) if ": " in name else ("elsewhere", name)
            groups.setdefault(place[:1].upper() + place[1:], []).append((number, law, verdict))
        return groups

    def __getitem__(self, name: str) -> Verdict:
        for verdict in self.verdicts:
            if verdict.name == name:
                return verdict
        raise KeyError(f"{name!r}. The claims are {[verdict.name for verdict in self.verdicts]}")

    def __repr__(self) -> str:
        return f"<Report {self.title!r}. {self._tally}>"

    def __str__(self) -> str:
        lines = [self.title, ""]
        for verdict in self.verdicts:
            lines.append(f"  {verdict._label:22}{verdict.name}")
            if not verdict.as_expected:
                lines += [
                    f"  {'':22}  {text}" for text in (verdict.summary, verdict.remedy) if text
                ]
        lines += [f"  {'no verdict':22}{name}: {why}" for name, why in self.unjudged.items()]
        if not self.verdicts:
            lines += [
                f"  {text}" for text in (self._contents.summary, *self._contents.notes) if text
            ]
        return "\n".join([*lines, "", self._tally])

    def _repr_html_(self) -> str:
        from .._pages._html import page

        return page("notebook.html", report=self, verdict=None)


def save_index(reports: Mapping[str, Report], folder: str | os.PathLike[str]) -> int:
    """Save each report in a folder of its name, under `index.html`. Returns the exit status."""
    from .._pages._html import page
    from ._folder import slugs, write_text

    root = as_path(folder, "the folder")
    placed = dict(zip(slugs(reports), reports.values(), strict=True))
    for name, report in placed.items():
        report.save(root / name)
    write_text(root / "index.html", page("index.html", reports=placed))
    statuses = {report.exit_status for report in reports.values()}
    return 1 if 1 in statuses else max(statuses, default=3)
