"""Partial derivatives that have no formula, such as that of a Bessel function by its order."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from .._precision import working_digits
from ._entry import Entry

_NODES = np.arange(-6.0, 7.0)  # of central differences of twelfth order
_MIDDLE = len(_NODES) // 2
# Orders and parameters act on a scale of 1, and on a shorter one beside a pole.
_STEPS = (2.0**-5, 2.0**-8, 2.0**-11)
_TOLERANCE = 1e-10  # of a difference quotient; where no step meets it, mpmath takes over


def precise_partial(entry: Entry, *values: Any) -> Any:
    """The values are the number of derivatives by each argument, and then the arguments."""
    orders = [int(k) for k in values[: entry.arity]]
    return mpmath.diff(entry.implementation("mpmath"), values[entry.arity :], orders)


def partial(entry: Entry, *values: Any) -> np.ndarray:
    """As `precise_partial`, for arrays of arguments."""
    function = entry.implementation("numpy")
    orders = [int(np.max(k)) for k in values[: entry.arity]]
    arguments = np.array(np.broadcast_arrays(*values[entry.arity :]), float)
    points = arguments.reshape(entry.arity, -1)
    size = np.abs(function(*points))
    result, pending = np.full(size.shape, np.nan), np.flatnonzero(np.isfinite(size))
    for step in _STEPS:
        if pending.size:
            fine, scale = _differences(function, orders, points[:, pending], step)
            coarse, _ = _differences(function, orders, points[:, pending], 2 * step)
            error = np.abs(fine - coarse) + np.spacing(size[pending]) / step ** sum(orders)
            result[pending] = fine
            pending = pending[~(error < _TOLERANCE * scale)]
    for at in pending:
        with working_digits(16):
            try:
                value = precise_partial(entry, *orders, *map(mpmath.mpf, points[:, at]))
            except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
                value = mpmath.nan
        result[at] = np.nan if value.imag else value.real
    return result.reshape(arguments.shape[1:])


def _differences(
    function: Callable[..., Any], orders: Sequence[int], arguments: Any, step: float
) -> tuple[Any, Any]:
    """The derivative, and its typical size nearby, which does not vanish at its zeros."""
    if not any(orders):
        return function(*arguments), None
    place, k = next((place, k) for place, k in enumerate(orders) if k)
    moved = [np.add.outer(x, step * _NODES * (i == place)) for i, x in enumerate(arguments)]
    samples, _ = _differences(function, [*orders[:place], 0, *orders[place + 1 :]], moved, step)
    changes = samples - samples[..., [_MIDDLE]]
    derivative = changes @ _weights(k) / step**k
    return derivative, np.abs(derivative) + np.abs(changes[..., _MIDDLE + 1]) / step


@functools.cache
def _weights(k: int) -> np.ndarray:
    return np.array(sp.finite_diff_weights(k, [int(x) for x in _NODES], 0)[k][-1], float)
