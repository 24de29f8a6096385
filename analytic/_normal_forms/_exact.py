"""Arithmetic on formulas in the parameters, without SymPy's costly search for common factors.

A value is a polynomial over a product of irreducible polynomials. Only a division has to factor
anything, and cancelling is trial division by the few factors met so far. Whatever is not rational,
such as log(a), is one more variable of the polynomials. A square root is a variable whose square
is known, and so is the imaginary part of a critical eigenvalue.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from ...model import DerivationError
from ._arithmetic import Digits

# Room for roots and functions among the variables. A formula with more would not be short.
_SPARE_VARIABLES = 12
# Nor would one that is reached through a polynomial of more terms than this.
_MOST_TERMS = 600
# A polynomial is taken for zero in disguise if its terms cancel to this share, in so many digits.
_CANCELLED, _DIGITS = 1e-30, 50


class NoFormula(DerivationError):
    """A result has no short formula, so numbers must take its place."""


class Quotient:
    """``top`` over the product of the factors that ``bottom`` counts."""

    __slots__ = ("bottom", "field", "top")

    def __init__(self, field: Exact, top: Any, bottom: Counter[Any] | None = None) -> None:
        if len(top) > _MOST_TERMS:
            raise NoFormula("The formula is too long.")
        self.field, self.top, self.bottom = field, top, bottom if bottom and top else Counter()

    def __bool__(self) -> bool:
        return bool(self.top)

    def __neg__(self) -> Quotient:
        return Quotient(self.field, -self.top, self.bottom)

    def __add__(self, other: Any) -> Quotient:
        if not isinstance(other, Quotient | int):
            return NotImplemented
        other = self.field.of(other)
        bottom = self.bottom | other.bottom
        a, b = (value.top * self.field.product(bottom - value.bottom) for value in (self, other))
        return Quotient(self.field, a + b, bottom)

    def __mul__(self, other: Any) -> Quotient:
        if not isinstance(other, Quotient | int):
            return NotImplemented
        other = self.field.of(other)
        top = self.field.reduced(self.top * other.top)
        return Quotient(self.field, top, self.bottom + other.bottom)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> Quotient:
        return self + -other

    def __rsub__(self, other: Any) -> Quotient:
        return -self + other

    def __truediv__(self, other: Any) -> Quotient:
        return self * self.field.inverse(self.field.of(other))

    def __rtruediv__(self, other: Any) -> Quotient:
        return self.field.inverse(self) * other

    def __pow__(self, power: int) -> Quotient:
        base = self if power >= 0 else 1 / self
        return math.prod([base] * abs(power), start=self.field.of(1))


class Exact:
    """An `Arithmetic` of `Quotient`. ``values`` settle the signs under roots, and the pivots.

    Attributes:
        positive: The expressions whose sign the results rely on, each signed to be positive.
    """

    def __init__(self, values: Mapping[sp.Symbol, sp.Expr]) -> None:
        self._digits = Digits(_DIGITS, values)
        self._ring = sp.ring([sp.Dummy() for _ in range(len(values) + _SPARE_VARIABLES)], sp.QQ)[0]
        self._meanings: list[sp.Expr] = []  # of the variables in use
        self._numbers: list[Any] = []
        self._squares: dict[int, Any] = {}  # of those that are square roots
        self._imaginary: int | None = None
        self.positive: set[sp.Expr] = set()

    def of(self, expr: Any, known: Mapping[sp.Symbol, Any] | None = None) -> Quotient:
        if isinstance(expr, Quotient):
            return expr
        if isinstance(expr, int | sp.Rational):
            return Quotient(self, self._ring(expr))
        if known:
            return self.of(expr.xreplace({s: self.expression(v) for s, v in known.items()}))
        if expr.is_Add or expr.is_Mul:
            parts = map(self.of, expr.args)
            return self.tidy(sum(parts) if expr.is_Add else math.prod(parts))
        base, exponent = expr.as_base_exp()
        if exponent.is_Add:
            return self.tidy(math.prod(self.of(base**term) for term in exponent.args))
        share, rest = exponent.as_coeff_Mul(rational=True)
        if exponent == 1 or rest != 1 or share.q > 2:
            return self._variable(base ** (rest / share.q)) ** share.p
        return (self.of(base) if share.q == 1 else self._root(self.of(base))) ** share.p

    def imaginary(self, square: Quotient) -> Quotient:
        """i times the root of a positive value. A field has room for one such."""
        self._imaginary = len(self._meanings)
        self._squares[self._imaginary] = -square.top * self.product(square.bottom)
        self._meanings.append(sp.Dummy())
        self._numbers.append(self._digits.context.sqrt(self._at(self._squares[self._imaginary])))
        return Quotient(self, self._ring.gens[self._imaginary], square.bottom)

    def expression(self, value: Any) -> sp.Expr:
        value = self.tidy(value)
        bottom = (self._written(factor) ** -power for factor, power in value.bottom.items())
        return sp.Mul(self._written(value.top), *bottom)

    def number(self, value: Any) -> complex:
        value = self.of(value)
        return complex(self._at(value.top) / self._at(self.product(value.bottom)))

    def dot(self, pairs: Iterable[tuple[Any, Any]]) -> Quotient:
        return self.tidy(sum(a * b for a, b in pairs))

    def merit(self, value: Any) -> float:
        terms = self._terms(value.top)
        usable = abs(sum(terms)) > _CANCELLED * sum(map(abs, terms))
        return 1 / len(terms) if usable else 0.0

    def tidy(self, value: Any) -> Quotient:
        """The value in its lowest terms."""
        value = self.of(value)
        top, bottom = value.top, value.bottom.copy()
        for factor in bottom:
            while bottom[factor] and (quotient := _divided(top, factor)) is not None:
                top, bottom[factor] = quotient, bottom[factor] - 1
        return Quotient(self, top, +bottom)

    def conjugate(self, value: Any) -> Quotient:
        value = self.of(value)
        return Quotient(self, self._flipped(value.top, self._imaginary), value.bottom)

    def real(self, value: Any) -> Quotient:
        return self.tidy((value + self.conjugate(value)) / 2)

    def imag(self, value: Any) -> Quotient:
        if self._imaginary is None or not (odd := value - self.real(value)):
            return self.of(0)
        unit = Quotient(self, self._ring.gens[self._imaginary])
        return self.tidy(odd / unit * self._root(-unit * unit))

    def inverse(self, value: Quotient) -> Quotient:
        """1/value, with no root left in its denominator."""
        value = self.tidy(value)
        top, bottom = self.product(value.bottom), value.top
        for index in sorted(self._squares, reverse=True):
            if bottom.degree(index) > 0:
                other = self._flipped(bottom, index)
                top, bottom = self.reduced(top * other), self.reduced(bottom * other)
        if not bottom:
            raise NoFormula("The formula divides by zero.")
        content, factors = (bottom.LC, []) if bottom.is_ground else bottom.factor_list()
        return self.tidy(Quotient(self, top.quo_ground(content), Counter(dict(factors))))

    def product(self, factors: Counter[Any]) -> Any:
        """The polynomial that has these factors."""
        return math.prod((f**power for f, power in factors.items()), start=self._ring.one)

    def reduced(self, polynomial: Any) -> Any:
        """The polynomial with each root's square written out."""
        for index in sorted(self._squares, reverse=True):
            while high := {m: c for m, c in polynomial.items() if m[index] > 1}:
                lower = {(*m[:index], m[index] - 2, *m[index + 1 :]): c for m, c in high.items()}
                polynomial += polynomial.new(lower) * self._squares[index] - polynomial.new(high)
        return polynomial

    def _variable(self, meaning: sp.Expr, square: Any = None) -> Quotient:
        if meaning not in self._meanings:
            if len(self._meanings) + 1 >= self._ring.ngens:
                raise NoFormula("The formula has too many roots and functions.")
            self._numbers.append(self._digits.of(meaning))
            if square is not None:
                self._squares[len(self._meanings)] = square
            self._meanings.append(meaning)
        return Quotient(self, self._ring.gens[self._meanings.index(meaning)])

    def _root(self, value: Quotient) -> Quotient:
        """The square root, as a product of roots of primes and of irreducible polynomials."""
        value = self.tidy(value)
        content, factors = value.top.factor_list()
        primes = sp.factorrat(abs(sp.QQ.to_sympy(content)), limit=10**4).items() if value else ()
        powers = [(self._ring(int(prime)), int(n)) for prime, n in primes]
        powers += [*factors, *((factor, -n) for factor, n in value.bottom.items())]
        root = self.of(int(bool(value)))
        for factor, power in powers:
            size = factor if self._at(factor).real > 0 else -factor
            root *= Quotient(self, size) ** (power // 2)
            if power % 2:
                root *= self._variable(sp.sqrt(self._written(size)), size)
            if power % 4:
                self.positive.add(self._written(size))
        return self.tidy(root)

    def _flipped(self, polynomial: Any, index: int | None) -> Any:
        """The polynomial with the other sign of one root."""
        if index is None:
            return polynomial
        return polynomial.new({m: -c if m[index] else c for m, c in polynomial.items()})

    def _written(self, polynomial: Any) -> sp.Expr:
        terms = ((sp.QQ.to_sympy(c), map(sp.Pow, self._meanings, m)) for m, c in polynomial.items())
        return sp.Add(*(sp.Mul(c, *powers) for c, powers in terms))

    def _terms(self, polynomial: Any) -> list[Any]:
        """Each term's number."""
        return [
            self._digits.of(sp.QQ.to_sympy(c))
            * math.prod(x**n for x, n in zip(self._numbers, m, strict=False) if n)
            for m, c in polynomial.items()
        ]

    def _at(self, polynomial: Any) -> Any:
        return sum(self._terms(polynomial))


def _divided(top: Any, factor: Any) -> Any:
    """The quotient of two polynomials, or None as soon as it is clear that there is a remainder."""
    ring, (lead, scale) = top.ring, factor.LT
    if len(factor) == 1:
        powers = [ring.monomial_div(m, lead) for m in top]
        if None in powers:
            return None
        return top.new({m: c / scale for m, c in zip(powers, top.values(), strict=True)})
    quotient = ring.zero
    while top:
        monomial, coefficient = top.LT
        if (shift := ring.monomial_div(monomial, lead)) is None:
            return None
        quotient[shift] = coefficient / scale
        top = top - factor.mul_term((shift, quotient[shift]))
    return quotient
