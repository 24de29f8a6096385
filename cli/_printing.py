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
_WIDTH = 80
# A law is shown written out, unless that takes this many characters more than with named parts.
_WORTH_NAMING = 12

_POINT = """kind parameter value state method precision frequency supercritical attracting
    ghost_side passage_prefactor assumptions note"""
_LAW = "name quantity latex exponent prefactor baseline remainder method precision assumptions"


def say(text: str) -> None:
    """A remark that is not part of the result."""
    print(text, file=sys.stderr, flush=True)


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(plain({"format": FORMAT, **result}), indent=2, allow_nan=False))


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
    formula = {name: _formula(expr) for name, expr in (point.formula or {}).items()}
    return fields | {"formula": formula or None} | derived


def point_text(point: CriticalPoint, laws: Any) -> str:
    """A point and its laws. A name that several laws share is defined beneath the first of them."""
    from ..analytic._internals import PlainPrinter, named_point

    named = named_point(point)
    names = [name for law in laws for name, _ in law._formula.where]
    printer = PlainPrinter([*names, *point.model.equations.parameters])
    shown = [name for name, formula in (point.formula or {}).items() if not formula.is_Integer]
    lines = named.lines(printer, shown)
    meanings = {line.split(" = ")[0]: line for line in lines}
    for law in laws:
        first, *definitions = law._formula.lines(printer, f"{law.name}:")
        plain_form = f"{law.name}: {printer.written(law.expr)}"
        short = len(plain_form) <= min(printer.limit, len(first) + _WORTH_NAMING)
        if short and not any(number.is_Float for number in law.expr.atoms()):
            first, definitions = plain_form, []
        lines.append(first)
        for line in definitions:
            if meanings.get(name := line.split(" = ")[0]) != line:
                lines.append(f"    {line}")
                meanings[name] = line
        if law.exponent is not None and law.limit is not None:
            lines.append(f"    ~ {_in_numbers(law)}")
        if law.name in laws.unreachable:
            lines.append(f"    cannot be simulated: {laws.unreachable[law.name]}")
    lines += [f"{topic}: not derived: {reason}" for topic, reason in laws.missing.items()]
    lines = [repr(point).strip("<>"), *(f"  {line}" for line in lines)]
    return "\n".join([*map(_wrapped, lines), ""])


def _in_numbers(law: Any) -> str:
    """A law's leading term at the model's values."""
    limit, text = law.limit, f"{law.prefactor:.6g}"
    if law.exponent:
        text += f" * |{limit.parameter}" + f" - {limit.value:.6g}" * bool(limit.value) + "|"
        text += f"^{law.exponent:.4g}" * (law.exponent != 1)
    text = f"{law.baseline:.6g} + {text}" if law.baseline else text
    return text.replace("- -", "+ ").replace("+ -", "- ")


def _wrapped(line: str) -> str:
    """Prose within the terminal's width. No line breaks at an equals sign."""
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    rows = textwrap.wrap(line.replace(" = ", "\0=\0"), _WIDTH, subsequent_indent=indent)
    return "\n".join(rows).replace("\0", " ")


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
