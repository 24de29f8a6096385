"""All that a verdict is reached from, apart from the dataset."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model import InputError
from .._judging._asymptotic import judge_asymptotic
from .._judging._confirmation import confirmed
from .._judging._evidence import Evidence
from .._judging._exact import judge_exact
from .._judging._finding import STATUSES, Finding, Status, counted
from .._judging._prediction import Prediction
from .._judging._statements import Statement


@dataclass(frozen=True)
class Terms:
    """How a claim is to be judged, and what is expected of it."""

    name: str
    resolution: float = 0.1
    rtol: float | None = None
    expected: Status = "holds"
    reason: str = ""
    note: str = ""

    def __post_init__(self) -> None:
        _require_share("resolution", self.resolution)
        if self.rtol is not None:
            _require_share("rtol", self.rtol)
        if self.expected not in STATUSES:
            raise InputError(f"expected= is one of {STATUSES}, not {self.expected!r:.40}.")
        for name in ("name", "reason", "note"):
            if not isinstance(getattr(self, name), str):
                raise InputError(f"{name}= must be text, not {getattr(self, name)!r:.40}.")


@dataclass(frozen=True)
class Case:
    """A claim that is ready to be judged. `subject` is a `Finding` if no data could be had."""

    terms: Terms
    subject: Prediction | Statement | Finding

    def judge(self, evidence: Evidence) -> Finding:
        subject, resolution = self.subject, self.terms.resolution
        if isinstance(subject, Finding):
            return subject
        if isinstance(subject, Statement):
            return subject._obstacle(evidence) or subject._judge(evidence, resolution)
        _require_same_cells(subject, evidence)
        judge = judge_exact if subject.parameter is None else judge_asymptotic
        found = (
            evidence.obstacle()
            or _silence(subject, evidence)
            or judge(subject, evidence, resolution)
        )
        if found.status == "refuted" and evidence.second is not None:
            return confirmed(found, evidence)
        return found


def _require_share(name: str, value: Any) -> None:
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise InputError(f"{name}= is a share between 0 and 1, such as 0.05, not {value!r:.40}.")


def _require_same_cells(law: Prediction, evidence: Evidence) -> None:
    same = (np.array_equal(evidence.columns.get(n, ()), c) for n, c in law.columns.items())
    if len(law.value) != len(evidence) or not all(same):
        raise InputError("this dataset has other cells than those at which the law was evaluated.")


def _silence(law: Prediction, evidence: Evidence) -> Finding | None:
    """A law cannot hold where it gives no number."""
    silent = np.isnan(law.value)
    if law.parameter is not None:
        silent |= np.isinf(law.value) & (law.distance > 0) & (law.distance < math.inf)
    if not silent.any():
        return None
    return Finding(
        "inconclusive",
        f"The law has no value in {counted(int(silent.sum()), 'cell')}, "
        f"the first{evidence.at(int(silent.argmax()))}.",
        "Keep to the side of the critical point, and to the range, on which the law applies.",
    )


class Comparison:
    """A case beside its evidence, cell by cell: the part of a verdict that its figure shows."""

    def __init__(self, case: Case, evidence: Evidence) -> None:
        self._case, self._evidence = case, evidence

    @property
    def _law(self) -> Prediction | None:
        return self._case.subject if isinstance(self._case.subject, Prediction) else None

    @property
    def _size(self) -> np.ndarray:
        """What relative errors are relative to."""
        if (law := self._law) is None:
            return self._evidence.measured.value
        return law.value - law.baseline if law.parameter else law.value

    @property
    def _residual(self) -> np.ndarray:
        assert self._law is not None
        with np.errstate(all="ignore"):
            return (self._evidence.measured.value - self._law.value) / self._size
