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
