"""The functions that SciPy lacks, for real arrays. Generated code copies them as text."""

import math
from typing import Any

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


def _airyai(x: Any) -> Any:
    return special.airy(x)[0]


def _airybi(x: Any) -> Any:
    return special.airy(x)[2]
