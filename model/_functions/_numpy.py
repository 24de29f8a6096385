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


def _airyaiprime(x: Any) -> Any:
    return special.airy(x)[1]


def _airybiprime(x: Any) -> Any:
    return special.airy(x)[3]


def _binomial(n: Any, k: Any) -> Any:
    """SciPy's has no value at negative whole n."""
    negated = np.where(k < 0, 0.0, (1 - 2 * (k % 2)) * special.binom(k - n - 1, k))
    return np.where((n < 0) & (k % 1 == 0), negated, special.binom(n, k))


def _hyp1f1(a: Any, b: Any, x: Any) -> Any:
    """SciPy's can take a time proportional to |x|, so far out the asymptotic form is used."""
    far = ~(np.abs(x) <= 1e9) & ~np.logical_and(a <= 0, a % 1 == 0)
    left = special.poch(b - a, a) * np.power(-x, -a) * (1 - a * (1 + a - b) / x)
    right = np.inf * special.gammasgn(a) * special.gammasgn(b)
    return np.where(far, np.where(x > 0, right, left), special.hyp1f1(a, b, np.where(far, 0.0, x)))


def _hyp2f1(a: Any, b: Any, c: Any, x: Any) -> Any:
    """SciPy's is infinite where the function is complex."""
    value = special.hyp2f1(a, b, c, x)
    return np.where(np.isinf(value) & (x > 1), np.nan, value)


def _carlson(weight: Any, n: Any, phi: Any, m: Any) -> Any:
    """The integral to phi of (1 + weight s²/(1 - n s²))/sqrt(1 - m s²), where s is the sine."""

    def within_a_quarter(s: Any, c: Any) -> Any:
        root, pole = c * c + (1 - m) * s * s, c * c + (1 - n) * s * s
        third = special.elliprj(c * c, root, 1.0, np.where(pole > 0, pole, np.nan))
        return s * special.elliprf(c * c, root, 1.0) + weight / 3 * s**3 * third

    turns = np.round(phi / np.pi)
    whole = np.where(turns == 0, 0.0, 2 * turns * within_a_quarter(1.0, 0.0))
    return whole + within_a_quarter(np.sin(phi) * (1 - 2 * (turns % 2)), np.cos(phi))


def _elliptic_f(phi: Any, m: Any) -> Any:
    return _carlson(0.0, 0.0, phi, m)


def _elliptic_e(phi: Any, m: Any) -> Any:
    return np.where(m > 1, _carlson(-m, 0.0, phi, m), special.ellipeinc(phi, m))


def _elliptic_pi(n: Any, phi: Any, m: Any) -> Any:
    return _carlson(n, n, phi, m)


def _complete_pi(n: Any, m: Any) -> Any:
    return _carlson(n, n, np.pi, m) / 2


def _pick(k: Any, *entries: Any) -> Any:
    index = np.clip(np.nan_to_num(k), 0, len(entries) - 1).astype(int)
    return np.where(np.isnan(k), np.nan, np.array(entries)[index])
