"""What the operators and built-in functions of the model language mean in SymPy."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import sympy as sp
from sympy.logic.boolalg import Boolean

from . import _limits
from ._functions._entry import ANY, Entry
from ._functions._entry import Refusal as Refusal
from ._functions._table import ENTRIES
from ._singularities import without_removable_singularities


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


def _called(name: str) -> tuple[Callable[..., sp.Expr], int, int]:
    forms = {arity: entry for (known, arity), entry in NAMED.items() if known == name}

    def call(*arguments: sp.Expr) -> sp.Expr:
        entry = forms.get(ANY) or forms[len(arguments)]
        return (entry.read or entry.kind)(*arguments)

    return (call, 2, _limits.TERMS + 1) if ANY in forms else (call, min(forms), max(forms))


# The table's entries, by name in model text and number of arguments.
NAMED: dict[tuple[str, int], Entry] = {
    (name, entry.arity): entry for entry in ENTRIES for name in entry.names.split()
}
# Each function, with the least and the most arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., sp.Expr], int, int]] = {
    **{name: _called(name) for name, _ in NAMED},
    "exp": (_exp, 1, 1),
    "step": (_step, 1, 1),
    "min": (sp.Min, 2, 20),
    "max": (sp.Max, 2, 20),
}
# The functions that give way to a model's own value, state or argument of the same name.
YIELDING = frozenset(name for (name, _), entry in NAMED.items() if not entry.always)
