"""Choose a box for the states that have none, and learn the sizes of all of them."""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np
import sympy as sp

from ...model import Model
from ...model._internals import symbol
from ._field import Field
from ._newton import nudge, on_continuum, singular, solve_all
from ._problem import Problem
from ._region import BESIDE, ROUNDING, SAME, Region, distinct, floors

_MOST_IN_A_CHOSEN_BOX = 40
_EXTREME = 1e30  # Numbers beyond this or its inverse stand for infinity or zero, and set no scale.
_MARGIN = 1e2  # States are first sought this far beyond the sizes that the model's numbers suggest,
_OPEN = 1e4  # and Newton's method may wander this much further still.
# Of its box: below this, a state counts as near zero until roots say otherwise.
_STATE_FLOOR = 1e-2
_PARAMETER_FLOOR = 1e-4  # The same share for a parameter, whose range often spans decades.
_SEAM = 1e-9  # Of a period: its box is half open, so that a point at the seam is found once.
_SMALL = 1e-3  # A state that stays below this, in a model of small numbers, gets a box of its size.
_RECOVERED = 0.01  # A state is resolved if a nudge to it is read back from the equations this well.


def plausible_sizes(problem: Problem) -> tuple[float, float]:
    """The smallest and largest magnitude that the model's own numbers suggest for a state."""
    numbers = [1.0, *problem.model.initial.values(), *map(float, problem.field.exact.values())]
    numbers += [limit for limits in problem.ranges.values() for limit in limits]
    numbers += [float(n) for rate in problem.equations.drift for n in rate.atoms(sp.Rational)]
    sizes = np.clip([abs(number) for number in numbers if number], 1 / _EXTREME, _EXTREME)
    return min(sizes.min(), 1 / sizes.max()) / _MARGIN, _MARGIN * max(sizes.max(), 1 / sizes.min())


def on_every_scale(
    initial: np.ndarray, scales: tuple[float, float], count: int, random: np.random.Generator
) -> np.ndarray:
    """Starts for states that have no box."""
    shape, exponents = (count, len(initial)), np.log10(scales)
    style = random.integers(4, size=(count, 1))
    signs = np.where(random.random((count, 1)) < 0.4, 1, random.choice([-1, 1], shape))
    together = (
        10 ** random.uniform(exponents[0], exponents[1], (count, 1)) * random.random(shape) * signs
    )
    apart = 10 ** random.uniform(exponents[0], exponents[1], shape) * signs
    plain = 10 ** random.uniform(-0.5, 1, (count, 1)) * random.random(shape) * signs
    familiar = plain * np.where(initial == 0, 1, np.abs(initial))
    guesses = np.choose(style, [together, apart, plain, familiar])
    zeroed = (random.random((count, 1)) < 0.15) & (random.random(shape) < 0.5)
    return np.where(zeroed, 0.0, guesses)


def survey_region(
    problem: Problem, scales: tuple[float, float]
) -> tuple[Region, np.ndarray, list[str]]:
    """The declared boxes, one period of each angle, and next to no limit on the other states."""
    boxes, angles = problem.box | problem.ranges, dict[str, list[str]]()
    for i, name in enumerate(problem.states):
        if name not in boxes and (period := period_in(problem.field, i)):
            boxes[name] = (-period / 2 + _SEAM * period, period / 2)
            angles.setdefault(f"{period:.6g}", []).append(name)
    notes = [f"The equations repeat in {', '.join(own)} every {p}." for p, own in angles.items()]
    names = [*problem.states, *problem.ranges]
    open_ended = np.array([name not in boxes for name in names])
    low, high = np.array(
        [boxes.get(name, (-_OPEN * scales[1], _OPEN * scales[1])) for name in names]
    ).T
    low[open_ended & np.isin(names, problem.counts)] = 0.0
    fraction = np.where(np.arange(len(names)) < problem.field.size, _STATE_FLOOR, _PARAMETER_FLOOR)
    typical = np.where(open_ended, scales[0], fraction * (high - low))
    return Region(low, high, floors(low, high, typical)), open_ended, notes


