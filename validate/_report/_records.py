"""A claim as JSON values, from which it can be judged again without its model."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from .._judging import _statements
from .._judging._collapse import Collapse
from .._judging._finding import Finding
from .._judging._prediction import Prediction
from .._pages._plain import plain
from .._verdicts._case import Case, Terms

_KINDS = {name: getattr(_statements, name) for name in _statements.__all__} | {"Collapse": Collapse}
_UNBOUNDED = ("low", "high", "limit")  # fields that may be infinite, and are then stored as text
_ARRAYS = [field.name for field in fields(Prediction) if field.type == "np.ndarray"]
_OPTIONAL = (
    "terms",
    "term_values",
    "constants",
    "derivatives",
)  # written only where a law has them


def case_record(case: Case) -> dict[str, Any]:
    subject = case.subject
    if isinstance(subject, Finding):
        kind, values = "untested", {"summary": subject.summary, "remedy": subject.remedy}
    else:
        kind = "law" if isinstance(subject, Prediction) else type(subject).__name__
        values = asdict(subject)  # type: ignore[arg-type]
        values = {name: v for name, v in values.items() if name not in _OPTIONAL or len(v)}
    return plain({"terms": asdict(case.terms), "kind": kind, "subject": values}, exact=True)


def read_case(record: dict[str, Any]) -> Case:
    terms, kind, values = Terms(**record["terms"]), record["kind"], dict(record["subject"])
    if kind == "untested":
        return Case(terms, Finding("inconclusive", **values))
    values |= {name: float(values[name]) for name in _UNBOUNDED if name in values}
    if kind != "law":
        return Case(terms, _KINDS[kind](**values))
    values |= {name: np.array(values[name], dtype=float) for name in _ARRAYS if name in values}
    values["columns"] = {name: np.array(column) for name, column in values["columns"].items()}
    return Case(terms, Prediction(**values))
