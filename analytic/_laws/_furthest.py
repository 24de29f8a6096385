"""How far from its point a series holds, for testing a law where the state is not yet slow."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import sympy as sp

from ...model._internals import switches
from .._centre._neighbourhood import Neighbourhood
from .._law._law import Law
from .._law._limit import Side, direction
from .._law._measurands import DecayTime, Measurand, Swing
from .._series._terms import Leaving, Term
from .._symbolic._evaluate import numpy_function
from .._symbolic._timelimit import limited
from ._further_terms import amplitude_series, decay_series, frequency_series

# The terms that are kept, and the CPU time allowed for them and for the next two.
_ORDER, _SECONDS = 4, 30.0
# Within the reach, each of those two is at most this share of what the law says beyond its
# baseline. That in turn is at least the second share of its leading term, so it keeps its sign.
_OMITTED, _LEAST_KEPT = 0.01, 0.3
# The critical mode's rate is at most this share of the next mode's. On a torus, whose stability
# is not worked out, it is at most the second.
_SLOWEST, _SLOWEST_ON_A_TORUS = 0.7, 0.2
# A frequency that shifts by a smaller share is tested as a constant: the solver would blur it.
_LEAST_SHIFT = 1e-6
# Each distance that is tried is this share of the last.
_STEP = 0.8
# An orbit is drawn through so many points, from its series up to this degree.
_POINTS, _DEGREE = 15, 2 * _ORDER - 1


@dataclass(frozen=True)
class Furthest:
    """A law with further terms, which holds up to the distance ``reach``.

    ``orbit`` gives, for a distance, a row for each of some states on the orbit that is born there.
    """

    law: Law
    reach: float
    orbit: Callable[[float], np.ndarray]


def furthest(around: Neighbourhood, measurand: type[Measurand], side: Side) -> Furthest:
    """For the decay time, the amplitude or the frequency."""
    return limited(_furthest, around, measurand, side, seconds=_SECONDS)


def _furthest(around: Neighbourhood, measurand: type[Measurand], side: Side) -> Furthest:
    centre, sign = around.centre, direction(side)
    if measurand is DecayTime:
        series = decay_series(centre, side)
    else:
        series = amplitude_series(centre, None) if measurand is Swing else frequency_series(centre)
    branch = series.in_numbers()
    terms = series.terms(branch, _ORDER + 1)
    law = series.summed(branch.expansion, terms, _ORDER)

    def orbit(distance: float) -> np.ndarray:
        return branch.states(distance, _DEGREE, 2 if around.kind == "flip" else _POINTS)

    def holds(distance: float) -> bool:
        offset = sign * distance
        if not _converges(terms[bool(law.baseline) :], _ORDER - bool(law.baseline), distance):
            return False
        if measurand is DecayTime:
            time = law(**{centre.point.parameter: centre.point.value + offset})
            return abs(time * around.slowest_rate(offset) + 1) < 3 * _OMITTED
        states = orbit(distance)
        return _is_smooth(around, states, offset) and _attracts(around, branch, states, offset)

    share = _SLOWEST_ON_A_TORUS if around.kind == "torus" else _SLOWEST
    limit = min(around.span, around.distance_for(share * around.gap))
    reach = around.farthest(holds, limit, _STEP)
    if law.baseline and abs(_size(terms[1], reach) / law.baseline) < _LEAST_SHIFT:
        law = series.summed(branch.expansion, terms, 1)
    return Furthest(law, reach, orbit)


def _size(term: Term, distance: float) -> float:
    return float(term.coefficient) * distance ** float(term.power)


def _converges(terms: list[Term], kept: int, distance: float) -> bool:
    sizes = np.array([_size(term, distance) for term in terms])
    total = sizes[:kept].sum()
    return total / sizes[0] > _LEAST_KEPT and bool(np.all(abs(sizes[kept:] / total) < _OMITTED))


def _is_smooth(around: Neighbourhood, states: np.ndarray, offset: float) -> bool:
    """Whether the orbit meets no kink and no reset, of which a series knows nothing."""
    equations = around.centre.model.equations
    tests = [sp.sign(level) for level in switches(sp.Tuple(*equations.drift))]
    sides = numpy_function([*tests, *(r.condition for r in equations.resets)], around.symbols)
    own = sides(*around.arguments(around.centre.origin, 0.0))
    return all(np.array_equal(sides(*around.arguments(state, offset)), own) for state in states)


def _attracts(around: Neighbourhood, branch: Leaving, states: np.ndarray, offset: float) -> bool:
    """Whether the orbit is stable. A slow mode can upset it while its series still converges."""
    jacobians = [around.jacobian(state, offset) for state in states]
    if not np.isfinite(jacobians).all():
        return False
    if around.kind == "flip":
        return bool(abs(np.linalg.eigvals(jacobians[0] @ jacobians[1])).max() < 1)
    if around.kind == "torus":
        return True
    # Hill's method: Floquet exponents are eigenvalues of J - d/dt on periodic functions.
    terms = branch.frequency(_ORDER - 1)
    speed = sum(_size(term, abs(offset)) for term in terms)
    harmonics = 1j * np.fft.fftfreq(_POINTS, 1 / _POINTS)
    derivative = np.fft.ifft(harmonics[:, None] * np.fft.fft(np.eye(_POINTS), axis=0), axis=0).real
    matrix = scipy.linalg.block_diag(*jacobians) - speed * np.kron(
        derivative, np.eye(len(states[0]))
    )
    exponents = np.linalg.eigvals(matrix)
    # One exponent is that of the phase, which would be 0 on the exact cycle.
    _, *others = sorted(exponents[abs(exponents.imag) <= speed / 2], key=abs)
    return all(exponent.real < 0 for exponent in others)