def period_in(field: Field, i: int) -> float | None:
    """The period of the equations in state ``i``, if they have one."""
    state = field.unknowns[i]
    waves = [wave for wave in _waves(field.residuals) if wave.has(state)]
    rates = [sp.diff(wave.args[0], state).xreplace(field.exact) for wave in waves]
    slowest = min((abs(float(rate)) for rate in rates if rate.is_number and rate != 0), default=0)
    if not slowest:
        return None
    z = np.random.default_rng(0).uniform(0.1, 3, (8, len(field.unknowns)))
    before = field.as_written(z)
    for turns in range(1, 13):
        period = 2 * math.pi * turns / slowest
        after = field.as_written(z + period * (np.arange(z.shape[1]) == i))
        if (np.abs(after - before) <= ROUNDING * np.abs(before).max(axis=0)).all():
            return period
    return None


def turns_of(model: Model) -> tuple[float, ...]:
    """For each state, the period of the noise-free equations in it, or 0."""
    equations, exact = model.equations, {symbol(n): value for n, value in model.exact.items()}
    if not _waves(equations.noise_free_drift):
        return (0.0,) * len(model.states)
    drift = tuple(rate.xreplace({equations.time: sp.S.One}) for rate in equations.noise_free_drift)
    field = Field(replace(equations, drift=drift), (), exact)
    return tuple(period_in(field, i) or 0.0 for i in range(field.size))


@functools.lru_cache(maxsize=16)
def _waves(rates: tuple[sp.Expr, ...]) -> set[sp.Expr]:
    return {wave for rate in rates for wave in rate.atoms(sp.sin, sp.cos, sp.tan)}


def fitted_region(
    problem: Problem, field: Field, survey: Region, open_ended: np.ndarray, roots: np.ndarray
) -> Region:
    """Close the open boxes well outside the roots, and set the floors by the roots' sizes."""
    roots = distinct(roots[survey.contains(roots, slack=BESIDE)], survey)
    spread = singular(field.evaluate, survey, roots, field.size)
    spread[spread] = on_continuum(field.evaluate, survey, roots[spread], field.size)
    if problem.varied:  # Where a branch runs off to infinity at zero, its far end sets no scale.
        spread |= np.abs(roots[:, -1]) < SAME * survey.floor[-1]
    resolved = _resolved(field, roots)
    # A parameter that passes through zero takes states down with it, on no scale of their own.
    share = 50 if any(low * high <= 0 for low, high in problem.ranges.values()) else 10
    low, high, typical = survey.low.copy(), survey.high.copy(), survey.floor.copy()
    for i, name in enumerate(problem.states):
        sizes = np.abs(roots[:, i])
        if open_ended[i]:
            extent = max(_extent(roots[~spread], i, field.size), abs(problem.model.initial[name]))
            extent = max(extent, sizes.min() if len(sizes) else 0.0)
            tiny = survey.floor[i] < _PARAMETER_FLOOR and _SMALL * survey.floor[i] < extent < _SMALL
            high[i] = _rounded_up(5 * (extent if tiny else max(extent, 1.0)))
            low[i] = 0.0 if name in problem.counts else -high[i]
        width = high[i] - low[i]
        sizes = sizes[resolved[:, i] & (sizes > ROUNDING * survey.floor[i])]
        usual = np.percentile(sizes, share, method="higher") if len(sizes) else width
        typical[i] = np.clip(usual, min(SAME * width, survey.floor[i]), _STATE_FLOOR * width)
    return Region(low, high, floors(low, high, typical))


def _resolved(field: Field, roots: np.ndarray) -> np.ndarray:
    """Which states of each root stand well clear of the rounding error in the equations."""
    if not len(roots):
        return np.zeros((0, field.size), dtype=bool)
    shift = nudge(roots.shape[1], field.size) * roots
    values, slopes = field.evaluate(roots)
    seen = solve_all(slopes[:, :, : field.size], field.evaluate(roots + shift)[0] - values)
    shift = shift[:, : field.size]
    return np.abs(seen - shift) < _RECOVERED * np.abs(shift)


def _extent(roots: np.ndarray, i: int, size: int) -> float:
    """The largest magnitude of state ``i``; or, if its values go on for ever, one of the first."""
    sizes = np.abs(roots[:, i]).astype(np.float32)
    rows = np.unique(np.column_stack([roots[:, size:].sum(axis=1), sizes]), axis=0)
    at_one_slice = np.unique(rows[:, 0], return_counts=True)[1].max(initial=0)
    if at_one_slice > _MOST_IN_A_CHOSEN_BOX and size == 1:
        return float(np.percentile(rows[:, 1], 10))
    return float(sizes.max(initial=0.0))


def _rounded_up(number: float) -> float:
    exponent = math.floor(math.log10(number))
    return next(n for k in (1, 2, 5, 10) if (n := float(f"{k}e{exponent}")) >= number)
