"""The opening steps of every derivation near a critical point, and the names in them."""

from __future__ import annotations

from ...model import Model
from ...model._internals import name_latex, symbol, unused_name
from .._closed_forms._named import NamedPoint
from .._formulas._derivation import Step, stacked
from .._points._records import CriticalPoint
from .._symbolic._latex import Printer, latex

_WHAT_HAPPENS = {
    "fold": "two fixed points meet and vanish",
    "transcritical": "two branches of fixed points cross and exchange their stability",
    "pitchfork": "a pair of fixed points branches off",
    "flip": "a multiplier passes through -1",
    "hopf": "a complex pair of eigenvalues crosses the imaginary axis",
    "torus": "a complex pair of multipliers crosses the unit circle",
}
# The rate of u, and the meaning of its coefficients. B and C are second and third derivatives.
_SLOPE = r"<gamma> = \operatorname{Re} \partial_{<delta>} \Lambda"
_NORMAL_FORMS = {
    "fold": (
        r"<alpha> <delta> + <beta> <u>^2",
        r"<alpha> = \mathbf{p} \cdot \partial_{<delta>} \mathbf{f}, \quad "
        r"<beta> = \tfrac12 \mathbf{p} \cdot \mathbf{B}(\mathbf{q}, \mathbf{q})",
    ),
    "transcritical": (
        r"<beta> (<u> - k_1 <delta>)(<u> - k_2 <delta>)",
        r"<lambda> = |<beta> (k_1 - k_2)|",
    ),
    "pitchfork": (
        r"<gamma> <delta> \, <u> + <kappa> <u>^3",
        _SLOPE + r", \quad <kappa> = \mathbf{p} \cdot [\tfrac16 \mathbf{C}(\mathbf{q}, \mathbf{q}, "
        r"\mathbf{q}) + \tfrac12 \mathbf{B}(\mathbf{q}, \mathbf{h})]",
    ),
    "hopf": (
        r"<gamma> <delta> \, |<u>| + <kappa> |<u>|^3",
        _SLOPE + r", \quad <kappa> = \operatorname{Re} \mathbf{p} \cdot [\tfrac12 \mathbf{C}("
        r"\mathbf{q}, \mathbf{q}, \bar{\mathbf{q}}) + \mathbf{B}(\mathbf{q}, \mathbf{h}_{11}) + "
        r"\tfrac12 \mathbf{B}(\bar{\mathbf{q}}, \mathbf{h}_{20})]",
    ),
}
_NORMAL_FORMS |= {"flip": _NORMAL_FORMS["pitchfork"], "torus": _NORMAL_FORMS["hopf"]}
_SHOWN_STATES = 6


def reduction_steps(
    model: Model, point: CriticalPoint, pivot: str, named: NamedPoint
) -> list[Step]:
    """Where the point lies, and its normal form in u, the displacement of the state ``pivot``."""
    is_map = model.kind == "map"
    names = list(named.names) if len(named.names) <= _SHOWN_STATES else [point.parameter, pivot]
    lines = named.lines(Printer(), names)
    rate, meaning = _NORMAL_FORMS[point.kind]
    u = "|<u>|" if point.kind in ("hopf", "torus") else "<u>"
    left = rf"{u}_{{n+1}} - {u}_n" if is_map else rf"\frac{{d{u}}}{{dt}}"
    turning = {"flip": " The change of sign at each step is taken out.", "torus": (
        " The rotation at each step is taken out, by dividing p by the multiplier."
    )}.get(point.kind, "")  # fmt: skip
    offset = f"<delta> = {latex(symbol(point.parameter))} - {latex(named.names[point.parameter])}"
    return [
        Step(f"At the {point.kind} point, {_WHAT_HAPPENS[point.kind]}.", stacked(*lines)),
        Step(
            "Project the equations on the critical mode, whose right and left eigenvectors are q "
            f"and p, with p.q = 1 and with 1 as the entry of q for {pivot}. B and C are the "
            f"second and third derivatives, and h is the manifold's curvature.{turning}",
            written(model, stacked(rf"{left} \simeq {rate}, \qquad {offset}", meaning)),
        ),
    ]


def written(model: Model, template: str) -> str:
    """LaTeX in which each ``<name>`` is a symbol that differs from the model's own."""
    taken = {*model.parameters, *model.states, *model.definitions}
    for name in ("alpha", "beta", "gamma", "kappa", "lambda", "delta", "u", "D", "A", "nu"):
        template = template.replace(f"<{name}>", f"{{{name_latex(unused_name(name, taken))}}}")
    return template
