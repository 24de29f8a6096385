"""Elementary functions made of arithmetic alone, which a compiler can vectorise.

On a CPU, XLA's own logarithm and sine in 64 bits call the C library one number at a time.
"""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax


def _horner(x: Array, coefficients: Sequence[float]) -> Array:
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def _economised(series: Sequence[float], end: float, terms: int) -> list[float]:
    """A power series cut to so many terms, with its error spread evenly over [0, end]."""
    chebyshev = np.polynomial.Polynomial(series).convert([0, end], np.polynomial.Chebyshev)
    return chebyshev.truncate(terms).convert(kind=np.polynomial.Polynomial).coef.tolist()


# log((1 + s)/(1 - s)) = 2 s + s^3 P(s^2), where the mantissa's range bounds s^2 by 0.0295.
_LOG = {
    bits: _economised([2 / (2 * k + 3) for k in range(14)], 0.0295, terms)
    for bits, terms in ((32, 3), (64, 7))
}
_SINE = _economised([(-1) ** k / math.factorial(2 * k + 1) for k in range(12)], np.pi**2 / 4, 5)
_POWER = _economised([math.log(2) ** k / math.factorial(k) for k in range(1, 12)], 1, 4)


def positive_log(x: Array) -> Array:
    """The logarithm of positive, finite, normal numbers, in their own precision."""
    info = jnp.finfo(x.dtype)
    unsigned = np.dtype(f"uint{info.bits}")

    def bits_of(value: float) -> np.ndarray:
        return np.array(value, x.dtype).view(unsigned)

    # x = 2^exponent * mantissa, with the mantissa between sqrt(1/2) and sqrt(2).
    root = bits_of(math.sqrt(0.5))
    bits = lax.bitcast_convert_type(x, unsigned) + (bits_of(1.0) - root)
    mantissa = lax.bitcast_convert_type((bits & unsigned.type(2**info.nmant - 1)) + root, x.dtype)
    # AVX2 cannot convert 64-bit integers, so the exponent is written into a float's low bits.
    carrier = 2.0**info.nmant
    biased = lax.bitcast_convert_type((bits >> info.nmant) | bits_of(carrier), x.dtype)
    exponent = biased - (carrier + info.maxexp - 1)
    s = (mantissa - 1) / (mantissa + 1)
    return exponent * math.log(2) + s * (2 + s * s * _horner(s * s, _LOG[info.bits]))


@jax.custom_jvp
def log(x: Array) -> Array:
    """The logarithm of any number, to a few units in the last place."""
    x = jnp.asarray(x, float)
    special = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, jnp.inf, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), positive_log(x), special)


log.defjvps(lambda tangent, _, x: tangent / x)

VECTORISED = {sp.log: log}  # primitives for `evaluate`


def sine(x: Array) -> Array:
    """The sine for |x| <= pi/2, in single precision."""
    return x * _horner(x * x, _SINE)


def small_power_of_two(x: Array) -> Array:
    """2**x for x <= 0 in single precision, to 2e-5. It is exactly 1 at 0, and NaN at NaN."""
    x = jnp.where(x < -100, -100, x)
    whole = jnp.floor(x)
    # Added to 2**23, a whole number lands in the low bits, from where it moves to the exponent.
    bits = lax.bitcast_convert_type(whole + (2.0**23 + 127), jnp.uint32) << 23
    return lax.bitcast_convert_type(bits, jnp.float32) * _horner(x - whole, [1.0, *_POWER])
