"""A branch of fixed points, and the reciprocal of the slope on it, as series to any order.

Expand f(x, p) = 0 itself: SymPy's series of LambertW is wrong at the branch point, and most
branches have no formula to expand.
"""

from __future__ import annotations

import functools

import sympy as sp

from ._jet import Jet


class BranchSeries:
    """u = c(1) s + c(2) s² + ... and 1/f' = s^(1 - order) (rho(0) + rho(1) s + ...).

    With ``slope`` given, s is the distance d and c(1) is that slope. Otherwise the branch is a
    parabola, c(1) is 1 and s² = K d. Either way, no root enters the coefficients.
    """

    def __init__(self, jet: Jet, slope: sp.Expr | None = None) -> None:
        self.jet, self._sums = jet, dict[sp.Expr, sp.Dummy]()
        self.step = 2 if slope is None else 1
        # The power of s at which f, along the branch, first has terms to balance.
        self.order = 3 if slope is None and jet.point.kind == "pitchfork" else 2
        self.K = sp.S.One
        if slope is None:
            self.K = jet.tidy(-jet.a(self.order - 2, 1) / jet.a(self.order, 0))
        self._c = [sp.S.Zero, sp.S.One if slope is None else self._monomial(slope)]
        self._powers: dict[tuple[int, int], sp.Expr] = {}
        self._a = functools.cache(
            lambda i, j: self._monomial(jet.a(i, j)) / self._monomial(self.K) ** j
        )
        self._slope = functools.cache(self._slope_term)
        self._rho = functools.cache(self._reciprocal_term)
        self._log = functools.cache(self._logarithm_term)

    def c(self, n: int) -> sp.Expr:
        """The coefficient of s^n in u."""
        self._extend(n)
        return self._restored(self._c[n])

    def rho(self, k: int) -> sp.Expr:
        """The coefficient of s^(k + 1 - order) in 1/f'."""
        return self._restored(self._rho(k))

    def rho_log(self, k: int) -> sp.Expr:
        """The same for log(u/s)/f'."""
        return self._restored(sp.Add(*(self._rho(k - j) * self._log(j) for j in range(1, k + 1))))

    def _monomial(self, value: sp.Expr) -> sp.Expr:
        """The value with a symbol for each sum in it, so that products expand without swelling."""
        factors = (factor.as_base_exp() for factor in sp.Mul.make_args(value))
        return sp.Mul(
            *((self._sums.setdefault(b, sp.Dummy()) ** n if b.is_Add else b**n) for b, n in factors)
        )

    def _restored(self, value: sp.Expr) -> sp.Expr:
        return self.jet.tidy(value.xreplace({name: total for total, name in self._sums.items()}))

    def _power(self, i: int, k: int) -> sp.Expr:
        """The coefficient of s^k in u^i, with the coefficients of u not yet found taken as 0."""
        if i == 0 or k < i:
            return sp.Integer(int(i == k))
        if (i, k) in self._powers:
            return self._powers[i, k]
        known = range(1, min(k - i + 2, len(self._c)))
        value = _expanded(sp.Add(*(self._c[n] * self._power(i - 1, k - n) for n in known)))
        if k - i + 1 < len(self._c):
            self._powers[i, k] = value
        return value

    def _along(self, k: int, derivative: int) -> sp.Expr:
        """The coefficient of s^k in f, or in f', along the branch."""
        pairs = ((i, j) for j in range(k // self.step + 1) for i in range(k - self.step * j + 1))
        terms = (
            (i + 1) ** derivative * self._a(i + derivative, j) * self._power(i, k - self.step * j)
            for i, j in pairs
        )
        return _expanded(sp.Add(*terms))

    def _extend(self, n: int) -> None:
        while len(self._c) <= n:
            self._c.append(_expanded(-self._along(self.order + len(self._c) - 1, 0) * self._rho(0)))

    def _slope_term(self, k: int) -> sp.Expr:
        self._extend(k + 1)
        return self._along(self.order - 1 + k, 1)

    def _reciprocal_term(self, k: int) -> sp.Expr:
        if k == 0:
            return 1 / self._monomial(self._restored(self._slope(0)))
        earlier = sp.Add(*(self._slope(j) * self._rho(k - j) for j in range(1, k + 1)))
        return _expanded(-earlier * self._rho(0))

    def _logarithm_term(self, k: int) -> sp.Expr:
        self._extend(k + 1)
        earlier = sp.Add(*(j * self._log(j) * self._c[k - j + 1] for j in range(1, k)))
        return _expanded(self._c[k + 1] - earlier / k)


def _expanded(value: sp.Expr) -> sp.Expr:
    return sp.Add(*(sp.expand_mul(term, deep=False) for term in sp.Add.make_args(value)))
