"""The most likely paths out of a well, and whether they are how a condition comes to be met."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from scipy.integrate import quad

from ...model import DerivationError, Model
from ...model._internals import drawing, switches, symbol
from .._action._ends import covariance
from .._action._hamiltonian import Hamiltonian
from .._action._landscape import landscape
from .._action._least import RIVAL, NoPath, minima
from .._action._prefactor import PRECISION, attempt_rate
from .._action._target import Target
from .._display._diagrams import add_legend
from .._display._phase_portrait import draw_phase_portrait
from .._law._variants import noise_strength
from .._points._records import FixedPoint
from .._symbolic._evaluate import numpy_function
from ._milestones import Milestones, milestones
from ._routes import Route, routes_from

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Actions that agree to this share are those of mirror images.
EQUAL = 1e-6
# A Jacobian that is symmetric to this share, in the metric of the noise, is a gradient's.
_SYMMETRIC = 1e-8
# How far around a path that symmetry is tested, as a share of the well's width.
_AROUND = 0.3
_QUADRATURE = 1e-11
_MARGIN = 0.35  # of a path's extent, around it in a figure


@dataclass(frozen=True, eq=False)
class EscapePath:
    """The most likely way from a well over one saddle.

    By it alone, the mean time would be ``prefactor * exp(action/eps)``, where eps is the variance
    of the noise in units of its variance at a strength of 1.

    Attributes:
        well, saddle: The fixed points at its ends.
        states: Each state's values along it.
        action: Its Freidlin-Wentzell action.
        prefactor: NaN on a caustic.
        precision: An estimate of the prefactor's relative error. The action's is smaller.
        to_ridge: Whether the passage ends on the ridge between the wells, and not beyond it.
    """

    well: FixedPoint
    saddle: FixedPoint
    states: dict[str, np.ndarray]
    action: float
    prefactor: float
    precision: float = PRECISION
    to_ridge: bool = False
    _milestones: Milestones | None = None

    def plot(self, ax: Axes | None = None, *, states: tuple[str, str] | None = None) -> Axes:
        """Draw the path in the phase plane, or projected onto two ``states``."""
        model, box = self.well.model, {}
        widest = max(np.ptp(values) for values in self.states.values())
        for name, values in self.states.items():
            margin = _MARGIN * np.ptp(values) if np.ptp(values) > EQUAL * widest else widest / 2
            box[name] = (values.min() - margin, values.max() + margin)
        across, up = states or model.states[:2]
        with drawing(
            draw_phase_portrait(model, [self.well, self.saddle], box, ax, states, whole=True)
        ) as ax:
            style: dict[str, Any] = {"color": "black", "linewidth": 2, "zorder": 3.5}
            ax.plot(self.states[across], self.states[up], label="path of least action", **style)
            add_legend(ax, frameon=True, edgecolor="none")
        return ax

    def __repr__(self) -> str:
        factor = "on a caustic" if math.isnan(self.prefactor) else f"prefactor {self.prefactor:.6g}"
        return f"<path of action {self.action:.8g}, {factor}, over {self.saddle}>"


def exits(
    model: Model,
    well: FixedPoint,
    until: str,
    hamiltonian: Hamiltonian | None = None,
    routes: list[Route] | None = None,
) -> list[EscapePath]:
    """The paths that lead on to the condition, the likeliest first, if they set the rate.

    By default the Hamiltonian is that of the model's noise, and the routes are all from the well.
    """
    routes, condition = routes or routes_from(model, well), model.condition(until)
    if condition.has(model.equations.time):
        raise DerivationError(f"until= must be a condition on the states alone, not {until!r}.")
    if not routes:
        raise DerivationError("The box holds no saddle on the rim of this well.")
    hamiltonian, found, failures = hamiltonian or _hamiltonian(model), [], []
    for route in routes:
        try:
            found += [(path, route) for path in _paths(model, hamiltonian, well, route)]
        except NoPath as failure:
            failures.append(failure)
    found.sort(key=lambda pair: pair[0].action)
    for lost in failures:
        if not found or lost.action < RIVAL * found[0][0].action:
            raise lost
    lowest, values = found[0][0].action, {symbol(n): v for n, v in model.parameters.items()}
    land = landscape(hamiltonian, *found[0][1].ends)
    target = Target(land, condition, model.equations.states, values)
    too_near = DerivationError(
        f"{until!r} can be met without crossing a saddle. Put it further out, or on the ridge."
    )
    paths = []
    for path, route in found:
        ridge = target.is_ridge(route.ends[1])
        lowest_of_all = path.action < lowest * (1 + EQUAL)
        before = np.vstack([np.column_stack(list(path.states.values())), route.inward])
        if target.holds(before).any() or (target.touches(route.ends[1]) and not ridge):
            if lowest_of_all:
                raise too_near
        elif ridge or target.holds(route.outward).any():
            paths.append(replace(path, prefactor=path.prefactor / (1 + ridge), to_ridge=ridge))
        elif lowest_of_all:
            raise DerivationError(
                f"The lowest way out of the well does not lead to {until!r}. "
                "Give a condition that is met on the way down from each of the lowest saddles."
            )
    if not paths or target.cheaper_than(lowest):
        raise too_near
    return paths


def _hamiltonian(model: Model) -> Hamiltonian:
    """At a noise strength of 1. Stratonovich's drift is of the order of the noise's variance."""
    strength = noise_strength(model)
    equations = replace(model.equations, diffusion=strength.diffusion)
    momenta = [sp.Dummy(f"p_{x}", real=True) for x in equations.states]

    def paired(column: Iterator[sp.Expr] | tuple[sp.Expr, ...]) -> sp.Expr:
        return sp.Add(*(p * entry for p, entry in zip(momenta, column, strict=True)))

    noises = sp.Add(*(paired(column) ** 2 for column in zip(*equations.diffusion, strict=True)))
    induced = (a - b for a, b in zip(equations.drift_as("ito"), equations.drift, strict=True))
    values = {symbol(n): v for n, v in (model.parameters | {strength.name: 1.0}).items()}
    expr = paired(equations.drift) + noises / 2
    return Hamiltonian(expr, equations.states, momenta, values, paired(induced))


def _paths(
    model: Model, hamiltonian: Hamiltonian, well: FixedPoint, route: Route
) -> list[EscapePath]:
    """The local minima of the action over one saddle."""

    bottom = hamiltonian.terms(route.ends[0], 0 * route.ends[0])

    def record(
        states: np.ndarray, momenta: np.ndarray, action: float, prefactor: float, precision: float
    ) -> EscapePath:
        named = dict(zip(model.states, states.T, strict=True))
        spread = 2 * action * covariance(bottom.px, bottom.pp)
        marks = milestones(states, momenta, route.outward, spread)
        return EscapePath(well, route.saddle, named, action, prefactor, precision, False, marks)

    if (height := _potential(hamiltonian, route)) is not None:
        logs = [np.log(np.abs(point.eigenvalues)).sum() for point in (well, route.saddle)]
        factor = (
            2 * math.pi * math.exp((logs[1] - logs[0]) / 2) / route.saddle.eigenvalues.real.max()
        )
        states = route.inward[::-1]
        momenta = -2 * np.linalg.solve(bottom.pp, hamiltonian.drift(states).T).T
        return [record(states, momenta, height, factor, 100 * _QUADRATURE)]
    found = [] if _crosses_a_kink(model, route.inward) else minima(hamiltonian, *route.ends)
    if not found or any(_crosses_a_kink(model, path.states) for path in found):
        raise DerivationError(
            "The way out of the well crosses a kink or a jump of the equations. The law then needs "
            "a drift that is a gradient, under additive noise. Smooth the kink, as with tanh."
        )
    if found[0].landscape.signs.any():
        raise DerivationError(
            "The noise vanishes at the rim of this well, so the way out is an extinction. "
            "Write the model as reactions, whose law of large size covers that."
        )
    split = len(found) > 1 and found[1].action < found[0].action * (1 + EQUAL)
    return [
        record(
            path.outline(),
            path.outline_momenta(),
            path.action,
            math.nan if split else 1 / attempt_rate(path),
            PRECISION,
        )
        for path in found
    ]


def _crosses_a_kink(model: Model, states: np.ndarray) -> bool:
    equations = model.equations
    everything = sp.Tuple(*equations.drift, *(g for row in equations.diffusion for g in row))
    function = numpy_function(switches(everything), [*equations.states, *equations.parameters])
    return bool(np.diff(function(*states.T, *model.parameters.values()) > 0).any())


def _potential(hamiltonian: Hamiltonian, route: Route) -> float | None:
    """The action, if the drift is a gradient in the metric of additive Gaussian noise.

    The way up is then the way down reversed. That needs no search, and holds across kinks too.
    """
    bottom, top = route.ends
    well = hamiltonian.terms(bottom, 0 * bottom)
    sizes = np.sqrt(np.outer(np.diag(well.pp), np.diag(well.pp)))
    if not sizes.all() or np.linalg.matrix_rank(well.pp / sizes) < len(sizes):
        return None
    force = -2 * np.linalg.solve(well.pp, top - bottom)

    def slope(share: float) -> float:
        return float(force @ hamiltonian.drift(bottom + share * (top - bottom)))

    height = quad(slope, 0, 1, epsabs=0, epsrel=_QUADRATURE, limit=200, full_output=True)[0]
    random = np.random.default_rng(0)
    widths = np.sqrt(np.abs(height * np.diag(covariance(well.px, well.pp))))
    x = np.vstack([np.linspace(bottom, top, 64), random.choice(route.inward, 64)])
    x += _AROUND * widths * random.standard_normal(x.shape)
    # With a momentum, so that jumps do not pass for Gaussian noise.
    uneven = (hamiltonian.terms(x, random.standard_normal(x.shape)).pp - well.pp) / sizes
    twisted = hamiltonian.terms(x, 0 * x).px @ well.pp / sizes
    asymmetry = (twisted - twisted.mT) / np.nanmax(np.abs(twisted))
    return height if np.nanmax(np.abs([uneven, asymmetry])) <= _SYMMETRIC else None
