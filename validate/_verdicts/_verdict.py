"""A verdict: the status of a claim, and its grounds."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from .._judging._collapse import Collapse
from .._judging._evidence import Evidence
from .._judging._finding import Estimate, Status, number, percent
from .._judging._statements import Statement
from .._pages._plain import plain
from ._case import Case, Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Verdict"]

_MOST_ROWS = 60  # of a table of cells on a page
_DIGITS = {"measured": 10, "predicted": 10, "residual": 3, "distance": 3}


class Verdict(Comparison):
    """What `check` found.

    Attributes:
        name: The claim's name.
        status: "holds", "refuted" or "inconclusive".
        expected, reason: The status that counts as a pass, and why if that is not "holds".
        summary: The grounds for the status, in a sentence.
        remedy: If it is inconclusive, what to change.
        resolution: The relative error that a law must be shown not to have, in order to hold.
        ratio: Measured over predicted; for an asymptotic law, its limit.
        exponent, prefactor: An asymptotic law's leading term, as measured.
        constants: Each free constant of a law or a collapse, by name, with its 95% interval.
        validity: For 0.01 and 0.1, the distance from the limit up to which an asymptotic law is
            that accurate; NaN if it is in no cell.
        data: The dataset that was judged.
    """

    def __init__(self, case: Case, data: xr.Dataset) -> None:
        super().__init__(case, Evidence.of(data, case.terms.rtol))
        self.data = data
        self._finding = found = case.judge(self._evidence)
        self.name: str = case.terms.name
        self.status: Status = found.status
        self.expected: Status = case.terms.expected
        self.reason: str = case.terms.reason
        self.summary: str = found.summary
        self.remedy: str = found.remedy
        self.resolution: float = case.terms.resolution
        self.ratio: Estimate | None = found.ratio
        self.exponent: Estimate | None = found.exponent
        self.prefactor: Estimate | None = found.prefactor
        self.constants: dict[str, Estimate] = dict(found.constants)
        self.validity: dict[float, float] = dict(found.validity)

    @property
    def as_expected(self) -> bool:
        """Whether the status is the expected one."""
        return self.status == self.expected

    @property
    def table(self) -> pd.DataFrame:
        """A row for each cell. `residual` is measured over predicted, less 1."""
        evidence, law = self._evidence, self._law
        own: dict[str, Any] = {"distance": law.distance} if law and law.parameter else {}
        own["measured"] = evidence.measured.value
        if law is not None:
            own |= {"predicted": law.value, "residual": self._residual}
        own |= {"sampling_error": evidence.measured.sampling, "numerical_error": evidence.numerical}
        own["status"] = evidence.status
        swept = {name + "_" * (name in own): c for name, c in evidence.columns.items()}
        return pd.DataFrame(swept | own)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw theory against simulation, with the residuals beneath; or collapsed curves."""
        from ._plot import plot_collapse, plot_verdict

        if isinstance(self._case.subject, Collapse):
            return plot_collapse(self._case.subject, self._evidence, self.constants, ax)
        return plot_verdict(self, ax)

    def to_dict(self) -> dict[str, Any]:
        """The verdict as JSON values."""
        names = "name status expected as_expected reason summary remedy resolution"
        record = {name: getattr(self, name) for name in names.split()}
        for name in ("ratio", "exponent", "prefactor"):
            record[name] = getattr(self, name) and vars(getattr(self, name))
        record["constants"] = {name: vars(found) for name, found in self.constants.items()}
        return plain(record | {"validity": self.validity, "errors": self._budget})

    @property
    def _budget(self) -> dict[str, list[float]]:
        """The least and the greatest relative size of each kind of error, over the cells."""
        evidence, law = self._evidence, self._law
        with np.errstate(all="ignore"):
            errors = {
                "sampling": evidence.measured.sampling / abs(self._size),
                "numerical": evidence.numerical / abs(self._size),
            }
        if law is not None:
            unexplained = abs(self._residual) - 2 * errors["sampling"] - errors["numerical"]
            errors["truncation"] = np.maximum(unexplained, 0) * bool(law.parameter)
        finite = {kind: sizes[np.isfinite(sizes)] for kind, sizes in errors.items()}
        return {kind: [sizes.min(), sizes.max()] for kind, sizes in finite.items() if len(sizes)}

    @property
    def _facts(self) -> list[tuple[str, str]]:
        """The measured numbers, each with a label."""
        law = self._law
        facts = [(f"{name} (95%)", str(found)) for name, found in self.constants.items()]
        if law is None:
            return facts
        if self.ratio is not None:
            facts.append(
                ("limit of the ratio" if law.parameter else "measured / law", str(self.ratio))
            )
        if self.exponent is not None:
            facts.append(("exponent", f"{self.exponent} (law: {law.exponent:g})"))
        if self.prefactor is not None:
            stated = f" (law: {number(law.prefactor[0], 8)})" * bool(np.ptp(law.prefactor) == 0)
            facts.append(("prefactor", f"{self.prefactor}{stated}"))
        for tolerance, reach in self.validity.items():
            where = f"{law.distance_text} ≤ {number(reach, 2)}"
            where += " (all cells)" * (tolerance in self._finding.open_ended)
            facts.append(
                (f"within {percent(tolerance)}", "no cell" if math.isnan(reach) else where)
            )
        return facts

    @property
    def _label(self) -> str:
        if self.as_expected:
            return self.status + ", as expected" * (self.status != "holds")
        return self.status + f" (expected: {self.expected})" * (self.expected != "holds")

    @property
    def _cells(self) -> dict[str, Any]:
        table = self.table
        columns = [str(name) for name in table.columns]
        digits = [_DIGITS.get(name, 2 if name.endswith("_error") else 12) for name in columns]

        def text(value: Any, places: int) -> str:
            if not isinstance(value, float):
                return str(value)
            return "–" if math.isnan(value) else number(value, places)

        rows = table.head(_MOST_ROWS).itertuples(index=False, name=None)
        return {
            "columns": [name.replace("_error", " error") for name in columns],
            "rows": [list(map(text, row, digits)) for row in rows],
            "count": len(table),
        }

    @property
    def _spans(self) -> list[tuple[str, str]]:
        def span(least: float, most: float) -> str:
            if not most:
                return "none"
            same = percent(least) == percent(most) or not least
            return "up to " * (not least) + (
                percent(most) if same else f"{percent(least)} to {percent(most)}"
            )

        return [(kind, span(*sizes)) for kind, sizes in self._budget.items()]

    @property
    def _words(self) -> str:
        """A statement as a sentence, unless the claim's name says the same."""
        subject = self._case.subject
        words = subject._words(self._evidence.quantity) if isinstance(subject, Statement) else ""
        return "" if words == self.name else words

    def __bool__(self) -> bool:
        """True only if the claim holds, so that `assert nc.check(...)` means what it says."""
        return self.status == "holds"

    def __repr__(self) -> str:
        return f"<Verdict {self.name!r}: {self._label}. {self.summary} {self.remedy}".rstrip() + ">"

    def __str__(self) -> str:
        lines = [self.summary, self.remedy, self.reason, *(f"{k}: {v}" for k, v in self._facts)]
        return "\n  ".join([f"{self.name}: {self._label}", *filter(None, lines)])

    def _repr_html_(self) -> str:
        from .._pages._html import page

        return page("notebook.html", report=None, verdict=self)
