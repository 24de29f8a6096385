"""Sweeps for the laws of noise. Each is sized to a budget of steps, or is declared out of reach."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ...analytic import Law
from ...analytic._internals import TOLERANCE, CentreNoise, Neighbourhood, direction, fluctuations
from ...analytic._internals import _measurands as measurands
from ...numeric import AutocorrelationTime, FirstPassage, Variance
from .._claims._claim import Sweep
from .._claims._study import Figure
from ._collapse import CAPTION, draw_collapse
from ._noise_free import exit_of
from ._plan import OutOfReach, Plan, beyond, cell, local_design

MEASURES = {"variance": Variance, "autocorrelation time": AutocorrelationTime}
CELLS = 6
# The variance of u as a share of its nonlinear scale squared: far below the sampling error.
FAINT = 1e-4
# A slow time scale over the fastest, times the number of states: cheap, and barely affordable.
CHEAP, DEAR = 100.0, 2000.0
# Values of the crossover's scaling variable: at the fold, over a low barrier, through a ghost.
_ZETAS = (0.0, 1.0, -1.0)


def require_affordable(cost: float) -> None:
    if cost > DEAR:
        raise OutOfReach(
            "its time scale is so far above the model's fastest that the noisy paths "
            f"would take {cost / DEAR:.0%} of the steps that one check may use"
        )


def _work(around: Neighbourhood) -> float:
    """Over a rate, this is the cost of following the critical mode for its time scale."""
    return around.fastest * len(around.centre.origin)


@local_design(measurands.SteadyVariance, measurands.CorrelationTime)
def early_warning(around: Neighbourhood, law: Law) -> list[Plan]:
    assert law.limit is not None and law.limit.side is not None and law.remainder is not None
    centre, noise, sign = around.centre, CentreNoise(around.centre), direction(law.limit.side)
    weights = np.eye(len(centre.origin))[centre.reduction.jet.pivot]

    def one_mode_rules(distance: float) -> bool:
        state = around.rest(sign * distance)
        jacobian = around.jacobian(state, sign * distance)
        if not np.isfinite(jacobian).all():
            return False
        found = fluctuations(jacobian, noise.matrix(state, sign * distance), weights, around.is_map)
        rate = around.rate(distance)
        errors = [found["variance"] * rate / noise.intensity / (1 + centre.reduction.rotates) - 1]
        errors += [found["autocorrelation time"] * rate - 1] * (not around.turning)
        return bool(np.all(np.abs(errors) < TOLERANCE))

    far = around.farthest(one_mode_rules, around.linear_reach)
    near = far / 3.5 ** (1 / law.remainder)
    require_affordable(_work(around) / around.rate(near))
    near = min(
        near, max(far / 20 ** (1 / law.remainder), around.distance_for(_work(around) / CHEAP))
    )
    cells = []
    for distance in np.geomspace(far, near, CELLS):
        size = around.width(min(distance, around.reach))
        strength = {
            noise.strength.name: noise.strength_for(FAINT * size**2 * around.rate(distance))
        }
        cells.append(cell(around, sign * distance, around.rest(sign * distance), **strength))
    note = "The noise is weakened along with the distance, so that no path leaves the linear range."
    paths = 1000 if law.quantity == "variance" else 4000  # A time is the harder to measure.
    return [Plan(MEASURES[law.quantity](centre.pivot), cells, note, keywords={"paths": paths})]


def _noisy_rates(around: Neighbourhood) -> np.ndarray:
    """The rates of the noisy passage, from a good share of that at its ends to a small one."""
    far = 0.3 * abs(around.centre.reduction.quadratic * exit_of(around))
    require_affordable(_work(around) / (far / 3.5))
    return np.geomspace(far, min(far / 3.5, max(far / 20, _work(around) / CHEAP)), CELLS)


def _passage(around: Neighbourhood, pairs: Iterable[tuple[float, float]], **fields: Any) -> Plan:
    """Passages through the bottleneck, at pairs of the scaling variable and the rate."""
    noise, r, end = CentreNoise(around.centre), around.centre.reduction, exit_of(around)
    cells = [
        cell(
            around,
            -zeta * rate**2 / (r.unfolding * r.quadratic),
            around.state(-end),
            **{noise.strength.name: noise.strength_for(float(rate**3 / r.quadratic**2))},
        )
        for zeta, rate in pairs
    ]
    note = "The noise and the distance from the fold shrink together, which keeps zeta fixed."
    return Plan(FirstPassage(beyond(around, end)), cells, note, **fields)


@local_design(measurands.NoisyGhostTime)
def crossover(around: Neighbourhood, law: Law) -> list[Plan | Figure]:
    rates = _noisy_rates(around)
    zetas = _ZETAS if _work(around) / rates[-1] < 2 * CHEAP else _ZETAS[:1]
    plans = [
        _passage(around, product([z], rates), label=f"zeta = {z:g}", keywords={"paths": 6000})
        for z in zetas
    ]
    return [*plans, _collapse(around, law)]


def _collapse(around: Neighbourhood, law: Law) -> Figure:
    """Three noises, each across the whole crossover: for the figure, not for a verdict."""
    pairs = product(np.linspace(-3, 1.5, 7), _noisy_rates(around)[1::2])
    plan = _passage(around, pairs)
    sweep = Sweep(law.model, plan.measure, plan.cells, paths=128, refine=False)
    draw = partial(draw_collapse, around.centre)
    return Figure("data collapse", draw, data=[sweep], caption=CAPTION)
