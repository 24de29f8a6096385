"""Numbers that users give, as exact values, and exact values as floats."""

import math
import numbers
from collections.abc import Mapping

import numpy as np
import sympy as sp

from ._errors import InputError


def exact(name: str, value: object) -> sp.Expr:
    """A finite real number as SymPy's. A float is the decimal that it prints as."""
    if not isinstance(value, sp.Basic | str) and np.ndim(value) == 0 and hasattr(value, "item"):  # type: ignore[arg-type]
        value = value.item()
    if isinstance(value, sp.Float):
        value = float(value)
    if isinstance(value, sp.Expr):
        if value.is_number and value.evalf(15).is_real and math.isfinite(float(value)):
            return value
    elif isinstance(value, numbers.Rational):
        if abs(int(value.numerator)) < 2**1024 * int(value.denominator):
            return sp.Rational(int(value.numerator), int(value.denominator))
    elif isinstance(value, numbers.Real) and math.isfinite(value):
        return sp.Rational(repr(float(value)))
    raise InputError(f"{name} must be one finite real number, not {value!r:.80}.")


def evaluated(what: str, expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> float:
    """An expression in the parameters as a float."""
    # Floats, as an exact power of exact values can take without end.
    point = {s: values[s].evalf(30) for s in expr.free_symbols}
    try:
        result = float(expr.xreplace(point).evalf(30))
    except (TypeError, ValueError, ArithmeticError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{what}, {expr}, is not a finite real number at these parameter values.")
    return result
