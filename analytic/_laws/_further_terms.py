"""Laws beyond their leading term, for flows and maps of any dimension."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ...model import DerivationError
from .._centre._centre import Centre
from .._centre._ghost import Ghost
from .._centre._neighbourhood import neighbourhood_of
from .._centre._steps import reduction_steps
from .._formulas._derivation import Step
from .._law._law import Law
from .._law._limit import Side
from .._law._reference import Reference
from .._series._expansion import Expansion, expanded
from .._series._law import series_law
from .._series._terms import Leaving, Term, at_fold, born, stable
from .._symbolic._latex import latex
from .._symbolic._timelimit import OutOfTime, limited
from ._leading_terms import (
    amplitude_names,
    born_side,
    branch_names,
    branch_side,
    decay_names,
    require_loading,
    stable_side,
)

# CPU time for following the orbits into and out of a fold.
_GHOST_SECONDS = 60.0
# The relative error that is stated for a series at best.
_PRECISION = 1e-12
_AT_REST = (
    "Put power series for the states into the equations at rest. At each order, what the other "
    "modes cannot absorb fixes one more coefficient along the critical mode."
)
_ON_ORBIT = (
    "Put power series for the orbit, and for any frequency, into the equations. At each order, "
    "the resonant terms must vanish, which fixes one more coefficient."
)


class _Short(Expansion):
    """In the distance of the leading terms, with coefficients of at most a few lines."""

    longest, relative = 80, False


@dataclass(frozen=True)
class Series:
    """A quantity on one side of a critical point, which can be expanded to any order.

    Attributes:
        branch: Picks the fixed point or the orbit on which it is measured.
        terms: Gives so many terms of it there, and one more.
        fields: What its law is called, and the like.
    """

    centre: Centre
    side: Side
    branch: Callable[[Expansion], Leaving]
    terms: Callable[[Leaving, int], list[Term]]
    text: str
    fields: dict[str, Any]

    def law(self, order: int) -> Law:
        """The first terms that are not zero."""

        def derived(expansion: Expansion) -> Law:
            return self.summed(expansion, self.terms(self.branch(expansion), order), order)

        point, reference = self.centre.point, Reference(self.centre.model)
        return expanded(derived, _Short, reference, point, self.side, order)

    def in_numbers(self) -> Leaving:
        """The branch, for the model's own values."""
        reference = Reference(self.centre.model)
        return self.branch(_Short(reference, self.centre.point, self.side, False))

    def summed(self, expansion: Expansion, terms: list[Term], order: int) -> Law:
        """The law that keeps so many of the terms."""
        return _law(self.centre, expansion, terms, order, [Step(self.text)], **self.fields)


def branch_series(centre: Centre, observable: str | None, side: Side | None) -> Series:
    """An observable on the branch that `steady_branch` gives the leading term of."""
    seen = centre.observable(observable)
    side = branch_side(centre, seen, side)
    return Series(
        centre,
        side,
        born if centre.point.kind == "pitchfork" else stable,
        lambda branch, order: branch.position(seen.expr, order),
        _AT_REST,
        branch_names(centre, seen, side) | {"offset": True},
    )


def decay_series(centre: Centre, side: Side | None) -> Series:
    """The time in which a displacement from the stable state shrinks by a factor e."""
    side = stable_side(centre, side)
    text = f"{_AT_REST} Expand the critical eigenvalue along that branch in the same way."
    return Series(centre, side, stable, Leaving.relaxation, text, decay_names(centre, side))


def amplitude_series(centre: Centre, observable: str | None) -> Series:
    """Half the peak-to-peak swing of an observable on the orbit that is born at the point."""
    side, seen = born_side(centre), centre.observable(observable)
    require_loading(centre, seen)
    return Series(
        centre,
        side,
        born,
        lambda orbit, order: orbit.amplitude(seen.expr, order),
        f"{_ON_ORBIT} Take half the difference between the peak and the trough of {seen.expr}.",
        amplitude_names(centre, seen),
    )


def frequency_series(centre: Centre) -> Series:
    """The angular frequency on that orbit."""
    names = {"name": "frequency", "quantity": "frequency", "symbol": r"\omega_{\mathrm{cycle}}"}
    fields = names | {"offset": True}
    return Series(centre, born_side(centre), born, Leaving.frequency, _ON_ORBIT, fields)


def ghost_series(ghost: Ghost, order: int) -> Law:
    """The passage time through a fold, up to the term in the root of the distance."""
    centre, around = ghost.centre, neighbourhood_of(ghost.centre)
    ghost.require_passage()
    side = centre.point.ghost_side or "above"
    expansion = _Short(Reference(centre.model), centre.point, side, False)
    branch, halves = at_fold(expansion), ghost.comes_in + ghost.goes_out
    try:
        logarithm, constant, error = limited(ghost.terms, expansion, seconds=_GHOST_SECONDS)
    except OutOfTime:
        raise DerivationError("The orbits into and out of the fold took too long.") from None
    first, last = (Term(k - sp.S.Half, (halves * branch.residue(k)).evalf(15)) for k in (0, 1))
    # The constant is shown with the digits that it has, and one more.
    digits = min(15, 2 + int(math.log10(1 + abs(constant) / error))) if error else 15
    known = sp.Float(constant, digits)
    middle = [Term(sp.S.Zero, sp.Float(logarithm), True), Term(sp.S.Zero, known)]
    terms = [first, *(term for term in middle if abs(term.coefficient) > error), last]
    terms = [term for term in terms if term.coefficient]
    if order > max(len(terms), 3 + (halves == 1)):
        raise DerivationError(
            f"Here the passage time is derived to {len(terms)} terms. Any number of them are "
            "derived for a flow in one variable."
        )
    # The term in the distance itself is not derived, but it sets the remainder.
    order, terms = min(order, len(terms)), [*terms, Term(sp.S.One, sp.S.One)]
    d = latex(expansion.d)
    steps = [
        Step(
            "The fixed points have become a complex pair. The half-integer powers come from the "
            "critical eigenvalue there, or from the logarithm of a map's multiplier.",
            rf"T = \left|\operatorname{{Re}} \frac{{{'2' * (halves == 2)} \pi i}}{{\Lambda({d})}}"
            rf"\right| + \dots",
        ),
        Step(
            "At the fold itself, follow the orbit from the start in, and the centre manifold out. "
            "Take off the part of each time that diverges. What is left was found numerically, "
            f"to {error:.0e}."
        ),
    ]
    return _law(
        centre,
        expansion,
        terms,
        order,
        steps,
        *["the number of steps is the next whole number above this"] * around.is_map,
        name="passage time",
        quantity="passage time",
        frozen=centre.model.states,
        precision=max(_PRECISION, error * around.rate(around.reach) / (2 * math.pi)),
    )


def _law(
    centre: Centre,
    expansion: Expansion,
    terms: list[Term],
    order: int,
    steps: list[Step],
    *assumptions: str,
    **fields: Any,
) -> Law:
    steps = [*reduction_steps(centre.model, centre.point, centre.pivot, expansion.named), *steps]
    assumed = [*centre.assumptions, *assumptions]
    return series_law(expansion, terms, order, steps=steps, assumptions=assumed, **fields)
