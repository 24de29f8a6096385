"""The functions that JAX lacks, with their derivatives. Generated code copies them as text."""

import math
from typing import Any

import jax
import jax.numpy as np
import numpy
from jax.scipy import special

_SERIES_TERMS = 20  # enough for full precision where |x| < 1


def _horner(coefficients: Any, x: Any) -> Any:
    total: Any = 0.0
    for coefficient in coefficients[::-1]:
        total = coefficient + total * x
    return total


def _with_slope(value: Any, slope: Any, x: Any) -> Any:
    """value(x), whose derivative is slope(x, value(x))."""
    function = jax.custom_jvp(value)
    function.defjvps(lambda change, result, at: slope(at, result) * change)
    return function(np.asarray(x, dtype=float))


@jax.custom_jvp
def _poisson(k: Any, x: Any) -> Any:
    """P(X = k) for a Poisson variable of mean x, continued to negative x."""
    order = np.maximum(k, 0.0)
    size = np.exp(special.xlogy(order, np.abs(x)) - x - special.gammaln(order + 1))
    return np.where(k < 0, 0.0, np.where((x < 0) & (order % 2 == 1), -size, size))


_poisson.defjvps(None, lambda change, value, k, x: (_poisson(k - 1, x) - value) * change)


@jax.custom_jvp
def _poisson_tail(k: Any, x: Any) -> Any:
    """P(X >= k), continued to x > -1 so that a state at zero can be nudged either way."""
    order = np.where(k > 0, k, 1.0)
    # Of the two tails, that away from the mean is summed, since its terms fall from the first.
    # The lower one's series ends only for a whole k, but is as good as exact for a large x.
    lower = (x >= order) & ((order % 1 == 0) | (x > 50))
    wanted = (k > 0) & (x > -1) & (x < np.inf)
    zero = np.zeros(np.shape(lower), np.result_type(order, x))

    def add(state: Any) -> Any:
        j, term, total = state
        for _ in range(4):
            j += 1
            term *= np.where(lower, order - j, x) / np.where(lower, x, order + j)
            total += term
        counts = np.abs(term) > np.finfo(zero.dtype).eps / 8 * np.abs(total)
        return j, np.where(counts, term, 0.0), total

    start = (0, np.where(wanted, 1 + zero, zero), 1 + zero)
    total = jax.lax.while_loop(lambda state: np.any(state[1] != 0), add, start)[2]
    tail = _poisson(np.where(lower, order - 1, order), x) * total
    beyond = np.where((k <= 0) | (x == np.inf), 1.0, np.nan)
    return np.where(wanted, np.where(lower, 1 - tail, tail), beyond)


_poisson_tail.defjvps(None, lambda change, _, k, x: _poisson(k - 1, x) * change)


def _exprel(k: Any, x: Any) -> Any:
    """The k-th derivative of (exp(x) - 1)/x."""

    def value(x: Any) -> Any:
        if k == 0:
            return np.where(x == 0, 1.0, np.expm1(x) / x)
        terms = [1 / (math.factorial(j) * (j + k + 1)) for j in range(_SERIES_TERMS)]
        return np.where(np.abs(x) < 1, _horner(terms, x), (np.exp(x) - k * _exprel(k - 1, x)) / x)

    return _with_slope(value, lambda x, _: _exprel(k + 1, x), x)


def _sinc(k: Any, x: Any) -> Any:
    """The k-th derivative of sin(x)/x."""

    def value(x: Any) -> Any:
        if k == 0:
            return np.where(x == 0, 1.0, np.sin(x) / x)
        signs = [(1, 0, -1, 0)[(int(k) + j) % 4] for j in range(_SERIES_TERMS)]
        terms = [signs[j] / (math.factorial(j) * (j + k + 1)) for j in range(_SERIES_TERMS)]
        wave = signs[0] * np.sin(x) + signs[3] * np.cos(x)
        return np.where(np.abs(x) < 1, _horner(terms, x), (wave - k * _sinc(k - 1, x)) / x)

    return _with_slope(value, lambda x, _: _sinc(k + 1, x), x)


def _lambert_w(z: Any, branch: Any = 0) -> Any:
    """Real Lambert W: its series at the branch point, and elsewhere Halley's method."""

    def value(z: Any) -> Any:
        gap, rounding = 1 + math.e * z, np.finfo(z.dtype).eps
        gap = np.where(gap > rounding / 4, gap, np.where(gap > -4 * rounding, 0.0, np.nan))
        q = np.sqrt(2 * gap) * (-1 if branch else 1)
        series = _horner([-1, 1, -1 / 3, 11 / 72, -43 / 540, 769 / 17280, -221 / 8505], q)
        if branch:
            far = np.log(-z) - np.log(-np.log(-z))
        else:
            far = np.log1p(z) * (1 - np.log1p(np.log1p(z)) / (2 + np.log1p(z)))

        def halley(_: Any, w: Any) -> Any:
            miss = w - z * np.exp(-w)
            return w - miss / (w + 1 - (w + 2) * miss / (2 * w + 2))

        refined = jax.lax.fori_loop(0, 5, halley, np.where(gap < 0.3, series, far))
        return np.where(gap >= 2e-5, np.where(z == 0, -np.inf if branch else 0.0, refined), series)

    return _with_slope(value, lambda _, w: np.exp(-w) / (1 + w), z)


def _erfi(x: Any) -> Any:
    return 2 / math.sqrt(math.pi) * np.exp(x * x) * special.dawsn(x)


def _polygamma(k: Any, x: Any) -> Any:
    """JAX's own is wrong far to the left of zero, so negative x is reflected."""

    def value(x: Any) -> Any:
        poles = [0.0, math.pi]  # The k-th derivative of pi cot(pi x), in powers of the cotangent.
        for _ in range(int(k)):
            rates = [-math.pi * j * c for j, c in enumerate(poles)][1:]
            poles = [a + b for a, b in zip([*rates, 0, 0], [0, 0, *rates], strict=True)]
        right = special.polygamma(int(k), np.where(x > 0, x, 1 - x))
        cotangent = 1 / np.tan(math.pi * (x - np.round(x)))
        return np.where(x > 0, right, (-1) ** int(k) * right - _horner(poles, cotangent))

    return _with_slope(value, lambda x, _: _polygamma(k + 1, x), x)


def _pick(k: Any, *entries: Any) -> Any:
    index = np.clip(np.nan_to_num(k), 0, len(entries) - 1).astype(int)
    return np.where(np.isnan(k), np.nan, np.asarray(numpy.array(entries))[index])
