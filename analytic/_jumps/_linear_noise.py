"""The linear noise approximation: how counts fluctuate about a stable state at large size."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp

from ...model import InputError, Model
from ...model._internals import symbol, to_text
from .._formulas._derivation import Step
from .._law._law import Law, derived_law
from .._points._records import FixedPoint
from .._symbolic._latex import latex
from .._weak_noise._linear_noise import Linearised, Quantity, weak_noise_law
from .._weak_noise._settle import settled_point
from ._diffusion import Diffusion, diffusion_of
from ._large_size import size_limit


def has_large_size(model: Model) -> bool:
    """Whether all of a model's noise comes from reactions, and fades as their size grows."""
    equations, scheme = model.equations, model.equations.scheme
    return bool(scheme and scheme.size and len(equations.noises) == len(scheme.reactions))


def linear_noise_law(
    model: Model, point: FixedPoint | None, observable: str | None, quantity: Quantity
) -> Law:
    """At the given stable state, or at the one to which the initial state leads."""
    scheme, scaled = model.equations.scheme, has_large_size(model)
    assert scheme is not None
    if point is not None and not point.stable:
        raise InputError("Only a stable fixed point has steady fluctuations; this one is not.")
    diffusion = diffusion_of(model, point.state if point else model.initial, scaled)
    rest = settled_point(diffusion.model)
    if observable is None:
        seen = Linearised(diffusion.model, rest, None).observable
    else:
        seen = model.expression(observable)
    power, leading = scheme.leading_term(seen) if scaled else (0, seen)
    inner = weak_noise_law(diffusion.model, rest, to_text(leading), quantity)
    fields: dict[str, Any] = {"name": f"linear-noise {quantity} of {seen}"}
    size: sp.Expr = scheme.size if scaled and scheme.size else sp.S.One
    formula, growth = _with_totals(inner, diffusion, len(scheme.species), size, scaled), sp.S.Zero
    if scaled or _is_linear(model, seen):
        growth = 2 * power - 1 if scaled and quantity == "variance" else growth
        unit = {diffusion.strength: sp.S.One}
        where = tuple((name, value.xreplace(unit)) for name, value in formula.where)
        body = formula.body.xreplace(unit) * size**growth
        formula = replace(formula, body=body, where=where)
    else:
        fields |= {"limit": inner.limit, "remainder": 2.0, "extra": {diffusion.strength.name: 1.0}}
    if _is_linear(model, seen):
        fields["name"] = f"{quantity} of {seen}"
    elif scaled:
        fields |= {"limit": size_limit(model, quantity), "remainder": 1.0}
        if growth.is_number:
            fields |= {"exponent": -float(growth), "prefactor": inner.prefactor}
    fields["frozen"] = [name for name in inner._frozen if name in model.parameters]
    return derived_law(
        formula,
        model=model,
        quantity=quantity,
        symbol=rf"\operatorname{{Var}}({latex(seen)})" if quantity == "variance" else r"\tau",
        method=inner.method,
        precision=inner.precision,
        derivation=[_first_step(scaled, scheme.size), *inner._steps],
        assumptions=inner.assumptions,
        **fields,
    )


def _with_totals(inner: Law, diffusion: Diffusion, species: int, size: Any, scaled: bool) -> Any:
    """The formula with each conserved sum taken from the initial state."""
    formula = inner._formula
    # Numbers hold for the sums that they were found at, give or take the rounding of each count.
    same = [
        sp.Abs(total - diffusion.model.exact[name.name]) <= (species if scaled else 1e-9) / size
        for name, total in diffusion.totals.items()
        if name.name in inner._frozen
    ]
    where = (*diffusion.totals.items(), *formula.where)
    return replace(formula, where=where, domain=sp.And(formula.domain, *same))


def _is_linear(model: Model, seen: sp.Expr) -> bool:
    """Whether the first two moments of the jumps are exactly those of the approximation."""
    equations, scheme = model.equations, model.equations.scheme
    assert scheme is not None
    if not equations.jumps or scheme.flowing:
        return False
    parts = [seen, *(reaction.rate for reaction in scheme.reactions)]
    whole = scheme.size is None or all(
        reaction.rate.xreplace({scheme.size: sp.S.One}) == reaction.leading
        for reaction in scheme.reactions
    )
    changes = sp.Tuple(*(change for r in scheme.reactions for _, change in r.changes))
    states = [symbol(name) for name in model.states]
    affine = all(
        part.is_polynomial(*states) and not any(part.diff(x).has(*states) for x in states)
        for part in parts
    )
    return whole and affine and not changes.has(*states)


def _first_step(scaled: bool, size: Any) -> Step:
    start = f"In densities, the counts over {size}," if scaled else "For large counts,"
    noise = rf"\frac{{1}}{{\sqrt{{{latex(size)}}}}}" if scaled else ""
    return Step(
        f"{start} the events add up to a drift and a Gaussian noise. Reaction r has the rate w, "
        "and changes the counts by ν.",
        rf"dx = \sum_r \nu_r w_r \, dt + {noise} G \, dW, \qquad G_r = \nu_r \sqrt{{w_r}}",
    )
