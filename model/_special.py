"""Special functions that SymPy lacks, each closed under differentiation."""

from typing import Any

import mpmath
import sympy as sp
from sympy.core.function import ArgumentIndexError


class _Family(sp.Function):
    """A real function f(k, x) of an integer order k and a real x."""

    nargs = 2
    _latex_name: str

    def _derivative(self, k: sp.Expr, x: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    @staticmethod
    def value(k: int, x: Any) -> Any:
        """The function in mpmath's working precision."""
        raise NotImplementedError

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        if argindex == 1:
            return sp.S.Zero  # The order is a whole number, so constant wherever it is smooth.
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        return self._derivative(*self.args)

    def _eval_is_real(self) -> bool | None:
        return self.args[1].is_real

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        k, x = self.args
        if not (k.is_number and x.is_number and x.is_real):
            return None
        with mpmath.workprec(prec + 20):
            return sp.Expr._from_mpmath(self.value(int(k), x._to_mpmath(prec + 20)), prec)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        k, x = (printer._print(arg) for arg in self.args)
        call = rf"\operatorname{{{self._latex_name}}}_{{{k}}}\left({x}\right)"
        return call if exp is None else f"{call}^{{{exp}}}"


class Poisson(_Family):
    """P(X = k) for a Poisson variable X of mean x; 0 for negative k."""

    _latex_name = "Pois"

    @classmethod
    def eval(cls, k: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        if k.is_negative:
            return sp.S.Zero
        return sp.Integer(int(k.is_zero)) if x.is_zero and k.is_Integer else None

    def _derivative(self, k: sp.Expr, x: sp.Expr) -> sp.Expr:
        return Poisson(k - 1, x) - Poisson(k, x)

    @staticmethod
    def value(k: int, x: Any) -> Any:
        return (
            mpmath.exp(-x) * mpmath.mpf(x) ** k / mpmath.factorial(k) if k >= 0 else mpmath.mpf(0)
        )

    def _eval_rewrite_as_exp(self, k: sp.Expr, x: sp.Expr, **_: Any) -> sp.Expr | None:
        return sp.exp(-x) * x**k / sp.factorial(k) if k.is_Integer and k < 200 else None


class PoissonTail(_Family):
    """P(X >= k) for a Poisson variable X of mean x; 1 unless k is positive."""

    _latex_name = "PoisTail"

    @classmethod
    def eval(cls, k: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        if k.is_nonpositive:
            return sp.S.One
        return sp.S.Zero if x.is_zero and k.is_positive else None

    def _derivative(self, k: sp.Expr, x: sp.Expr) -> sp.Expr:
        return Poisson(k - 1, x)

    @staticmethod
    def value(k: int, x: Any) -> Any:
        return Poisson.value(k, x) * mpmath.hyp1f1(1, k + 1, x) if k > 0 else mpmath.mpf(1)

    def _eval_rewrite_as_exp(self, k: sp.Expr, x: sp.Expr, **_: Any) -> sp.Expr | None:
        if not (k.is_Integer and k < 200):
            return None
        return 1 - sp.exp(-x) * sp.Add(*(x**j / sp.factorial(j) for j in range(k)))


class Exprel(_Family):
    """The k-th derivative of (exp(x) - 1)/x: the integral of s^k exp(x s) over 0 < s < 1."""

    _latex_name = "exprel"

    @classmethod
    def eval(cls, k: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        return 1 / (k + 1) if x.is_zero else None

    def _derivative(self, k: sp.Expr, x: sp.Expr) -> sp.Expr:
        return Exprel(k + 1, x)

    @staticmethod
    def value(k: int, x: Any) -> Any:
        return mpmath.hyp1f1(k + 1, k + 2, x) / (k + 1)

    def _eval_rewrite_as_exp(self, k: sp.Expr, x: sp.Expr, **_: Any) -> sp.Expr:
        u = sp.Dummy("u")
        return sp.diff((sp.exp(u) - 1) / u, u, k).xreplace({u: x})


class Sinc(_Family):
    """The k-th derivative of sin(x)/x: the integral of s^k cos(x s + k pi/2) over 0 < s < 1."""

    _latex_name = "sinc"

    @classmethod
    def eval(cls, k: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        return sp.cos(k * sp.pi / 2) / (k + 1) if x.is_zero else None

    def _derivative(self, k: sp.Expr, x: sp.Expr) -> sp.Expr:
        return Sinc(k + 1, x)

    @staticmethod
    def value(k: int, x: Any) -> Any:
        return mpmath.re(mpmath.j**k * Exprel.value(k, mpmath.j * x))

    def _eval_rewrite_as_exp(self, k: sp.Expr, x: sp.Expr, **_: Any) -> sp.Expr:
        u = sp.Dummy("u")
        return sp.diff(sp.sin(u) / u, u, k).xreplace({u: x})
