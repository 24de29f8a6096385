"""The time of switching or extinction at large size, for several species."""

from __future__ import annotations

import math
import warnings

import numpy as np
import sympy as sp

from ...model import DerivationError, Model, NearcritWarning
from ...model._internals import symbol, to_text
from .._action._hamiltonian import Hamiltonian
from .._action._least import minima
from .._action._prefactor import PRECISION
from .._formulas._derivation import Step, stacked
from .._formulas._formula import Formula
from .._law._law import Law, derived_law
from .._points._records import FixedPoint
from .._symbolic._evaluate import numpy_function
from .._symbolic._latex import equation
from .._weak_noise._escape_law import EscapeLaw
from .._weak_noise._exits import EQUAL, EscapePath, exits
from .._weak_noise._routes import Route, routes_from
from .._weak_noise._settle import settled_point
from ._diffusion import Diffusion, diffusion_of
from ._large_size import hamiltonian_step, size_limit
from ._lattice import Start, numbers, pure_scheme, reference_values, starts_of

# The size at which the condition is read: one count is then near extinction, but clear of it.
_SIZE = 2000
_EXTINCT = 1e-9  # a density as a share of that in the well
_NEARLY_EXTINCT = 0.02  # below this share, a path to extinction may meet the condition


def least_action_time(model: Model, until: str, start: Start, statistic: str) -> Law:
    """Over saddles the law has its prefactor; for extinction or on a caustic, only an exponent."""
    limit, scheme = size_limit(model, "time of a rare escape"), pure_scheme(model, "escape time")
    values, size = reference_values(model), symbol(limit.parameter)
    state = {x.name: float(numbers(at, values)) for x, at in starts_of(model, start)[0].items()}
    diffusion = diffusion_of(model, state, densities=True)
    well = settled_point(diffusion.model, formulas=False)
    paths = _paths(model, diffusion, well, until)
    lowest = paths[0].action
    rough = any(math.isnan(p.prefactor) for p in paths if p.action < lowest * (1 + EQUAL))
    counted = [path for path in paths if not math.isnan(path.prefactor)]
    rate = sp.Add(*(sp.exp((lowest - path.action) * size) / path.prefactor for path in counted))
    quantity = "standard deviation of the " * (statistic == "std") + "escape time"
    lacking = "no prefactor is derived for an extinction of several species, or on a caustic"
    if rough:
        message = (
            f"The law gives the exponent alone, as {lacking}: its logarithm is right to leading "
            "order, and its value is not."
        )
        warnings.warn(message, NearcritWarning, stacklevel=5)
    # A conserved sum enters the exponent to the single count.
    starts = starts_of(model, start)[0]
    same = [
        sp.Abs(total.xreplace(starts) - diffusion.model.exact[name.name]) * size < 1e-6
        for name, total in diffusion.totals.items()
    ]
    found = derived_law(
        Formula(sp.exp(lowest * size) / (1 if rough else rate), domain=sp.And(*same)),
        model=model,
        name="exponent of the escape time at large size"
        if rough
        else "switching time at large size",
        quantity=f"exponential factor of the {quantity}" if rough else quantity,
        symbol="T" if statistic == "mean" else r"\operatorname{sd} T",
        limit=limit,
        remainder=None if rough else 0.5 if paths[0].to_ridge else 1.0,
        method="numeric",
        precision=PRECISION,
        frozen=[name for name in model.parameters if name != limit.parameter],
        derivation=[hamiltonian_step(scheme), *_steps(paths, rough)],
        assumptions=[
            f"{size} times the action is large",
            "paths start in the same well at every size",
            "no path that the search missed has less action",
            *[lacking] * rough,
        ],
    )
    law = EscapeLaw.__new__(EscapeLaw)
    vars(law).update(vars(found), paths=tuple(paths))
    return law


def _paths(model: Model, diffusion: Diffusion, well: FixedPoint, until: str) -> list[EscapePath]:
    """The ways out that lead on to the condition, in densities, the likeliest first."""
    scheme, reduced = model.equations.scheme, diffusion.model
    assert scheme is not None
    states, values = reduced.equations.states, {symbol(n): v for n, v in reduced.parameters.items()}
    lift = {x: reduced.expression(x.name) for x in scheme.species}
    momenta = [sp.Dummy(f"p_{x}", real=True) for x in states]
    factors = [
        sp.exp(sp.Add(*map(sp.Mul, momenta, map(r.change, states)))) - 1 for r in scheme.reactions
    ]
    leading, correction = (
        sp.Add(*map(sp.Mul, terms, factors)).xreplace(lift)
        for terms in zip(*((r.leading, r.correction) for r in scheme.reactions), strict=True)
    )
    hamiltonian = Hamiltonian(leading, states, momenta, values, correction)
    scaled = {scheme.size: sp.Integer(_SIZE)} | {x: _SIZE * x for x in scheme.species}
    condition = model.condition(until).xreplace(scaled)
    densities = numpy_function(list(lift.values()), [*states, *values])

    def rarest(route: Route, rows: np.ndarray) -> np.ndarray:
        """The least of the densities, each as a share of its own in the well."""
        here, home = (densities(*x.T, *values.values()).T for x in (rows, route.ends[0]))
        return (here[..., home > 0] / home[home > 0]).min(axis=-1)

    routes = [r for r in routes_from(reduced, well) if rarest(r, r.ends[1]) > -_EXTINCT]
    if not routes:
        raise DerivationError("No saddle and no extinction was found on the rim of this well.")
    if all(rarest(route, route.ends[1]) > _EXTINCT for route in routes):
        try:
            return exits(reduced, well, to_text(condition), hamiltonian, routes)
        except DerivationError as error:
            raise DerivationError(
                str(error).replace(repr(to_text(condition)), repr(until))
            ) from None
    found = [(minima(hamiltonian, *route.ends)[0], route) for route in routes]
    path, route = min(found, key=lambda pair: pair[0].action)
    met = numpy_function(
        condition, [*scheme.species, *(x for x in states if x not in lift), *values]
    )
    rest = [k for k, x in enumerate(states) if x not in lift]

    def holds(rows: np.ndarray) -> bool:
        counts = np.maximum(densities(*rows.T, *values.values()), 0)
        counts = np.where(counts < _EXTINCT * counts.max(), 0.0, counts)
        return bool(met(*counts, *rows.T[rest], *values.values()).any())

    if holds(path.states[rarest(route, path.states) > _NEARLY_EXTINCT]):
        raise DerivationError(
            f"{until!r} is met before a saddle or extinction. Put it further out."
        )
    dies = rarest(route, route.ends[1]) < _EXTINCT
    if not holds(route.ends[1][None] if dies else route.outward):
        raise DerivationError(f"The likeliest way out of the well does not lead to {until!r}.")
    outline = dict(zip(reduced.states, path.outline().T, strict=True))
    return [EscapePath(well, route.saddle, outline, path.action, math.nan)]


def _steps(paths: list[EscapePath], rough: bool) -> list[Step]:
    steps = [
        Step(
            "The counts leave the well along an orbit of H, on which the action, the integral of "
            "p dx, is least. Minimising it from guesses of several shapes gives",
            stacked(*(equation("S", sp.Float(path.action)) for path in paths)),
        )
    ]
    factors = [
        equation("A", sp.Float(p.prefactor, 6)) for p in paths if not math.isnan(p.prefactor)
    ]
    text = (
        "The prefactor of each path follows from a Riccati equation for the spread of the paths "
        "around it, and from the terms u. Their rates add."
    )
    return steps if rough else [*steps, Step(text, stacked(*factors))]
