"""Finds the edges of a noisy model's domain: where its noise dies out, or its drift has a pole.

Every root, quotient and logarithm in the equations proposes a surface. Whether that is an edge is
read off the equations' values just beside it, at the parameters of one cell.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp

from ...model._internals import Equations, Wall, switches
from .._compile._lower import evaluate

_POINTS = 512  # at which the equations are evaluated in one call
_SIZES = np.geomspace(1e-16, 1e15, _POINTS // 4 - 1)  # of states and distances, in any units
_NEAREST = 1e-20  # the least distance looked at, as a share of the start's distance
_RESOLVED = 1e-12  # and as a share of the edge's own position, which rounding blurs
_NUDGE = 1e-11  # gives a state that starts at zero a value, so that its terms do not vanish
_LATER = (0.0, 1.0, 1e3, 1e9)  # times after the start, for terms that are switched on late
_SAME_EXPONENT = 0.02
_FAINTEST_POLE = 1e-13  # its strength beside the noise; less is a removable one, rounded
_LARGEST_FACTORED, _HIGHEST_FACTORED = 30, 12  # operations and degree: factoring must be quick
_POLES = {sp.tan: sp.cos, sp.sec: sp.cos, sp.cot: sp.sin, sp.csc: sp.sin}
_ODD = (sp.Abs, sp.sinh, sp.tanh, sp.asinh, sp.atan)  # these vanish with their argument


@dataclass(frozen=True)
class Edge:
    """A surface near which some power of the distance moves like a squared Bessel process."""

    gap: sp.Expr  # zero on the edge
    power: float  # 1 where the noise dies out; 2 at a pole under steady noise
    side: int = 1  # the sign of the gap beside a path that is on the edge
    closed: bool = False  # whether there is nothing on the other side
    wall: Wall | None = None  # one of the model's walls, if it stands on the edge

    @property
    def bars(self) -> bool:
        """Whether no path can cross."""
        return self.closed or self.power != 1


class _Sample(NamedTuple):
    """The equations as seen from a proposed surface, at many points."""

    gap: np.ndarray
    drift: np.ndarray  # across the surface
    variance: np.ndarray
    real: np.ndarray  # whether all the equations have values
    walls: np.ndarray  # a row of margins for each


@lru_cache(maxsize=4096)
def edges(
    equations: Equations,
    walls: tuple[Wall, ...],
    t0: float,
    start: tuple[float, ...],
    parameters: tuple[float, ...],
) -> tuple[Edge, ...]:
    """The edges of the region in which paths start."""

    def tried(number: int, gap: sp.Expr) -> Iterator[Edge | None]:
        held = np.array([gap.has(state) for state in equations.states])
        y = np.array(start)
        y[(y == 0) & ~held] = _NUDGE * (np.abs(y).max() or 1.0)
        for wait in _LATER[: 1 if equations.autonomous else None]:
            for row in np.flatnonzero(held).tolist():

                def sample(values: np.ndarray, row: int = row, t: float = t0 + wait) -> _Sample:
                    points = np.repeat(y[:, None], _POINTS, axis=1)
                    points[row] = np.resize(values, _POINTS)
                    found = _sampler(equations, walls)(t, points, np.array(parameters))[number]
                    return _Sample(*(np.asarray(part)[..., : len(values)] for part in found))

                if (level := _nearest_zero(sample, y[row])) is not None:
                    yield _classified(gap, sample, level, y[row], walls)
                    break

    with np.errstate(all="ignore"):
        found = [next(filter(None, tried(*pair)), None) for pair in enumerate(_gaps(equations))]
    return tuple(filter(None, found))


def singular_gaps(expr: sp.Basic, states: tuple[sp.Symbol, ...]) -> set[sp.Expr]:
    """The factors, in the states, at whose zeros an expression may stop being smooth."""
    bases = (base for node in sp.preorder_traversal(expr) for base in _bases(node))
    return {factor for base in set(bases) for factor in _factors(base, states)}


@lru_cache(maxsize=64)
def _gaps(equations: Equations) -> tuple[sp.Expr, ...]:
    if equations.kind == "map":
        return ()
    parts = sp.Tuple(*equations.drift, *(entry for row in equations.diffusion for entry in row))
    known = {*equations.states, *equations.parameters, equations.time}
    found = singular_gaps(parts, equations.states)
    return tuple(sp.ordered(gap for gap in found if gap.free_symbols <= known))


def _bases(node: sp.Basic) -> list[sp.Expr]:
    if node.is_Pow and not (node.exp.is_Integer and node.exp > 0):
        return [node.base]
    if isinstance(node, sp.log | sp.coth | sp.csch):
        return [node.args[0]]
    if isinstance(node, sp.asin | sp.acos | sp.atanh | sp.acosh):
        return [1 - node.args[0], 1 + node.args[0]]
    return [_POLES[node.func](*node.args)] if node.func in _POLES else []


def _factors(expr: sp.Expr, states: tuple[sp.Symbol, ...]) -> list[sp.Expr]:
    if not expr.has(*states) or expr.is_positive or expr.is_negative or isinstance(expr, sp.exp):
        return []
    if expr.is_Add and _is_small(expr):
        expr = sp.factor(expr)
    if expr.is_Mul:
        parts = list(expr.args)
    elif expr.is_Pow or isinstance(expr, _ODD):
        parts = [expr.args[0]]
    elif isinstance(expr, sp.tan | sp.cot):
        parts = [sp.sin(*expr.args), sp.cos(*expr.args)]
    elif isinstance(expr, sp.Max | sp.Min | sp.Piecewise):
        parts = switches(expr)
    else:
        return [-expr if expr.could_extract_minus_sign() else expr]
    return [factor for part in parts for factor in _factors(part, states)]


def _is_small(expr: sp.Expr) -> bool:
    """Whether a sum is a short rational function, which SymPy factors at once."""
    exponents = [power.exp for power in expr.atoms(sp.Pow)]
    low = all(power.is_Integer and abs(power) <= _HIGHEST_FACTORED for power in exponents)
    return low and not expr.atoms(sp.Function) and sp.count_ops(expr) <= _LARGEST_FACTORED


@lru_cache(maxsize=64)
def _sampler(equations: Equations, walls: tuple[Wall, ...]) -> Callable[..., Any]:
    """A compiled function from a time, states and parameters to a `_Sample` for each gap."""
    drift = equations.drift_as("ito")

    def sample(t: Any, y: Any, parameters: Any) -> list[Any]:
        def at(expressions: Any, y: Any) -> Any:
            values = {coupling.symbol: 1.0 for coupling in equations.couplings}
            values |= zip(equations.parameters, parameters, strict=True)
            values |= {equations.time: t, **dict(zip(equations.states, y, strict=True))}
            return jnp.array(evaluate(expressions, values), float)

        f, g = at(drift, y), jnp.array([at(row, y) for row in equations.diffusion])
        real, found = ~(jnp.isnan(f).any() | jnp.isnan(g).any()), []
        for gap in _gaps(equations):
            value, slopes = jax.value_and_grad(lambda y, gap=gap: at([gap], y)[0])(y)
            rows = np.flatnonzero([gap.has(state) for state in equations.states])
            speed, noise = (slopes * f)[rows].sum(), (slopes[:, None] * g)[rows].sum(axis=0)
            found.append((value, speed, (noise**2).sum(), real, at([w.margin for w in walls], y)))
        return found

    return jax.jit(jax.vmap(sample, (None, -1, None), -1))


def _nearest_zero(sample: Callable[[np.ndarray], _Sample], start: float) -> float | None:
    """The value of one state, nearest to its start, at which the gap changes sign."""
    grid = np.unique([0.0, start, *_SIZES, *-_SIZES, *(start + _SIZES), *(start - _SIZES)])
    while True:
        signs = np.sign(sample(grid).gap)
        changes = np.flatnonzero((signs[:-1] * signs[1:] <= 0) & (signs[:-1] != signs[1:]))
        if not len(changes):
            return None
        k = changes[np.minimum(*np.abs(grid[[changes, changes + 1]] - start)).argmin()]
        if not signs[k] * signs[k + 1] or np.nextafter(grid[k], np.inf) >= grid[k + 1]:
            return float(grid[k + (signs[k + 1] == 0)])
        grid = np.unique(np.linspace(grid[k], grid[k + 1], _POINTS))


def _classified(
    gap: sp.Expr,
    sample: Callable[[np.ndarray], _Sample],
    level: float,
    start: float,
    walls: tuple[Wall, ...],
) -> Edge | None:
    """What the equations do within the least distance of a surface that rounding resolves."""
    nearest = max(_NEAREST * abs(start - level or 1e-3), _RESOLVED * abs(level))
    offsets = nearest * 100.0 ** np.arange(12)
    sides = {way: sample(level + way * offsets) for way in (1, -1)}
    above, below = sides.values()
    steady = (np.abs(above.gap[1:] / above.gap[:-1] - 100) < 1) & (above.gap * below.gap < 0)[:-1]
    if not steady.any():
        return None
    k = int(steady.argmax())
    on_edge = abs(start - level) <= offsets[k]
    way = (1 if above.real[k] else -1) if on_edge else (1 if start > level else -1)
    inner, outer = sides[way], sides[-way]
    if not (inner.real[k] and inner.variance[k] > 0):
        return None
    exponent = math.log(inner.variance[k + 1] / inner.variance[k], 100) / 2  # of the noise
    # The drift beside the noise, positive if it repels. At a simple pole it has a limit.
    strength, further = (inner.drift * inner.gap / inner.variance)[k : k + 2]
    growth = np.log(np.abs(further / strength)) / math.log(100)
    power = round(60 * (2 - 2 * exponent)) / 60 if math.isfinite(exponent) else math.nan
    if exponent < _SAME_EXPONENT:
        if not (abs(strength) > _FAINTEST_POLE and growth < _SAME_EXPONENT):
            return None
    elif not exponent < 1 - _SAME_EXPONENT:  # Noise in proportion to the distance never gets there.
        return None
    elif not (strength > 0 and abs(growth) < _SAME_EXPONENT):
        power = 1.0
    crossed = inner.walls[:, k] * outer.walls[:, k] < 0
    wall = walls[crossed.argmax()] if crossed.any() else None
    edge = Edge(gap, power, int(np.sign(inner.gap[k])), not outer.real[k] or bool(wall), wall)
    return edge if edge.bars else Edge(gap, power)
