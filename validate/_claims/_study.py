"""A study: claims, figures and tables that are run together into one report."""

from __future__ import annotations

import contextlib
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...analytic import Law
from ...model import Error, InputError, Model
from ...numeric import Simulator
from ...numeric._internals import whole_number
from .._judging._finding import Finding
from .._pages._figures import rendered
from .._report._contents import Contents, Listing, ModelEntry, Picture, Unjudged, provenance
from .._report._report import Report
from .._verdicts._case import Case
from .._verdicts._verdict import Verdict
from ._claim import Claim, Sweep, as_sweeps, decided
from ._runs import Runs

__all__ = ["Figure", "Study", "Table"]

Rows = Iterable[Sequence[Any]]


@dataclass(frozen=True)
class Figure:
    """A figure for a report. `draw` gets a matplotlib figure, then a dataset for each sweep."""

    name: str
    draw: Callable[..., object]
    data: Sweep | Sequence[Sweep] = ()
    caption: str = ""
    size: tuple[float, float] = (6.4, 4.0)
    _instead: Figure | None = None  # one without data, for when these cannot be had


@dataclass(frozen=True)
class Table:
    """A table for a report. `rows` may be a function of a dataset for each sweep in `data`."""

    title: str
    columns: Sequence[str]
    rows: Rows | Callable[..., Rows]
    note: str = ""
    data: Sweep | Sequence[Sweep] = ()


@dataclass(frozen=True)
class Study:
    """Claims to be checked together, and what else their report shows.

    The summary, notes, captions and tables may hold `$mathematics$`.

    Attributes:
        models: Those whose equations the report shows.
        unjudged: Laws, or names of claims, that no simulation tests, each with the reason.
    """

    title: str
    claims: Sequence[Claim]
    _: KW_ONLY
    summary: str = ""
    models: Sequence[Model | Simulator] = ()
    figures: Sequence[Figure] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    unjudged: Sequence[tuple[Law | str, str]] = ()
    _seconds: float = math.inf  # of CPU time, after which no further sweep is begun
    # A figure, and the sentences that its datasets add to the summary.
    _account: tuple[Figure, Callable[..., str]] | None = None

    def __post_init__(self) -> None:
        for name, kind in ("claims", Claim), ("figures", Figure), ("tables", Table):
            items = getattr(self, name)
            items = tuple(items) if isinstance(items, Iterable) else (None,)
            if not all(isinstance(item, kind) for item in items):
                raise InputError(f"a study's {name} are a list of nc.{kind.__name__}.")
            object.__setattr__(self, name, items)

    def run(
        self, seed: int = 0, progress: bool | None = None, command: str | None = None
    ) -> Report:
        """Run every sweep, judge every claim and draw every figure.

        Args:
            seed: Each sweep gets its own seed from this one.
            progress: Whether to write progress; by default, in a terminal or a notebook.
            command: What the report gives as the way to make it again.
        """
        began, notes = time.monotonic(), list(filter(None, self.notes))
        names = distinct(claim.name for claim in self.claims)
        users: list[tuple[str, Sequence[Sweep]]] = [
            *((name, claim.sweeps) for name, claim in zip(names, self.claims, strict=True)),
            *((figure.name, as_sweeps(figure.data)) for figure in self.figures),
            *((table.title, as_sweeps(table.data)) for table in self.tables),
        ]
        wanted = ((name, sweep) for name, sweeps in users for sweep in sweeps)
        runs = Runs(whole_number("seed", seed, 0), progress, self._seconds)
        runs.add(wanted)
        runs.say("Judging and drawing")
        claims = dict(zip(names, self.claims, strict=True))
        verdicts = decided(claims, partial(_verdicts, runs=runs))
        summary = self.summary
        if self._account:
            with contextlib.suppress(Error):  # The note on the figure gives the cause.
                summary += " " + self._account[1](*runs.of(as_sweeps(self._account[0].data)))
        pictures, listings = [], []
        for figure in self.figures:
            try:
                pictures.append(_picture(figure, runs))
            except Error as error:
                how = "lacks its simulations" if figure._instead else "could not be drawn"
                notes.append(f"The figure '{figure.name}' {how}: {error}")
                pictures += [_picture(figure._instead, runs)] if figure._instead else []
        for table in self.tables:
            data = runs.of(as_sweeps(table.data))
            rows = table.rows(*data) if callable(table.rows) else table.rows
            listings.append(Listing.of(table.title, table.columns, rows, table.note))
        contents = Contents(
            summary,
            [ModelEntry.of(model) for model in self.models],
            pictures,
            listings,
            notes,
            [Unjudged.of(*pair) for pair in self.unjudged],
            runs.named,
            provenance(command, seed, time.monotonic() - began),
        )
        return Report._of(self.title, verdicts, contents)


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with any that repeats numbered."""
    seen: Counter[str] = Counter()
    return [seen.update([name]) or name + f" ({seen[name]})" * (seen[name] > 1) for name in names]


def _picture(figure: Figure, runs: Runs) -> Picture:
    files = rendered(figure.draw, runs.of(as_sweeps(figure.data)), figure.size, ("svg", "pdf"))
    return Picture(figure.name, figure.caption, files)


def _verdicts(claims: dict[str, Claim], runs: Runs) -> list[Verdict]:
    """Only a mended claim has sweeps that have not been run."""
    runs.add((f"{name}, again", one) for name, claim in claims.items() for one in claim.sweeps)
    return [_verdict(claim, name, runs) for name, claim in claims.items()]


def _verdict(claim: Claim, name: str, runs: Runs) -> Verdict:
    """One claim that cannot be simulated must not cost the others their verdicts."""
    try:
        return claim._judged(runs.of(claim.sweeps), name)
    except Error as error:
        finding = Finding("inconclusive", "It could not be tested.", str(error))
        case = Case(replace(claim._terms, name=name), finding)
        return Verdict(case, xr.Dataset({"value": np.nan}))
