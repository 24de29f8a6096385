"""The figure of a verdict: theory against simulation, and the residuals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model._internals import GUIDE, MARKERS, PALETTE, SIMULATION, THEORY, drawing, label, plain
from .._judging._collapse import Collapse
from .._judging._evidence import Evidence
from .._judging._finding import Estimate
from .._judging._prediction import Prediction
from .._judging._residual import approaches
from .._judging._statements import NoArrival, Proportional, Within
from ._case import Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (5.0, 4.0)
_MOST_NAMED = 8  # lines in a legend
_LOWER, _GAP = 0.3, 0.05  # shares of the height


def plot_verdict(verdict: Comparison, ax: Axes | None) -> Axes:
    evidence, law = verdict._evidence, verdict._law
    x, x_label, lines = _abscissa(verdict)
    measured = evidence.measured
    error = _error(evidence)
    baseline = law.baseline if law and law.parameter else np.zeros(len(x))
    shown, y_label = measured.value - baseline, _quantity(verdict)
    if isinstance(verdict._case.subject, NoArrival):
        shown, error, y_label = (
            evidence.arrived,
            0 * error,
            f"arrivals in {evidence.paths or 1} paths",
        )
    if baseline.any():
        shown, y_label = abs(shown), f"|{y_label} − critical value|"
    with drawing(ax, SIZE) as ax:
        predicted = (
            shown if law is None else abs(law.value - baseline) if baseline.any() else law.value
        )
        logarithmic = _wide(x) or bool(law and law.parameter)
        ax.set(ylabel=y_label, yscale="log" if _wide(np.append(shown, predicted)) else "linear")
        if x.dtype.kind == "f":
            ax.set_xscale("log" if logarithmic else "linear")
        for number, cells in enumerate(lines):
            style = _style(number, len(lines))
            name = "measured" if len(lines) == 1 else _line_name(verdict, cells, lines)
            ax.errorbar(x[cells], shown[cells], error[cells], label=name, **style)
            if law is not None:
                ax.plot(
                    *(law.curve if law.curve.size else (x[cells], predicted[cells])),
                    "-" if len(cells) > 1 else "_",
                    color=THEORY if len(lines) == 1 else style["color"],
                    markersize=24,
                    label=None if number else "law",
                    zorder=1,
                )
        if law is None:
            _mark_statement(ax, verdict, x, lines)
        lower = ax if law is None else _beneath(ax)
        if law is not None:
            _residuals(lower, verdict, law, x, error, lines)
        lower.set_xlabel(x_label)
        if not evidence.varied and not (law and law.parameter):
            lower.set_xticks(x[:1])
        if len(lines) <= _MOST_NAMED:
            ax.legend()
    return ax


def plot_collapse(
    claim: Collapse, evidence: Evidence, constants: Mapping[str, Estimate], ax: Axes | None
) -> Axes:
    """The curves under the given and the estimated exponents. One that is neither counts as 0."""
    a, b = (float(constants.get(name, given or 0)) for name, given in claim._given.items())
    x, size = claim._columns(evidence)
    x, factor = x * size**b, size**-a
    shown, error = evidence.measured.value * factor, _error(evidence) * factor
    name, own = label(claim.size), label(claim.parameter)
    own = f"({own} {'−' if claim.at > 0 else '+'} {abs(claim.at):g})" if claim.at else own
    sizes = np.unique(size)
    with drawing(ax, SIZE) as ax:
        for number, one in enumerate(sizes):
            cells, text = size == one, f"{name} = {one:.4g}"
            style = _style(number, len(sizes)) | {"markerfacecolor": "none", "label": text}
            ax.errorbar(x[cells], shown[cells], error[cells], **style)
        ax.set(
            xlabel=f"{own} × {name}$^{{{b:.3g}}}$",
            ylabel=f"{plain(evidence.quantity)} / {name}$^{{{a:.3g}}}$",
            xscale="log" if _wide(x) else "linear",
            yscale="log" if _wide(shown) else "linear",
        )
        if len(sizes) <= _MOST_NAMED:
            ax.legend()
    return ax


def _error(evidence: Evidence) -> np.ndarray:
    return np.nan_to_num(evidence.measured.sampling) + np.nan_to_num(evidence.numerical)


def _quantity(verdict: Comparison) -> str:
    own, law = verdict._evidence.quantity, verdict._law
    return plain(law.quantity if law and own == "value" else own)


def _abscissa(verdict: Comparison) -> tuple[np.ndarray, str, list[np.ndarray]]:
    evidence, law = verdict._evidence, verdict._law
    if law is not None and (parameter := law.parameter or law.beside):
        name = label(parameter)
        critical = f"{name[:-1]}{{}}_c$" if name.endswith("$") else f"{name}$_c$"
        text = law.distance_text.replace(f"{parameter}_c", "\0").replace(parameter, name)
        lines = approaches(law, evidence) if law.parameter else [np.argsort(law.distance)]
        return law.distance, text.replace("\0", critical), lines
    names = sorted(evidence.varied, key=lambda name: -len(set(evidence.columns[name].tolist())))
    along = getattr(verdict._case.subject, "parameter", None) or next(
        iter(names or evidence.columns), None
    )
    if along not in evidence.columns:
        return np.arange(len(evidence)), "cell", [np.arange(len(evidence))]
    x = evidence.columns[along]
    x = x.astype(float) if x.dtype.kind in "fiub" else np.array([plain(v) for v in x.tolist()])
    return x, label(along), evidence.lines(along)


def _wide(values: np.ndarray) -> bool:
    if values.dtype.kind != "f" or not (finite := values[np.isfinite(values)]).size:
        return False
    return bool(finite.min() > 0 and finite.max() > 8 * finite.min())


def _style(number: int, lines: int) -> dict[str, Any]:
    color = SIMULATION if lines == 1 else PALETTE[number % len(PALETTE)]
    return {"fmt": MARKERS[number % len(MARKERS)], "color": color, "elinewidth": 1}


def _line_name(verdict: Comparison, cells: np.ndarray, lines: list[np.ndarray]) -> str:
    evidence, law = verdict._evidence, verdict._law
    parts = [
        f"{label(name)} = {value:.4g}"
        if isinstance(value, float)
        else f"{label(name)} = {plain(value)}"
        for name in evidence.varied
        if all(len(set(evidence.columns[name][line].tolist())) == 1 for line in lines)
        for value in [evidence.columns[name].tolist()[cells[0]]]
    ]
    if law and law.parameter and law.offset.min() < 0 < law.offset.max():
        parts.append("above" if law.offset[cells[0]] > 0 else "below")
    return ", ".join(parts[:3])


def _mark_statement(ax: Axes, verdict: Comparison, x: np.ndarray, lines: list[np.ndarray]) -> None:
    statement, value = verdict._case.subject, verdict._evidence.measured.value
    if isinstance(statement, Within):
        for number, bound in enumerate(filter(math.isfinite, (statement.low, statement.high))):
            ax.axhline(bound, color=THEORY, linestyle="--", label=None if number else "bound")
        if statement.low <= 0 and math.isfinite(statement.low):
            ax.set_yscale("linear")
    elif isinstance(statement, Proportional):
        for number, cells in enumerate(lines):
            with np.errstate(all="ignore"):
                dense = np.linspace(x[cells].min(), x[cells].max(), 100)
                scale = np.median(value[cells] / x[cells] ** statement.power)
                curve = scale * dense**statement.power
            ax.plot(dense, curve, color=THEORY, label=None if number else "claimed power")
    elif between := getattr(statement, "between", None):
        ax.axvspan(*between, color=THEORY, alpha=0.12, linewidth=0, label="claimed")


def _beneath(ax: Axes) -> Axes:
    """A panel under the axes. As their child, it moves with them in any layout."""
    lower = ax.inset_axes((0, -(_LOWER + _GAP) / (1 - _LOWER), 1, _LOWER / (1 - _LOWER)), sharex=ax)
    ax.tick_params(labelbottom=False, which="both")
    return lower


def _residuals(
    ax: Axes,
    verdict: Comparison,
    law: Prediction,
    x: np.ndarray,
    error: np.ndarray,
    lines: list[np.ndarray],
) -> None:
    with np.errstate(all="ignore"):
        residual, error = verdict._residual, error / abs(verdict._size)
    # A residual that shrinks by decades is seen only on a logarithmic scale.
    shrinks = (
        law.parameter is not None
        and _wide(abs(residual[residual != 0]))
        and np.nanmin(error) < 1e-4
    )
    for number, cells in enumerate(lines):
        style = _style(number, len(lines))
        if shrinks:
            ax.plot(
                x[cells], abs(residual[cells]), style["fmt"], color=style["color"], markersize=3.5
            )
            ax.plot(x[cells], error[cells], ":", color=GUIDE, label=None if number else "error")
        else:
            ax.errorbar(x[cells], residual[cells], error[cells], markersize=3.5, **style)
    if shrinks:
        least = np.nanmin(abs(residual[residual != 0]))
        ax.set(yscale="log", ylabel="|ratio − 1|")
        ax.set_ylim(bottom=max(ax.get_ylim()[0], least / 30))
        ax.yaxis.get_major_locator().set_params(numticks=4)  # type: ignore[call-arg]
    else:
        ax.axhline(0, color=THEORY, linewidth=1, zorder=1)
        ax.set_ylabel("ratio − 1")
        ax.ticklabel_format(axis="y", style="plain")
        ax.yaxis.set_major_formatter("{x:.2g}")
