"""The special functions of the model language that JAX lacks, each with its derivative."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammainc, gammaln, xlogy

_SERIES_TERMS = 20  # enough for full precision where |x| < 1


@jax.custom_jvp
def poisson(k: Array, x: Array) -> Array:
    """P(X = k) for a Poisson variable of mean x, continued to negative x."""
    order = jnp.maximum(k, 0.0)
    size = jnp.exp(xlogy(order, jnp.abs(x)) - x - gammaln(order + 1))
    return jnp.where(k < 0, 0.0, jnp.where((x < 0) & (order % 2 == 1), -size, size))


@poisson.defjvp
def _poisson_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    k, x = primals
    value = poisson(k, x)
    return value, (poisson(k - 1, x) - value) * tangents[1]


@jax.custom_jvp
def poisson_tail(k: Array, x: Array) -> Array:
    """P(X >= k), continued to x > -1 so that a state at zero can be nudged either way."""
    order = jnp.maximum(k, 1.0)
    series: Any = 1.0
    for j in range(_SERIES_TERMS, 0, -1):
        series = 1 + series * x / (order + j)
    continued = jnp.where(x > -1, poisson(order, x) * series, jnp.nan)
    return jnp.where(k <= 0, 1.0, jnp.where(x < 0, continued, gammainc(order, jnp.abs(x))))


@poisson_tail.defjvp
def _poisson_tail_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    k, x = primals
    return poisson_tail(k, x), poisson(k - 1, x) * tangents[1]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def exprel(k: int, x: Array) -> Array:
    """The k-th derivative of (exp(x) - 1)/x."""
    if k == 0:
        return jnp.where(x == 0, 1.0, jnp.expm1(x) / x)
    terms = [1 / (math.factorial(j) * (j + k + 1)) for j in range(_SERIES_TERMS)]
    return jnp.where(jnp.abs(x) < 1, _horner(terms, x), (jnp.exp(x) - k * exprel(k - 1, x)) / x)


@exprel.defjvp
def _exprel_jvp(k: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    return exprel(k, *primals), exprel(k + 1, *primals) * tangents[0]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def sinc(k: int, x: Array) -> Array:
    """The k-th derivative of sin(x)/x."""
    if k == 0:
        return jnp.where(x == 0, 1.0, jnp.sin(x) / x)
    signs = (1, 0, -1, 0)
    terms = [signs[(j + k) % 4] / (math.factorial(j) * (j + k + 1)) for j in range(_SERIES_TERMS)]
    wave = signs[k % 4] * jnp.sin(x) + signs[(k - 1) % 4] * jnp.cos(x)
    return jnp.where(jnp.abs(x) < 1, _horner(terms, x), (wave - k * sinc(k - 1, x)) / x)


@sinc.defjvp
def _sinc_jvp(k: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    return sinc(k, *primals), sinc(k + 1, *primals) * tangents[0]


def _horner(coefficients: list[float], x: Array) -> Any:
    total: Any = 0.0
    for coefficient in reversed(coefficients):
        total = coefficient + total * x
    return total


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def lambert_w(branch: int, x: Array) -> Array:
    """The real branches 0 and -1 of Lambert's W; NaN where they are not real."""
    excess = math.e * x + 1
    root = jnp.sqrt(2 * jnp.where(excess > -1e-15, jnp.maximum(excess, 0), jnp.nan))
    series = _horner([-1, 1, -1 / 3, 11 / 72, -43 / 540, 769 / 17280], -root if branch else root)
    if branch:
        far = jnp.log(-x) - jnp.log(-jnp.log(-x))
    else:
        far = jnp.log1p(x) * (1 - jnp.log1p(jnp.log1p(x)) / (2 + jnp.log1p(x)))

    def halley(_: Any, w: Array) -> Array:
        miss = w - x * jnp.exp(-w)
        return w - miss / (w + 1 - (w + 2) * miss / (2 * w + 2))

    refined = lax.fori_loop(0, 5, halley, jnp.where(root < 0.8, series, far))
    return jnp.where(root >= 5e-3, refined, series)


@lambert_w.defjvp
def _lambert_w_jvp(branch: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    w = lambert_w(branch, *primals)
    return w, tangents[0] * jnp.exp(-w) / (1 + w)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def bessel(name: str, order: Array, x: Array) -> Array:
    """SciPy's `jv`, `yv` or `iv`, called from compiled code."""
    import scipy.special

    return _on_host(getattr(scipy.special, name), order, x)


@bessel.defjvp
def _bessel_jvp(name: str, primals: Any, tangents: Any) -> tuple[Array, Array]:
    order, x = primals
    below, above = bessel(name, order - 1, x), bessel(name, order + 1, x)
    slope = (below + above if name == "iv" else below - above) / 2
    return bessel(name, order, x), slope * tangents[1]


def _on_host(function: Callable[..., np.ndarray], *arguments: Array) -> Array:
    # A callback may run in a thread that is not in 64-bit mode, so doubles travel as word pairs.
    def call(*words: Any) -> np.ndarray:
        doubles = (np.ascontiguousarray(w).view(np.float64) for w in words)
        return function(*doubles).view(np.uint32)

    doubles = [a.astype(float) for a in jnp.broadcast_arrays(*arguments)]
    words = [lax.bitcast_convert_type(a, jnp.uint32) for a in doubles]
    shape = jax.ShapeDtypeStruct(words[0].shape, jnp.uint32)
    result = jax.pure_callback(call, shape, *words, vmap_method="broadcast_all")
    return lax.bitcast_convert_type(result, jnp.float64)
