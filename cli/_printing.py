"""Results on standard output, as text or as JSON."""

from __future__ import annotations

import json
import sys
import textwrap
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from ..validate._internals import plain

if TYPE_CHECKING:
    import xarray as xr

    from ..analytic import CriticalPoint, Law

FORMAT = 1

_POINT = """kind parameter value state method precision frequency supercritical attracting
    ghost_side passage_prefactor assumptions note"""
_LAW = "name quantity latex exponent prefactor baseline remainder method precision assumptions"


def say(text: str) -> None:
    """A remark that is not part of the result."""
    print(text, file=sys.stderr, flush=True)


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(plain({"format": FORMAT, **result}), indent=2, allow_nan=False))


def _formulas(point: CriticalPoint) -> dict[str, str]:
    return {name: _formula(expr) for name, expr in (point.formula or {}).items()}


def _formula(expr: Any) -> str:
    import sympy as sp

    # Euler's number would print as E, which a model may use as a name.
    return sp.sstr(expr.xreplace({sp.E: sp.Symbol("exp(1)")}), full_prec=False).replace("**", "^")


def point_record(point: CriticalPoint, laws: Any) -> dict[str, Any]:
    def law_record(law: Law) -> dict[str, Any]:
        fields = {name: getattr(law, name) for name in _LAW.split()}
        return fields | {"expr": _formula(law.expr), "unreachable": laws.unreachable.get(law.name)}

    fields = {name: getattr(point, name) for name in _POINT.split()}
    derived = {"laws": list(map(law_record, laws)), "missing": laws.missing}
    return fields | {"formula": _formulas(point) or None} | derived


def point_text(point: CriticalPoint, laws: Any) -> str:
    lines = [f"{name} = {formula}" for name, formula in _formulas(point).items()]
    for law in laws:
        lines.append(f"{law.name}: {textwrap.shorten(_formula(law.expr), 300)}")
        if law.exponent is not None and law.limit is not None:
            base = f"{law.baseline:.6g} + " if law.baseline else ""
            small = f"|{law.limit.parameter} - {law.limit.value:.6g}|".replace("- -", "+ ")
            lines.append(f"    ~ {base}{law.prefactor:.6g} * {small}^{law.exponent:.4g}")
        if law.name in laws.unreachable:
            lines.append(f"    cannot be simulated: {laws.unreachable[law.name]}")
    lines += [f"{topic}: not derived: {reason}" for topic, reason in laws.missing.items()]
    return "\n".join([repr(point).strip("<>"), *(f"  {line}" for line in lines), ""])


def print_dataset(data: xr.Dataset, as_json: bool) -> None:
    if as_json:
        print_json(data.to_dict())
    elif data.sizes:
        data.to_dataframe().to_csv(sys.stdout, lineterminator="\n")
    else:
        data.expand_dims("cell").to_dataframe().to_csv(sys.stdout, index=False, lineterminator="\n")


def save_figure(plot: Callable[[Any], Any], path: str) -> None:
    """Without pyplot, which may look for a screen."""
    from matplotlib.figure import Figure

    from ..model._internals import styled

    with styled():
        figure = Figure(figsize=(6.0, 4.6), layout="constrained")
        plot(figure.add_subplot())
        figure.savefig(path, dpi=200)
    say(f"Saved {path}")
