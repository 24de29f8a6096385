"""Keep threads from changing each other's precision.

mpmath has one working precision for the whole process, and SymPy changes it too, whenever it
evaluates a function to decide a sign. So threads take turns at symbolic work. Little is lost by
that, since such work holds Python's own lock nearly all the time.
"""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from typing import ParamSpec, TypeVar

import mpmath

P = ParamSpec("P")
T = TypeVar("T")

_TURN = threading.RLock()


def one_at_a_time(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function that uses SymPy or mpmath, so that no other such runs beside it."""

    @functools.wraps(function)
    def in_turn(*args: P.args, **keywords: P.kwargs) -> T:
        with _TURN:
            return function(*args, **keywords)

    return in_turn


@contextlib.contextmanager
def working_digits(digits: int) -> Iterator[None]:
    """Within this block mpmath has so many decimal digits, whatever other threads do."""
    with _TURN, mpmath.workdps(digits):
        yield
