"""The counterpart in JAX of the kernels' backend. It is copied as text, and never imported."""

from typing import Any

import jax
import jax.numpy as np


def _only(wanted: Any, branch: Any, *variables: Any) -> Any:
    """A branch whose derivative, which may be NaN elsewhere, counts only where it is wanted."""
    return branch(*(np.where(wanted, v, jax.lax.stop_gradient(v)) for v in variables))


def _repeat(step: Any, state: Any, times: int, done: Any) -> Any:
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError('this law needs jax.config.update("jax_enable_x64", True)')

    def going(carry: Any) -> Any:
        return (carry[0] < times) & ~np.all(done(carry[1]))

    def advance(carry: Any) -> Any:
        return carry[0] + 1, jax.lax.stop_gradient(step(carry[1]))

    return jax.lax.while_loop(going, advance, (0, jax.lax.stop_gradient(state)))[1]


def _room(count: Any) -> int:
    """How many zeros of a function to keep: shapes are fixed before the count is known."""
    return 8


def _implicit(f: Any, x: Any, found: Any = True) -> Any:
    """A zero x of f, with the derivatives that the implicit function theorem gives it."""
    x = jax.lax.stop_gradient(x)
    origin = x
    for _ in range(2):  # Newton's method without its values; each pass adds an order.
        value, slope = jax.jvp(lambda z: f(z) + np.zeros_like(z), (x,), (np.ones_like(x),))
        usable = found & np.isfinite(value) & np.isfinite(slope) & (slope != 0)
        value = np.where(usable, value, 0.0)
        x = x - (value - jax.lax.stop_gradient(value)) / np.where(usable, slope, 1.0)
    return np.where(found, x, origin)


def _sampled(f: Any, x: Any, fallback: Any) -> Any:
    """f(x), with no derivative at the nodes where that has overflowed."""
    value, slope = jax.lax.stop_gradient(
        jax.jvp(lambda z: f(z) + np.zeros_like(z), (x,), (np.ones_like(x),))
    )
    tame = (np.abs(value) < 1e100) & (np.abs(slope) < 1e100)
    return np.where(tame, f(np.where(tame, x, fallback)), value)


def _log_cumsum(logs: Any) -> Any:
    def add(total: Any, term: Any) -> Any:
        total = np.logaddexp(total, term)
        return total, total

    return jax.lax.scan(add, np.full_like(logs[0], -1e300), logs)[1]


def _lambert_w(z: Any, branch: int) -> Any:
    """Real Lambert W: its series at the branch point, and elsewhere Newton on w + log(w/z) = 0."""

    @jax.custom_jvp
    def value(z: Any) -> Any:
        gap = 1 + np.e * z
        rounding = np.finfo(z.dtype).eps
        gap = np.where(gap > rounding / 4, gap, np.where(gap > -4 * rounding, 0.0, np.nan))
        q = np.sqrt(2 * gap) * (1 if branch == 0 else -1)
        near = -1 + q * (1 + q * (-1 / 3 + q * 11 / 72))
        if branch == 0:
            w = np.log1p(z) * (1 - np.log1p(np.log1p(z)) / (2 + np.log1p(z)))
        else:
            w = np.log(-z) - np.log(-np.log(-z))
        w = np.where(gap >= 0.3, w, near)
        for _ in range(6):
            w = w / (1 + w) * (1 + np.log(z / w))
        series = near + q**4 * (-43 / 540 + q * (769 / 17280 - q * 221 / 8505))
        return np.where(gap < 2e-5, series, np.where(z == 0, 0.0 if branch == 0 else -np.inf, w))

    @value.defjvp
    def slope(primals: Any, tangents: Any) -> Any:
        w = value(primals[0])
        return w, tangents[0] * np.exp(-w) / (1 + w)

    return value(np.asarray(z, dtype=float))
