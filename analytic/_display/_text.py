"""Points as plain text, and as typeset mathematics for notebooks."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from ...model._internals import name_latex, symbol
from .._closed_forms._named import named_point
from .._symbolic._latex import Printer, latex

_MOST_STATES = 8
_KINDS = {"hopf": "Hopf point", "fold": "fold", "flip": "flip", "pitchfork": "pitchfork"}
_KINDS |= {"cycle_fold": "fold of cycles", "period_doubling": "period doubling", "snic": "snic"}
_KINDS |= {"cycle_torus": "torus point of cycles", "cycle_pitchfork": "pitchfork of cycles"}
_KINDS |= {"homoclinic": "homoclinic"}


def place(values: Mapping[str, float], digits: int = 6) -> str:
    """``x = 1, y = 2``, cut short if there are many."""
    shown = [f"{name} = {value:.{digits}g}" for name, value in values.items()]
    return ", ".join(shown[:_MOST_STATES] + ["..."] * (len(shown) > _MOST_STATES))


def title(point: Any) -> str:
    """What a fixed or critical point is, in a few words."""
    if not hasattr(point, "kind"):
        return ("stable" if point.stable else "unstable") + " fixed point"
    criticality = {True: "supercritical ", False: "subcritical ", None: ""}[point.supercritical]
    return criticality + kind_name(point.kind)


def kind_name(kind: str) -> str:
    return _KINDS.get(kind, f"{kind} point")


def point_text(point: Any) -> str:
    details = "; ".join([*_details(point), point.note] if point.note else _details(point))
    return f"<{title(point)} at {place(_coordinates(point), 12)}; {details}>"


def point_latex(point: Any) -> str:
    rows = [rf"&\text{{{_sentence(title(point))}}}"]
    rows += [row.replace("=", "&=", 1) for row in _equations(point, list(_coordinates(point)))]
    rows += [rf"&\text{{{detail}}}" for detail in _details(point)]
    return "$$\\begin{aligned}" + r" \\ ".join(rows) + "\\end{aligned}$$"


def point_markdown(point: Any) -> str:
    """The typeset point, with the remarks that hold users' names as text beneath it."""
    assumed = f"The formula assumes {', '.join(point.assumptions)}." * bool(point.assumptions)
    return "\n\n".join([point_latex(point), *map(_escaped, filter(None, [assumed, point.note]))])


def list_text(points: Sequence[Any], remarks: Sequence[str]) -> str:
    listed = ",\n ".join(map(repr, points))
    return "\n".join([f"[{listed}]", *remarks])


def list_markdown(points: Sequence[Any], remarks: Sequence[str]) -> str:
    rows = ["| point | where | details |", "|:--|:--|:--|"] if points else ["None found."]
    for point in points:
        names = list(_coordinates(point))
        where = [f"${row}$" for row in _equations(point, names[:_MOST_STATES])]
        where += ["…"] * (len(names) > _MOST_STATES)
        cells = [
            title(point),
            "<br>".join(where),
            "<br>".join([*_details(point), _escaped(point.note)]),
        ]
        rows.append("| " + " | ".join(cell.replace("|", r"\vert ") for cell in cells) + " |")
    return "\n\n".join(["\n".join(rows), *map(_escaped, remarks)])


def curve_text(curve: Any) -> str:
    points = [f"  {point.kind} at {place(point.values | point.state, 9)}" for point in curve.points]
    return "\n".join([f"<{_curve_title(curve)}>", *points, curve.searched])


def curve_markdown(curve: Any) -> str:
    points = []
    for point in curve.points:
        values = list((point.values | point.state).items())[:_MOST_STATES]
        where = ", ".join(f"${name_latex(name)} = {latex(sp.Float(x))}$" for name, x in values)
        points.append(f"- {point.kind} at {where}")
    heading = _escaped(_sentence(_curve_title(curve)))
    return "\n\n".join([f"**{heading}**", "\n".join(points), _escaped(curve.searched)])


def _curve_title(curve: Any) -> str:
    return f"curve of {kind_name(curve.start.kind)}s in {' and '.join(curve.ranges)}"


def _coordinates(point: Any) -> dict[str, float]:
    return ({point.parameter: point.value} if hasattr(point, "kind") else {}) | point.state


def _equations(point: Any, names: list[str]) -> list[str]:
    """``name = formula = number``, without a formula that says no more than the number."""
    symbols, roots = {name: symbol(name) for name in names}, {}
    formulas = {symbols[name]: (point.formula or {}).get(name) for name in names}
    if hasattr(point, "kind") and point.formula:
        named = named_point(point)
        if any(value.has(*named.names.values()) for _, value in named.where):
            symbols, formulas, roots = named.names, dict(named.where), named.roots
    printer, rows = Printer(symbols=point.model.equations.parameters), []
    for name in names:
        number, formula = sp.Float(_coordinates(point)[name]), formulas[symbols[name]]
        if formula is None or formula.is_Integer:
            rows += printer.defined(symbols[name], number, {})
        else:
            rows += printer.defined(symbols[name], formula, roots, f" = {latex(number)}")
    return rows


def _details(point: Any) -> list[str]:
    details = []
    if getattr(point, "period", None):
        details.append(f"period {point.period:.8g}")
    if getattr(point, "feigenbaum_ratio", None):
        details.append(f"Feigenbaum ratio {point.feigenbaum_ratio:.5g}")
    if getattr(point, "frequency", None):
        details.append(f"angular frequency {point.frequency:.6g}")
    if getattr(point, "passage_prefactor", None):
        details.append(f"ghost {point.ghost_side}, passage prefactor {point.passage_prefactor:.6g}")
    if not getattr(point, "attracting", True):
        details.append("not attracting")
    return [
        *details,
        point.method if point.formula else f"{point.method}, to {point.precision:.0e}",
    ]


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def _escaped(text: str) -> str:
    """Text that Markdown and MathJax leave as it is."""
    return re.sub(r"[\\`*_\[\]<>&$|#~]", lambda match: f"&#{ord(match[0])};", text)
