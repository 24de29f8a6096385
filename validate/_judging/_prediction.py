"""A law as it bears on one dataset: plain numbers and text, which a report can store."""

from __future__ import annotations

import contextlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...analytic import Law
from ...analytic._internals import Limit
from ...model import Error, InputError
from ...model._internals import suggestion, to_text
from .._statistics._forms import Stated
from ._evidence import Evidence

_EPSILON = float(np.finfo(float).eps)
_LONG = 12  # a fraction with a larger denominator reads better as a decimal
_CURVE = 40  # points on the line that is drawn through the cells


@dataclass(frozen=True)
class Prediction:
    """Arrays have one entry for each cell. Those after `parameter` are for an asymptotic law."""

    quantity: str
    method: str
    equations: list[str]
    steps: list[list[str]]  # a sentence and a formula each
    columns: dict[str, np.ndarray]
    value: np.ndarray
    doubt: np.ndarray  # the error with which the formula is evaluated
    curve: np.ndarray  # rows of the one varied column and of the law; empty if there is none
    parameter: str | None = None
    beside: str | None = None  # for an exact law, the parameter of a critical point that is near
    limit: float = math.nan
    relative: bool = False  # whether distances are in units of the limit
    remainder: Stated = None
    exponent: float | None = None
    distance: np.ndarray = field(default_factory=lambda: np.empty(0))
    offset: np.ndarray = field(default_factory=lambda: np.empty(0))  # signed, in its own units
    baseline: np.ndarray = field(default_factory=lambda: np.empty(0))
    prefactor: np.ndarray = field(default_factory=lambda: np.empty(0))
    terms: list[str] = field(default_factory=list)  # those written after the leading one
    term_values: np.ndarray = field(default_factory=lambda: np.empty(0))  # a row for each
    constants: dict[str, float] = field(default_factory=dict)  # the free ones, as fitted
    derivatives: np.ndarray = field(default_factory=lambda: np.empty(0))  # of the value, by each

    def moves(self, cells: np.ndarray, unit: np.ndarray) -> list[np.ndarray]:
        """How the value in these cells, over `unit`, moves with each free constant."""
        return [row[cells] / unit for row in self.derivatives]

    @property
    def distance_text(self) -> str:
        name, limit = self.parameter or self.beside, self.limit
        if math.isinf(limit):
            return f"1/|{name}|"
        if self.relative:
            return f"|{name}/{name}_c − 1|"
        return f"|{name}|" if abs(limit) < 1e-9 else f"|{name} − {name}_c|"


def predict(law: Law, evidence: Evidence, attrs: Mapping[str, Any]) -> Prediction:
    """Evaluate the law in each cell, with the other parameters as the data had them."""
    held, swept = inputs(law, evidence, attrs)
    values = held | swept
    value = law(**values) + np.zeros(len(evidence))
    size = np.where(np.isfinite(value), abs(value), 0)
    steps = [[step.text, step.latex] for step in law._steps]
    if law.assumptions:
        steps.append([law.derivation[-1].text, ""])
    own: dict[str, Any] = {"doubt": size * (10 * law.precision + _conditioning(law, values))}
    if law.limit is not None:
        own |= _approach(law, evidence, values, value)
        own["doubt"] = 10 * law.precision * size + abs(
            np.where(size > 0, value - own["baseline"], 0)
        ) * _conditioning(law, values)
        counts = evidence.measured.value[np.isfinite(evidence.measured.value)]
        if law.model.kind == "map" and "time" in evidence.quantity and not (counts % 1).any():
            own["doubt"] += 1  # Steps come whole, and their rounding follows no series.
    elif law.near is not None and evidence.varied == [law.near.parameter]:
        limit = Limit.at(law.near, None)
        offsets = swept[limit.parameter] - limit.value
        if (offsets.min() > 0 or offsets.max() < 0) and np.ptp(np.log10(abs(offsets))) > 2:
            own |= {"beside": limit.parameter, "distance": limit.distance(values)}
            own |= {"limit": limit.value, "relative": limit.relative}
    curve = _curve(law, evidence, values, own)
    return Prediction(
        law.quantity, law.method, list(law.equations), steps, swept, value, curve=curve, **own
    )


