"""The functions that expressions may hold, for real NumPy arrays and for mpmath numbers."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np
from scipy import special

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
# W = sum of c_k q**k at its branch point, with q = ±sqrt(2 (1 + e z)); highest power first.
_BRANCH_POINT_SERIES = (-221 / 8505, 769 / 17280, -43 / 540, 11 / 72, -1 / 3, 1, -1)


def _lambert_w(z: Any, branch: Any = 0.0) -> Any:
    """Real Lambert W. SciPy's is NaN at the branch point, and inexact beside it."""
    gap = 1 + math.e * z
    q = np.sqrt(2 * np.where(gap > -1e-15, np.maximum(gap, 0), np.nan))
    series = np.polyval(_BRANCH_POINT_SERIES, np.where(branch == 0, q, -q))
    w = special.lambertw(z, int(branch), tol=1e-14)
    return np.where(gap < 2e-5, series, np.where(w.imag == 0, w.real, np.nan))


def _poisson(k: Any, x: Any) -> Any:
    size = np.exp(special.xlogy(k, np.abs(x)) - x - special.gammaln(np.abs(k) + 1))
    return np.where(k < 0, 0.0, np.where((x < 0) & (k % 2 == 1), -size, size))


def _poisson_tail(k: Any, x: Any) -> Any:
    tail = special.gammainc(k, x)
    if np.any(x < 0):  # Newton's method may step just past a rate of zero.
        tail = np.where(x < 0, _poisson(k, x) * special.hyp1f1(1, k + 1, np.minimum(x, 0)), tail)
    return np.where(k <= 0, 1.0, tail)


def _exprel(k: Any, x: Any) -> Any:
    if k == 0:
        return special.exprel(x)
    # SciPy's 1F1 takes a time proportional to |x|; far out, one term of the expansion is exact.
    near = special.hyp1f1(k + 1, k + 2, np.clip(np.nan_to_num(x), -700, 720)) / (k + 1)
    return np.where(x >= -700, near, special.gamma(k + 1) / (-x) ** (k + 1))


def _sinc(k: Any, x: Any) -> Any:
    """The integral of s**k cos(x s + k pi/2) over [0, 1], or Leibniz's rule away from zero."""
    k = int(k)
    near = np.cos(np.multiply.outer(x, _NODES) + k * np.pi / 2) @ (_WEIGHTS * _NODES**k)
    far = sum(
        math.perm(k, j) * (-1) ** j * np.sin(x + (k - j) * np.pi / 2) / x ** (j + 1)
        for j in range(k + 1)
    )
    return np.where(np.abs(x) < 8, near, far)


def _index_range(low: Any, high: Any, depth: Any) -> Any:
    """The values of a sum's index, along an axis in front of those of the enclosing sums."""
    return np.arange(low, high + 1).reshape(-1, *[1] * (int(depth) + 1))


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "Add": operator.add,
    "Mul": operator.mul,
    "divide": operator.truediv,
    "Pow": operator.pow,
    "Abs": abs,
    "Equality": operator.eq,
    "Unequality": operator.ne,
    "StrictLessThan": operator.lt,
    "LessThan": operator.le,
    "StrictGreaterThan": operator.gt,
    "GreaterThan": operator.ge,
}
_SAME_NAME = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign", "floor")
_INVERSES = ("asin", "acos", "atan", "asinh", "acosh", "atanh", "atan2")
_SPECIAL = ("erf", "erfc", "gamma")

NUMPY: dict[str, Callable[..., Any]] = {
    **_ARITHMETIC,
    **{name: getattr(np, name) for name in _SAME_NAME},
    **{name: getattr(np, "arc" + name[1:]) for name in _INVERSES},
    **{name: getattr(special, name) for name in _SPECIAL},
    "ceiling": np.ceil,
    "Mod": np.mod,
    "Min": np.minimum,
    "Max": np.maximum,
    "And": np.logical_and,
    "Or": np.logical_or,
    "Not": np.logical_not,
    "where": np.where,
    "loggamma": special.gammaln,
    "polygamma": special.polygamma,
    "besselj": special.jv,
    "bessely": special.yv,
    "besseli": special.iv,
    "LambertW": _lambert_w,
    "Poisson": _poisson,
    "PoissonTail": _poisson_tail,
    "Exprel": _exprel,
    "Sinc": _sinc,
    "index": _index_range,
    "Sum": lambda term, index: np.broadcast_arrays(term, index)[0].sum(axis=0),
}


def _precise_lambert_w(z: Any, branch: Any = 0) -> Any:
    if abs(1 + mpmath.e * z) < 16 * mpmath.mp.eps:
        return mpmath.mpf(-1)
    return mpmath.lambertw(z, int(branch))


def _precise_poisson(k: Any, x: Any) -> Any:
    return mpmath.mpf(0) if k < 0 else mpmath.exp(-x) * x**k / mpmath.factorial(k)


def _precise_poisson_tail(k: Any, x: Any) -> Any:
    return mpmath.mpf(1) if k <= 0 else _precise_poisson(k, x) * mpmath.hyp1f1(1, k + 1, x)


def _precise_exprel(k: Any, x: Any) -> Any:
    return mpmath.hyp1f1(k + 1, k + 2, x) / (k + 1)


MPMATH: dict[str, Callable[..., Any]] = {
    **_ARITHMETIC,
    **{name: getattr(mpmath, name) for name in _SAME_NAME + _INVERSES + _SPECIAL},
    **{name: getattr(mpmath, name) for name in ("loggamma", "besselj", "bessely", "besseli")},
    "ceiling": mpmath.ceil,
    "Mod": operator.mod,
    "Min": min,
    "Max": max,
    "And": lambda a, b: a is True and b is True,
    "Or": lambda a, b: a is True or b is True,
    "Not": lambda a: a is not True,
    "where": lambda test, a, b: a if test is True else b,
    "polygamma": lambda k, x: mpmath.psi(int(k), x),
    "LambertW": _precise_lambert_w,
    "Poisson": _precise_poisson,
    "PoissonTail": _precise_poisson_tail,
    "Exprel": _precise_exprel,
    "Sinc": lambda k, x: (mpmath.j ** int(k) * _precise_exprel(k, mpmath.j * x)).real,
}
