"""What the operators and built-in functions of the model language mean in SymPy."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import sympy as sp
from sympy.logic.boolalg import Boolean

from . import _limits
from ._singularities import without_removable_singularities
from ._special import Poisson, PoissonTail


class Refusal(Exception):
    """An operation that cannot be carried out. The caller knows where it stands in the text."""


def number(text: str) -> sp.Rational:
    """A decimal literal as the exact rational."""
    exponent = text.lower().partition("e")[2]
    if len(text) > _limits.DIGITS or abs(int(exponent or 0)) > _limits.DIGITS:
        raise Refusal(f"this number is past the limit of {_limits.DIGITS} digits.")
    return bounded(sp.Rational(*Fraction(text).as_integer_ratio()))


def _digits(value: sp.Rational) -> float:
    return max(abs(value.p), value.q).bit_length() * math.log10(2)


def bounded(expr: sp.Expr) -> sp.Expr:
    """The expression, unless it is a number too large for float64 or too long to keep exact."""
    coefficient = expr.as_coeff_Add()[0] if expr.is_Add else expr.as_coeff_Mul()[0]
    if coefficient.is_Rational and _digits(coefficient) > 2 * _limits.DIGITS:
        raise Refusal(f"this number is past the limit of {_limits.DIGITS} digits.")
    if expr.is_number:
        size = abs(expr.evalf(5))
        if size.is_Float and size > sp.Float("1.8e308"):
            raise Refusal("this number is too large: the limit is 1.8e308, that of float64.")
    return expr


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base is sp.E:
        return _exp(exponent)
    if not exponent.is_Rational:
        return base**exponent
    if not base.is_Rational and abs(exponent) > _limits.EXPONENT:
        raise Refusal(f"this power is too large: the limit on exponents is {_limits.EXPONENT}.")
    coefficient, rest = base.as_coeff_Mul()
    longest = max(map(_digits, base.atoms(sp.Rational)), default=1)
    if longest * abs(exponent.p) <= _limits.DIGITS or coefficient.is_zero:
        return base**exponent
    # SymPy would work out the numeric factor's power exactly, which can take without end.
    if not coefficient.is_Rational or any(f.is_Pow and f.is_number for f in sp.Mul.make_args(rest)):
        raise Refusal(f"this power is past the limit of {_limits.DIGITS} digits.")
    if abs(sp.log(abs(coefficient)).evalf(30) * exponent) > 710:
        raise Refusal("this power is out of range: the limit is 1.8e308, that of float64.")
    rounded = sp.Rational(str((sp.Float(abs(coefficient), 60) ** exponent).evalf(30)))
    return rounded * (sp.sign(coefficient) * rest) ** exponent


def _exp(argument: sp.Expr) -> sp.Expr:
    # SymPy turns exp(k*log(a)) into a**k, so that form passes through the limits on powers.
    plain, powers = [], []
    for term in sp.Add.make_args(argument):
        coefficient, rest = term.as_coeff_Mul()
        if isinstance(rest, sp.log):
            powers.append(power(rest.args[0], coefficient))
        else:
            plain.append(term)
    return sp.Mul(*powers) * sp.exp(sp.Add(*plain))


def product(factors: Sequence[sp.Expr]) -> sp.Expr:
    """The product, in which a step that is zero guards its cofactor from being evaluated."""
    conditions, kept = [], []
    for factor in (part for whole in factors for part in sp.Mul.make_args(whole)):
        if isinstance(factor, sp.Piecewise) and factor.args[1:] == ((0, True),):
            factor, condition = factor.args[0]
            conditions.append(condition)
        kept.append(factor)
    value = without_removable_singularities(sp.Mul(*kept))
    return sp.Piecewise((value, sp.And(*conditions)), (0, True)) if conditions else value


def compare(operator: str, left: sp.Expr, right: sp.Expr) -> Boolean:
    """A comparison, with any piecewise operand split into cases."""
    pieces = sorted(left.atoms(sp.Piecewise) | right.atoms(sp.Piecewise), key=sp.default_sort_key)
    if not pieces:
        if any(side.has(sp.nan, sp.zoo) or side.is_real is False for side in (left, right)):
            return sp.false
        return sp.Rel(left, right, operator)
    if len(pieces) > _limits.NESTED_SWITCHES:
        raise Refusal(f"a comparison can hold {_limits.NESTED_SWITCHES} piecewise parts at most.")
    if not pieces[0].free_symbols <= left.free_symbols | right.free_symbols:
        raise Refusal("a sum with piecewise terms cannot be compared.")
    cases: list[Boolean] = []
    earlier: list[Boolean] = []
    for value, condition in pieces[0].args:
        chosen = {pieces[0]: value}
        holds = compare(operator, left.xreplace(chosen), right.xreplace(chosen))
        cases.append(sp.And(*earlier, condition, holds))
        earlier.append(negation(condition))
    return sp.Or(*cases)


def negation(condition: Boolean) -> Boolean:
    """The opposite condition, in terms of comparisons, And and Or alone."""
    if isinstance(condition, sp.And | sp.Or):
        dual = sp.Or if isinstance(condition, sp.And) else sp.And
        return dual(*map(negation, condition.args))
    return sp.Not(condition)


def where(test: Boolean, then: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    return sp.Piecewise((then, test), (otherwise, True))


def _step(x: sp.Expr) -> sp.Expr:
    return where(compare(">=", x, sp.S.Zero), sp.S.One, sp.S.Zero)


def _gamma(function: Callable[[sp.Expr], sp.Expr]) -> Callable[[sp.Expr], sp.Expr]:
    def limited(x: sp.Expr) -> sp.Expr:
        if x.is_Rational and abs(x) > _limits.EXPONENT:
            raise Refusal(f"the limit on a number in this function is {_limits.EXPONENT}.")
        return function(x)

    return limited


def _counted(family: type[sp.Function]) -> Callable[[sp.Expr, sp.Expr], sp.Expr]:
    def checked(k: sp.Expr, x: sp.Expr) -> sp.Expr:
        if k.is_number and not (k.is_Integer and abs(k) <= _limits.TERMS):
            raise Refusal(f"the count must be a whole number up to {_limits.TERMS:,}.")
        return family(k, x)

    return checked


def _lambertw(x: sp.Expr, branch: sp.Expr = sp.S.Zero) -> sp.Expr:
    if branch not in (0, -1):
        raise Refusal("the real branches of lambertw are 0 and -1.")
    return sp.LambertW(x, branch)


_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_UNARY: dict[str, Callable[..., sp.Expr]] = {
    **{name: getattr(sp, name) for name in _CIRCULAR},
    **{a + name: getattr(sp, "a" + name) for name in _CIRCULAR for a in ("a", "arc")},
    **{"ar" + name: getattr(sp, "a" + name) for name in _CIRCULAR[3:]},
    "sec": lambda x: 1 / sp.cos(x),
    "csc": lambda x: 1 / sp.sin(x),
    "cot": lambda x: 1 / sp.tan(x),
    "sech": lambda x: 1 / sp.cosh(x),
    "csch": lambda x: 1 / sp.sinh(x),
    "coth": lambda x: 1 / sp.tanh(x),
    "exp": _exp,
    "log": sp.log,
    "ln": sp.log,
    "log10": lambda x: sp.log(x) / sp.log(10),
    "sqrt": sp.sqrt,
    "erf": sp.erf,
    "erfc": sp.erfc,
    "abs": sp.Abs,
    "sign": sp.sign,
    "floor": sp.floor,
    "ceil": sp.ceiling,
    "step": _step,
    "gamma": _gamma(sp.gamma),
    "lgamma": _gamma(sp.loggamma),
    "factorial": _gamma(lambda x: sp.gamma(x + 1)),
}
_BINARY: dict[str, Callable[..., sp.Expr]] = {
    "atan2": sp.atan2,
    "mod": sp.Mod,
    "besselj": sp.besselj,
    "bessely": sp.bessely,
    "besseli": sp.besseli,
    "poisson": _counted(Poisson),
    "poisson_tail": _counted(PoissonTail),
}

# Each function, with the least and the most arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., sp.Expr], int, int]] = {
    **{name: (function, 1, 1) for name, function in _UNARY.items()},
    **{name: (function, 2, 2) for name, function in _BINARY.items()},
    "lambertw": (_lambertw, 1, 2),
    "min": (sp.Min, 2, 20),
    "max": (sp.Max, 2, 20),
}