def inputs(
    law: Law, evidence: Evidence, attrs: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The law's parameters that the data hold at other values, and those that they sweep."""
    known = names_of(law)
    swept = {name: column for name, column in evidence.columns.items() if name in known}
    if evidence.varied and not swept:
        name = evidence.varied[0]
        raise InputError(
            f"the data vary {name!r}, which the law's model lacks.{suggestion(name, known)}"
        )
    return _held(law, attrs, swept), swept


def names_of(law: Law) -> list[str]:
    """What a column of data can set in a law."""
    return [name for name in (*law._defaults, *law.model.states) if name not in law.free]


def _held(law: Law, attrs: Mapping[str, Any], swept: Mapping[str, Any]) -> dict[str, Any]:
    """What a sweep held fixed at other values than the law's model has."""

    def recorded(name: str) -> dict[str, Any]:
        with contextlib.suppress(TypeError, ValueError):
            return dict(json.loads(attrs.get(name, "{}")))
        return {}

    model = law.model
    held = {
        name: value
        for name, value in recorded("parameters").items()
        if name not in (*swept, *law.free)
        and not math.isclose(value, law._defaults.get(name, value), rel_tol=0)
    }
    for name, text in recorded("initial").items():
        if name not in swept and text != str(model.initial_expressions.get(name, text)):
            with contextlib.suppress(Error):  # It may be written in another model's names.
                held[name] = Law(text, model=model)(**held, **swept)
    return held


def _conditioning(law: Law, values: Mapping[str, Any]) -> Any:
    """The relative error that the uncertainty of a critical value causes beside it."""
    point = law.near
    if point is None:
        return 0.0
    own = values.get(point.parameter, law._defaults[point.parameter])
    unknown = 4 * _EPSILON + (point.precision if point.formula is None else 0)
    with np.errstate(all="ignore"):
        share = unknown * abs(point.value) / np.abs(own - point.value)
    return max(abs(law.exponent or 1), 1) * np.nan_to_num(share, posinf=0)


def _approach(
    law: Law, evidence: Evidence, values: Mapping[str, Any], value: np.ndarray
) -> dict[str, Any]:
    limit = law.limit
    assert limit is not None
    name, blank = limit.parameter, np.zeros(len(evidence))
    own = evidence.column(name).astype(float)
    distance = limit.distance(values) + blank
    with np.errstate(all="ignore"):
        if math.isinf(limit.value):
            offset = 1 / own
        else:  # The limit may move with other parameters; the distance is linear on either side.
            nudge = np.minimum(distance, 1e-3) * limit.scale / 4
            slope = (limit.distance({**values, name: own + nudge}) - distance) / nudge
            moves = any(symbol.name in values for symbol, _ in limit.defaults)
            offset = np.nan_to_num(distance / slope) if moves else own - limit.value

    def deep(depth: float) -> tuple[np.ndarray, np.ndarray]:
        """An offset very close to the limit, and the law there."""
        with np.errstate(all="ignore"):
            close = offset * np.minimum(depth / distance, 1)
            at = 1 / close if math.isinf(limit.value) else own - offset + close
            return close, law(**{**values, name: at}) + blank

    baseline, prefactor = law.baseline + blank, (law.prefactor or math.nan) + blank
    others = {n for n in values if n != name and n in law._defaults}
    if any(symbol.name in others for symbol in law._formula.inputs):
        if law.baseline:
            baseline = np.nan_to_num(deep(1e-14)[1], nan=law.baseline)
        if law.exponent is not None:
            close, there = deep(1e-7 if law.baseline else 1e-11)
            with np.errstate(all="ignore"):
                prefactor = (there - baseline) / np.abs(close) ** law.exponent
    constant = np.allclose(value, baseline, rtol=1e-13, atol=0)
    return {
        "parameter": name,
        "limit": limit.value,
        "relative": limit.relative,
        "remainder": law.remainder,
        "exponent": 0.0 if constant else law.exponent,
        "distance": distance,
        "offset": offset,
        "baseline": blank if constant else baseline,
        "prefactor": baseline if constant else prefactor,
        "terms": list(map(_text, law._terms[1:])),
        "term_values": np.array(
            [
                law._evaluated(law._formula.written_out(term), values) + blank
                for term in law._terms[1:]
            ]
        ),
    }


def _text(term: Any) -> str:
    """A term as it would be typed, with long fractions as the decimals that they were typed as."""
    decimals = {n: n.evalf() for n in term.atoms() if n.is_Rational and n.q > _LONG}
    try:
        return to_text(term.xreplace(decimals))
    except InputError:  # It was given in SymPy, with a function that the model language lacks.
        return str(term)


def _curve(
    law: Law, evidence: Evidence, values: Mapping[str, Any], own: Mapping[str, Any]
) -> np.ndarray:
    """The law between the cells, where they are few and lie along one parameter."""
    varied = [name for name, column in values.items() if np.ptp(column) > 0]
    if len(varied) != 1 or len(evidence.varied) != 1 or len(evidence) > 12 or "distance" in own:
        return np.empty((2, 0))
    [name] = varied
    cells = np.unique(values[name]).astype(float)
    # Spaced as the cells are, whether that is evenly or by equal factors.
    steps = np.linspace(0, len(cells) - 1, _CURVE)
    positive = cells[0] > 0
    between = np.interp(steps, range(len(cells)), np.log(cells) if positive else cells)
    between = np.exp(between) if positive else between
    fixed = {n: np.ravel(column)[0] for n, column in values.items()}
    return np.array([between, law(**fixed | {name: between})])
