"""The mean time of switching or extinction at large size, for one species."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping

import numpy as np
import sympy as sp

from ...model import DerivationError, Model
from ...model._internals import Scheme, switches, whole
from .._formulas._derivation import Step, stacked
from .._formulas._formula import Formula
from .._law._law import Law, derived_law
from .._law._limit import Limit
from .._symbolic._differentiate import differentiate
from .._symbolic._evaluate import numpy_function
from .._symbolic._latex import Printer, equation, latex
from ._exits import HUGE, KINDS, Exit, Slope, exits
from ._lattice import (
    OnLattice,
    Start,
    at_counts,
    numbers,
    pure_scheme,
    reference_values,
    starts_of,
    steps_along,
)

_PRECISION = 1e-7  # of the prefactor; the action has about eleven digits
_PREFACTORS = {
    "saddle": r"\frac{2\pi}{f'(x_e)} \sqrt{\frac{|p'(x_e)|}{p'(x_s)}} "
    r"\exp \int_{x_s}^{x_e} S_1' \, dx",
    "extinction": r"\sqrt{\frac{2\pi}{p'(x_s)}} \frac{c}{|(x_s - x_e) H_{px}(x_e)|} "
    r"\exp \int_{x_s}^{x_e} \left(S_1' - \frac{1}{x - x_e}\right) dx",
}
_PREFACTORS["ridge"] = r"\tfrac12 \, " + _PREFACTORS["saddle"]


class Action(OnLattice):
    """``(terms, changes, until, start, size, langevin, kinds, side)``: of one way out of a well.

    ``terms`` are the rates' leading terms and then their corrections, and ``until`` is a function
    of the size too. The value is NaN in a cell whose exits are not of the same ``kinds``.
    """

    def way(self, values: Mapping[sp.Symbol, float]) -> Exit:
        *shared, kinds, side = self.parts
        ways = _exits(tuple(shared), tuple(values.items()))[1]
        if [KINDS.index(way.kind) for way in ways] != list(kinds):
            raise DerivationError("The well has other exits at these values.")
        return ways[side]

    def in_cell(self, values: Mapping[sp.Symbol, float]) -> float:
        return self.way(values).action

    def written(self, printer: Printer) -> str:
        return r"\int_{x_s}^{x_e} p(x) \, dx"


class Prefactor(Action):
    """The same arguments as `Action`."""

    def in_cell(self, values: Mapping[sp.Symbol, float]) -> float:
        return self.way(values).prefactor

    def written(self, printer: Printer) -> str:
        return _PREFACTORS[KINDS[self.args[6][self.args[7]]]]


@functools.lru_cache(maxsize=1024)
def _exits(
    parts: tuple[sp.Basic, ...], cell: tuple[tuple[sp.Symbol, float], ...]
) -> tuple[np.ndarray, tuple[Exit, ...]]:
    """The densities in the well, and the exits with their places as densities too."""
    (terms, changes, until, start, size, langevin), values = parts, dict(cell)
    actual, counts = float(numbers(size, values)), numbers(start, values)
    origin = (counts if langevin else whole(counts)) / actual
    if not (actual > 0 and np.isfinite(origin).all() and (origin >= 0).all()):
        raise DerivationError("The size must be positive, and no count negative.")
    step, jumps = steps_along(numbers(changes, values), whole_steps=not langevin)
    symbols, count = [*terms.variables, *values], len(jumps)
    compiled = numpy_function([*terms.expr, *_slopes(terms, count)], symbols)
    kinks = numpy_function([sp.S.One, *switches(terms.expr)], symbols)
    condition = at_counts(until, values)

    def densities(z: np.ndarray) -> np.ndarray:
        return np.maximum(origin + np.multiply.outer(z, step), 0.0)

    def all_terms(z: np.ndarray) -> np.ndarray:
        rows = compiled(*densities(z).T, *values.values()).reshape(-1, count, len(z))
        moving = step != 0
        return np.array([rows[0], np.tensordot(step[moving], rows[2:][moving], 1), rows[1]])

    def met(z: np.ndarray, steps: np.ndarray) -> np.ndarray:
        amounts = HUGE * densities(z)
        amounts = whole(amounts) + np.multiply.outer(steps, step)
        return condition(np.column_stack([amounts, HUGE + 0 * z]))[0] > 0

    with np.errstate(all="ignore"):
        ends = -origin / step
    bounds = ends[step > 0].max(initial=-math.inf), ends[step < 0].min(initial=math.inf)
    well, ways = exits(
        Slope(
            jumps,
            all_terms,
            lambda z: kinks(*densities(z).T, *values.values()),
            met,
            bounds,
            actual,
            bool(langevin),
        )
    )
    places = [way._replace(place=densities(np.array(way.place))) for way in ways]
    return densities(np.array(well)), tuple(places)


@functools.lru_cache(maxsize=64)
def _slopes(terms: sp.Lambda, count: int) -> list[sp.Expr]:
    return [differentiate(rate, x) for x in terms.variables for rate in terms.expr[:count]]


def size_limit(model: Model, verb: str) -> Limit:
    """The limit of large size, or an error that says how to name one."""
    scheme = model.equations.scheme
    if scheme is None or scheme.size is None:
        raise DerivationError(
            f"The {verb} is a law of large size, and {model.name} has none. Name the parameter "
            "with which all counts grow, in a line such as 'size: N'."
        )
    return Limit(scheme.size.name, math.inf, "below")


def large_size_time(model: Model, until: str, start: Start, statistic: str) -> Law:
    """The time to leave the well to which the start leads, with its prefactor."""
    limit, scheme = size_limit(model, "time of a rare escape"), pure_scheme(model, "escape time")
    size, langevin = scheme.size, scheme.noise == "langevin"
    starts, frozen = starts_of(model, start)
    terms = [r.leading for r in scheme.reactions] + [r.correction for r in scheme.reactions]
    for reaction in scheme.reactions:
        if sp.Tuple(reaction.correction).has(sp.nan, sp.zoo):
            raise DerivationError(f"The rate of {reaction.text} has no expansion in 1/{size}.")
    terms, changes, condition, origin = OnLattice.parts_for(model, terms, until, starts)
    bound = sp.Dummy(limit.parameter, real=True)
    condition = sp.Lambda((*condition.variables, bound), condition.expr.xreplace({size: bound}))
    shared = Action(terms, changes, condition, origin, size, int(langevin)).parts
    used = sp.Tuple(*shared).free_symbols
    well, ways = _exits(shared, tuple(i for i in reference_values(model).items() if i[0] in used))
    kinds = sp.Tuple(*(KINDS.index(way.kind) for way in ways))
    sides = [side for side in (0, 1) if ways[side].kind != "none"]
    sides.sort(key=lambda side: ways[side].action)
    where, times = [], []
    for number, side in enumerate(sides, 1):
        action, factor = (sp.Dummy(f"{c}_{number}" if len(sides) > 1 else c) for c in "SA")
        where += [(action, Action(*shared, kinds, side)), (factor, Prefactor(*shared, kinds, side))]
        times.append((action, factor / sp.sqrt(size if ways[side].kind == "extinction" else 1)))
    least = sp.Min(*(action for action, _ in times))
    body = sp.exp(size * least) / sp.Add(*(sp.exp(size * (least - s)) / a for s, a in times))
    event = "extinction" if all(ways[k].kind == "extinction" for k in sides) else "switching"
    spread = "standard deviation of the " * (statistic == "std")
    return derived_law(
        Formula(body, tuple(where), reason=functools.partial(where[0][1].explained, model)),
        model=model,
        name=f"{spread}{event} time at large size",
        quantity=f"{spread}escape time",
        symbol=r"\operatorname{sd} T" if spread else "T",
        limit=limit,
        remainder=0.5 if any(way.kind == "ridge" for way in ways) else 1.0,
        method="quadrature",
        precision=_PRECISION,
        frozen=frozen,
        derivation=_steps(scheme, well, [ways[side] for side in sides]),
        assumptions=[
            f"{limit.parameter} times the action is large",
            *(["the time is exponentially distributed"] * bool(spread)),
        ],
    )


def hamiltonian_step(scheme: Scheme) -> Step:
    """How the law of large size begins, for any number of species."""
    factor = r"\nu_r p + \tfrac12 (\nu_r p)^2" if scheme.noise == "langevin" else r"e^{\nu_r p} - 1"
    rates = [
        rf"w_{{{k}}} = {latex(r.leading)}"
        + (rf", \quad u_{{{k}}} = {latex(r.correction)}" if r.correction != 0 else "")
        for k, r in enumerate(scheme.reactions, 1)
    ]
    return Step(
        f"At densities x, reaction r changes the counts by ν at the rate {scheme.size} w + u. "
        f"The counts are distributed as exp(-{scheme.size} S), and the gradient p of S solves",
        stacked(rf"H(x, p) = \sum_r w_r(x) \left({factor}\right) = 0", *rates),
    )


def _steps(scheme: Scheme, well: np.ndarray, ways: list[Exit]) -> list[Step]:
    def place(densities: np.ndarray) -> str:
        pairs = zip(scheme.species, densities, strict=True)
        return ", ".join(f"{x}/{scheme.size} = {value:.6g}" for x, value in pairs)

    steps = [
        hamiltonian_step(scheme),
        Step(
            "The next order gives a factor exp(-S1). U is H with u in the place of w, and f is the "
            "drift.",
            r"S_1' = \frac{H_{px} + \tfrac12 p' H_{pp} - U}{H_p}",
        ),
    ]
    for way in ways:
        flux = (
            "into extinction, where the counts are a branching process (c = 1 unless the start or "
            "the condition is a few counts from there)"
            if way.kind == "extinction"
            else "over a saddle, where the counts diffuse"
        )
        values = equation("S", sp.Float(way.action)), equation("A", sp.Float(way.prefactor))
        text = f"The well at {place(well)} sends a flux {flux}, at {place(way.place)}."
        steps.append(Step(f"{text} At the model's values,", r", \qquad ".join(values)))
    return steps
