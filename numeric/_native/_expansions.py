"""Operations that LLVM has no instruction for, in terms of those that it has.

They are written for single numbers, and then applied to whole arrays.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array, lax

from .._compile._elementary import positive_log

# log 2 in two parts. The first ends in enough zeros for its multiples to be exact.
_LOG_TWO = float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33")
# Added to this, a whole number lands in the low bits, from where it moves to the exponent.
_CARRIER = 1.5 * 2.0**52
_WIDEST = 750.0  # Beyond this, an exponential is 0 or infinite.
_SATURATED = 40.0  # Beyond this, 1 is lost beside an exponential, or it beside 1.
_TERMS = [1 / math.factorial(k) for k in range(2, 14)]  # enough for |x| < log(2)/2
_TINY, _BITS = float(np.finfo(float).tiny), 54


def _where(flag: Array, yes: Any, no: Any) -> Array:
    return lax.select(flag, yes, no)


def _clipped(x: Array, low: float, high: float) -> Array:
    """NaN stays NaN."""
    return _where(x < low, low, _where(x > high, high, x))


def _power_of_two(whole: Array) -> Array:
    bits = lax.bitcast_convert_type(whole + (_CARRIER + 1023), np.uint64)
    return lax.bitcast_convert_type(lax.shift_left(bits, np.uint64(52)), np.float64)


def _nearest_whole(x: Array) -> Array:
    return lax.round(x, lax.RoundingMethod.TO_NEAREST_EVEN)


def _reduced(x: Array) -> tuple[Array, Array]:
    """n and q, such that exp(x) = 2^n (1 + q)."""
    whole = _nearest_whole(x * (1 / math.log(2)))
    rest = x + whole * -_LOG_TWO[0] + whole * -_LOG_TWO[1]
    terms: list[Any] = _TERMS
    power = rest
    while len(terms) > 1:  # In pairs, which the processor can work on at the same time.
        pairs = [a + b * power for a, b in zip(terms[::2], terms[1::2], strict=False)]
        terms, power = [*pairs, *terms[2 * len(pairs) :]], power * power
    return whole, rest + rest * rest * terms[0]


def _exp(x: Array) -> Array:
    whole, rest = _reduced(_clipped(x, -_WIDEST, _WIDEST))
    half = _nearest_whole(whole * 0.5)  # 2^n itself may be out of range.
    return (1 + rest) * _power_of_two(half) * _power_of_two(whole - half)


def _expm1(x: Array) -> Array:
    whole, rest = _reduced(_clipped(x, -_SATURATED, 710.0))
    half = _power_of_two(whole - 1)
    return _where(whole == 0, rest, 2 * (half * rest + (half - 0.5)))


def _tanh(x: Array) -> Array:
    grown = _expm1(_clipped(2 * lax.abs(x), 0.0, _SATURATED))
    return lax.sign(x) * (grown / (grown + 2))


def _log(x: Array) -> Array:
    faint = x < _TINY
    value = positive_log(_where(faint, x * 2.0**_BITS, x)) - _where(faint, _BITS * math.log(2), 0.0)
    special = _where(x == 0, -math.inf, _where(x > 0, math.inf, math.nan))
    return _where((x > 0) & (x < math.inf), value, special)


def _integer_power(x: Array, y: int) -> Array:
    if y < 0:
        return 1 / _integer_power(x, -y)
    if y < 2:
        return x if y else lax.full_like(x, 1)
    half = _integer_power(x, y // 2)
    return half * half * x if y % 2 else half * half


def _sign(x: Array) -> Array:
    one = np.ones((), x.dtype)
    return _where(x > 0, one, _where(x < 0, -one, x))


EXPANSIONS: dict[str, Callable[..., Array]] = {
    "max": lambda a, b: _where(a != a, a, _where(a > b, a, b)),
    "min": lambda a, b: _where(a != a, a, _where(a < b, a, b)),
    "clamp": lambda low, x, high: lax.min(lax.max(x, low), high),
    "not": lambda x: x ^ ~np.zeros((), x.dtype),
    "sign": _sign,
    "is_finite": lambda x: lax.abs(x) < math.inf,
    "square": lambda x: x * x,
    "integer_pow": _integer_power,
    "rsqrt": lambda x: 1 / lax.sqrt(x),
    "logistic": lambda x: 1 / (1 + lax.exp(-x)),
}
# For several lanes. The C library takes one number at a time.
FOR_VECTORS: dict[str, Callable[..., Array]] = {
    "exp": _exp,
    "expm1": _expm1,
    "tanh": _tanh,
    "log": _log,
    "cosh": lambda x: (grown := _exp(lax.abs(x) / 2)) * 0.5 * grown + 0.5 / (grown * grown),
}
