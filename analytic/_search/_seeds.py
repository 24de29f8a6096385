"""Find fixed points from scattered starts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._box import fitted_region, on_every_scale, plausible_sizes, survey_region
from ._field import Field
from ._newton import newton, relaxed, singular
from ._orbit import landmarks
from ._polish import is_zero
from ._problem import Problem
from ._region import BESIDE, Region, distinct
from ._separation import separated

_SLICES = 17
_EFFORT = 1e6  # The arithmetic that one step from all the starts of a round may take.
# With more states than the first, scattered starts seldom converge, and the flow itself is followed
# too. Beyond the second there are fewer of them, since each step solves a large system.
_FEW, _MANY = 6, 35
_DOUBTFUL_APART = 1e-4  # Singular points nearer than this are checked once.
_OFF_ROUND = 0.0113  # Moves the slices off round numbers,
_INSIDE = 1e-8  # and this moves them off the ends of the range, where models are often degenerate.


@dataclass(frozen=True)
class Seeds:
    """Fixed points in a region, the equations to follow them by, and how many starts were tried."""

    field: Field
    region: Region
    points: np.ndarray
    starts: int
    notes: list[str]


def find_seeds(problem: Problem) -> Seeds:
    """Search once on every scale, to learn the sizes of the states, and again on those."""
    field, random = problem.field, np.random.default_rng(0)
    count = _affordable(field, 1.5 * _EFFORT, 250, 1500) // (1 if problem.varied else 2)
    scales = plausible_sizes(problem)
    survey, open_ended, notes = survey_region(problem, scales)
    starts = _scatter(survey, field.size, count, random)
    initial = np.array([problem.model.initial[name] for name in problem.states])
    if open_ended.any():
        guesses = on_every_scale(initial, scales, count, random)
        guesses = np.where(np.isin(problem.states, problem.counts), np.abs(guesses), guesses)
        starts[:, : field.size] = np.where(
            open_ended[: field.size], guesses, starts[:, : field.size]
        )
    starts[: 2 * _SLICES, : field.size] = initial
    reached = _reached(problem, survey, initial)
    first = _roots(field, survey, starts.copy(), random, reached)
    field = separated(field, survey, first if len(first) else starts)
    if field is not problem.field:
        first = _roots(field, survey, starts, random, reached)
    region = fitted_region(problem, field, survey, open_ended, first)
    second = _roots(field, region, _scatter(region, field.size, count, random), random)
    points = np.concatenate([first, second, _bracketed(field, region)])
    points = points[region.contains(points, slack=BESIDE)]
    far = (np.abs(points) > 0.6 * region.high).any(axis=0) & open_ended
    if names := [name for name, reached in zip(problem.states, far, strict=False) if reached]:
        notes.append(f"Fixed points reach the edge of the box chosen for {', '.join(names)}.")
    return Seeds(field, region, distinct(points, region), 2 * count, notes)


def more_seeds(field: Field, region: Region, known: np.ndarray, round_: int) -> np.ndarray:
    """Fixed points from fresh starts, half of them between known ones, where saddles lie."""
    random = np.random.default_rng(round_)
    count = _affordable(field, _EFFORT, 150, 800)
    starts = _scatter(region, field.size, count, random)
    if len(known):
        a, b = (known[random.integers(len(known), size=count // 2)] for _ in range(2))
        mixed = np.where(random.random(a.shape) < 0.5, a, b)
        between = a + random.random((len(a), 1)) * (b - a)
        near = np.where(random.random((len(a), 1)) < 0.7, between, mixed)
        jitter = 10 ** random.uniform(-5, -0.5, (len(a), 1)) * random.normal(size=a.shape)
        starts[-len(a) :, : field.size] = (near + jitter * region.weights(near))[:, : field.size]
    points = _roots(field, region, starts, random)
    return distinct(points[region.contains(points, slack=BESIDE)], region)


def _affordable(field: Field, effort: float, least: int, most: int) -> int:
    """How many starts a round has."""
    return int(np.clip(effort / field.cost, least, most) * np.clip(_MANY / field.size, 0.35, 1))


def _reached(problem: Problem, region: Region, initial: np.ndarray) -> np.ndarray:
    """Starts on the flow's own way from the initial state, at a few values of the parameters."""
    field = problem.field
    if field.size <= _FEW or field.is_map:
        return np.empty((0, len(region.low)))
    slices = _slices(region, field.size)[_SLICES :: _SLICES // 4] if problem.varied else [()]
    return np.concatenate([landmarks(field, np.append(initial, values)) for values in slices])


def _roots(
    field: Field,
    region: Region,
    starts: np.ndarray,
    random: np.random.Generator,
    placed: np.ndarray | None = None,
) -> np.ndarray:
    """Newton's method at fixed parameters; where they vary, also with them left free.

    The starts that are ``placed`` keep their parameters, and their zeros come first.
    """
    size, unknowns = field.size, starts.shape[1]
    if size > 1:
        starts[::8] = relaxed(field.evaluate, region, starts[::8], field.mixing)
    if unknowns == size:
        found = newton(field.evaluate, region, starts, size)
    else:
        fixed = starts[: 2 * len(starts) // 3].copy()
        fixed[:, size:] = np.resize(_slices(region, size), (len(fixed), unknowns - size))
        free = starts[len(fixed) :].copy()
        free[:, size:] = _scatter(region.part(slice(size, None)), 0, len(free), random)
        found = np.concatenate(
            [
                newton(field.evaluate, region, fixed, size),
                newton(field.evaluate, region, free, unknowns),
            ]
        )
    if placed is not None:
        early = [newton(field.evaluate, region, placed, size, slow) for slow in (False, True)]
        found = np.concatenate([*early, found])
    return confirmed(field, region, found[np.isfinite(found).all(axis=1)])


def confirmed(field: Field, region: Region, points: np.ndarray) -> np.ndarray:
    """Drop the false zeros that underflow, or one huge term in several equations, makes of floats.

    Those are all singular. If a few of the singular points are genuine, all are taken to be.
    """
    [doubtful] = np.nonzero(singular(field.evaluate, region, points, points.shape[1]))
    few = max(3, 30 // field.size)
    sample = doubtful[:: 1 + len(doubtful) // few]
    if all(is_zero(field.piece_at(z), region, z) for z in points[sample]):
        return points
    checked = distinct(points[doubtful], region, within=_DOUBTFUL_APART)[: 20 * few]
    genuine = np.array([is_zero(field.piece_at(z), region, z) for z in checked], dtype=bool)
    return np.concatenate([np.delete(points, doubtful, axis=0), checked[genuine]])


def _slices(region: Region, size: int) -> np.ndarray:
    """Parameter values that reach the ends, and avoid round numbers, where points are special."""
    fractions = np.linspace(0, 1, _SLICES)[:, None]
    fractions[1:-1] += _OFF_ROUND
    fractions = np.clip(fractions, _INSIDE, 1 - _INSIDE)
    parameters = region.part(slice(size, None))
    return np.concatenate([parameters.across(fractions, by) for by in (False, True)])


def _scatter(region: Region, size: int, count: int, random: np.random.Generator) -> np.ndarray:
    """Random points; some on the diagonal or with states at zero, where models keep branches."""
    fractions = random.random((count, len(region.low)))
    style = random.random((count, 1))
    fractions[:, :size] = np.where(style < 0.1, fractions[:, :1], fractions[:, :size])
    points = region.across(fractions, random.random((count, 1)) < 0.35)
    zeroed = (style > 0.8) & (random.random(points.shape) < random.random((count, 1)))
    zeroed &= (region.low <= 0) & (region.high >= 0) & (np.arange(len(region.low)) < size)
    return np.where(zeroed, 0.0, points)


def _bracketed(field: Field, region: Region) -> np.ndarray:
    """In one dimension, the zeros at changes of sign on a grid, which no steepness can hide."""
    if field.size > 1:
        return np.empty((0, len(region.low)))
    varies = len(region.low) > 1
    count = int(
        np.clip(_EFFORT / field.cost, 32, 256)
        if varies
        else 100 * _EFFORT // max(field.cost, _EFFORT / 20)
    )
    fractions = np.linspace(0, 1, max(count, 32))[:, None]
    grid = np.unique([region.part(slice(1)).across(fractions, by) for by in (False, True)])
    slices = _slices(region, 1) if varies else np.empty((1, 0))
    z = np.column_stack([np.tile(grid, len(slices)), np.repeat(slices, len(grid), axis=0)])
    signs = np.sign(field.as_written(z)[:, 0])
    [changes] = np.nonzero((signs[:-1] * signs[1:] < 0) & (np.diff(z[:, 0]) > 0))
    left, right = z[changes], z[changes + 1]
    for _ in range(16):  # Not to the end: Newton's method then runs away from a pole.
        middle = (left + right) / 2
        same = (np.sign(field.as_written(middle)[:, 0]) == signs[changes])[:, None]
        left, right = np.where(same, middle, left), np.where(same, right, middle)
    found = newton(field.evaluate, region, left, 1)
    return found[np.isfinite(found).all(axis=1)]
