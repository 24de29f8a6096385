"""The exact mean and spread of a passage time, for jumps of one species."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping

import numpy as np
import sympy as sp

from ...model import DerivationError, InputError, Model
from ...model._internals import switches, whole
from .._formulas._derivation import Step, stacked
from .._formulas._formula import Formula
from .._law._law import Law, derived_law
from .._symbolic._latex import Printer, latex
from ._chain import Chain, FaultyRate, log_moments
from ._lattice import (
    OnLattice,
    Start,
    at_counts,
    free_species,
    numbers,
    pure_scheme,
    reference_values,
    starts_of,
    steps_along,
)

# Rounding in a million logarithms, some of it magnified when the variance is taken.
_PRECISION = 1e-9


class ChainMoment(OnLattice):
    """``(rates, changes, until, start, variance)``: the logarithm of a mean or a variance."""

    def in_cell(self, values: Mapping[sp.Symbol, float]) -> float:
        mean, square = _moments(self.parts[:4], tuple(values.items()))
        if not self.args[4] or math.isinf(mean):
            return mean
        return square + math.log(-math.expm1(2 * mean - square))

    def written(self, printer: Printer) -> str:
        return rf"\ln\left[{self.moment(printer)}\right]"

    def moment(self, printer: Printer) -> str:
        """The mean or the variance itself, in LaTeX."""
        rates, changes, until, start, variance = self.parts
        counts = ", ".join(map(printer._print, rates.variables))

        def backward(name: str) -> str:
            terms = []
            for rate, row in zip(rates.expr, changes, strict=True):
                after = ", ".join(map(printer._print, map(sp.Add, rates.variables, row)))
                factor = printer.parenthesize(rate, 50, strict=True)
                terms.append(rf"{factor} \left[{name}({after}) - {name}({counts})\right]")
            return " + ".join(terms)

        lines = [f"{backward('T_1')} = -1"]
        lines += [f"{backward('T_2')} = -2 T_1({counts})"] * int(variance)
        ends = "T_1 = T_2" if variance else "T_1"
        lines.append(rf"{ends} = 0 \quad \text{{where }} {printer._print(until.expr[0])}")
        printer.lines += [line for line in lines if line not in printer.lines]
        origin = ", ".join(map(printer._print, start))
        return f"T_2({origin}) - T_1({origin})^2" if variance else f"T_1({origin})"


@functools.lru_cache(maxsize=1024)
def _moments(
    parts: tuple[sp.Basic, ...], cell: tuple[tuple[sp.Symbol, float], ...]
) -> tuple[float, float]:
    (rates, changes, until, start), values = parts, dict(cell)
    origin = whole(numbers(start, values))
    if not np.isfinite(origin).all():
        raise DerivationError("The start is not a finite number at these values.")
    step, jumps = steps_along(numbers(changes, values), whole_steps=True)
    edges = sp.Lambda(until.variables, sp.Tuple(sp.S.One, *switches(until.expr[0])))
    rate, met, margin = (at_counts(function, values) for function in (rates, until, edges))

    def counts(places: np.ndarray) -> np.ndarray:
        return origin + np.multiply.outer(places, step)

    chain = Chain(
        jumps,
        lambda places: rate(counts(places)),
        lambda places: met(counts(places))[0] > 0,
        lambda places: margin(counts(places)),
    )
    try:
        with np.errstate(all="ignore"):
            return log_moments(chain)
    except FaultyRate as fault:
        fault.place = counts(np.array(fault.place))
        raise


def exact_time(model: Model, until: str, start: Start, statistic: str) -> Law:
    """The mean or the standard deviation, from the backward master equation."""
    scheme = pure_scheme(model, "exact escape time")
    if len(free := free_species(scheme)) > 1:
        raise DerivationError(
            f"The exact escape time is derived for one species, and the conserved sums of "
            f'{model.name} leave {len(free)}. Use method="kramers" for large size, or nc.sweep.'
        )
    starts, frozen = starts_of(model, start)
    rates, spread = [reaction.rate for reaction in scheme.reactions], statistic == "std"
    moment = ChainMoment(*OnLattice.parts_for(model, rates, until, starts), int(spread))
    values = {s: v for s, v in reference_values(model).items() if s in moment.free_symbols}
    try:
        value = moment.in_cell(values)
    except FaultyRate as fault:
        counts = zip(scheme.species, np.ravel(fault.place), strict=True)
        raise InputError(
            f"The rate of {scheme.reactions[fault.reaction].text} is {fault.rate:.6g} at "
            f"{', '.join(f'{x} = {n:.15g}' for x, n in counts)}, which paths can reach. "
            "A rate must be finite, and not negative."
        ) from None
    name = "standard deviation of the escape time" if spread else "mean escape time"
    steps = [
        Step(
            "The moments of the time solve the backward master equation. Reaction r has the rate "
            "w, and changes the counts n by ν.",
            r"\sum_r w_r(n) \left[T_k(n + \nu_r) - T_k(n)\right] = -k \, T_{k-1}(n), \quad T_0 = 1",
        ),
        Step("It is solved by elimination, on all the counts that paths reach."),
    ]
    if sums := [rf"{latex(total)} = \text{{const}}" for total in scheme.conserved.values()]:
        steps.insert(0, Step("No reaction changes these sums.", stacked(*sums)))
    if value == math.inf:
        steps.append(
            Step(f"At the model's values some paths never arrive: the {name} is infinite.")
        )
    return derived_law(
        Formula(
            sp.exp(moment / (2 if spread else 1)), reason=functools.partial(moment.explained, model)
        ),
        model=model,
        name=name,
        quantity=name.removeprefix("mean "),
        symbol=r"\operatorname{sd} T" if spread else r"\langle T \rangle",
        method="numeric",
        precision=_PRECISION,
        frozen=frozen,
        derivation=steps,
        assumptions=["the start is rounded to the nearest whole counts"],
    )
