"""What the kernels need of NumPy that JAX does in another way."""

from typing import Any

import numpy as np


def _repeat(step: Any, state: Any, times: int, done: Any) -> Any:
    for _ in range(times):
        if np.all(done(state)):
            break
        state = step(state)
    return state


def _room(count: Any) -> int:
    """How many zeros of a function to keep."""
    return min(int(np.max(count, initial=0)), 64)


def _implicit(f: Any, x: Any, found: Any = True) -> Any:
    """A zero x of f. (JAX gives it a derivative here.)"""
    return x


def _sampled(f: Any, x: Any, fallback: Any) -> Any:
    """f(x). (JAX keeps overflows out of its derivative here.)"""
    return f(x) + np.zeros_like(x)


def _log_cumsum(logs: Any) -> Any:
    return np.logaddexp.accumulate(logs, axis=0)
