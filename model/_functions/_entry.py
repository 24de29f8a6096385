"""What is known of one function, and the SymPy class that is made for one that SymPy lacks."""

import importlib
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import mpmath
import sympy as sp

_GUARD_BITS = 20  # against cancellation within a function's formula in mpmath
ANY = -1  # as an entry's number of arguments


class Refusal(Exception):
    """An operation that cannot be carried out. The caller knows where it stands in the text."""


@dataclass(frozen=True)
class Entry:
    """A real function of `arity` arguments. Every callable here takes those arguments.

    Attributes:
        kind: Its SymPy class, which gives its LaTeX and its name in stored files. None for what
            is only another way to write an expression.
        names: In model text, separated by blanks. The first is the one that is written.
        read: The expression that a call in model text stands for; by default, `kind`'s.
        always: Whether a call means this function even in a model with a value of the same name.
        applies: Whether the entry covers these arguments; by default, any.
        slopes: The derivative by each argument, or None for one that has no formula and is
            computed numerically. By default, SymPy's.
        mpmath: The value at mpmath's working precision.
        numpy, jax: A name in the module `_numpy` or `_jax`, such as "special.erf".
        c, julia: The source of a call, with `{}` for each argument; by default, SymPy's.
        xpp: XPP's name for it, or a definition in model text, as in "f(u) = 1/cos(u)".
        expansion: The same in simpler functions and integrals, for targets that lack it.
        latex: For a class of our own: with `%s` for each argument.
        exact: For a class of our own: a simpler expression, or None if there is none.
        elementary: What `rewrite(exp)` gives, and model text in place of a name; or None.
    """

    kind: Any
    names: str = ""
    arity: int = 1
    read: Callable[..., sp.Expr] | None = None
    always: bool = False
    applies: Callable[..., bool] | None = None
    slopes: tuple[Any, ...] = ()
    mpmath: Callable[..., Any] | None = None
    numpy: str | Callable[..., Any] = ""
    jax: str = ""
    c: str = ""
    julia: str = ""
    xpp: str = ""
    expansion: Callable[..., sp.Expr] | None = None
    latex: str = ""
    exact: Callable[..., sp.Expr | None] | None = None
    elementary: Callable[..., sp.Expr | None] | None = None

    def implementation(self, library: str) -> Any:
        """The function in "mpmath", "numpy" or "jax", or None. A library is loaded only now."""
        found = getattr(self, library)
        if not found or callable(found):
            return found or None
        return operator.attrgetter(found)(importlib.import_module(f"._{library}", __package__))


class OwnFunction(sp.Function):
    """The base of the functions that SymPy lacks. All that they do comes from their entry."""

    entry: ClassVar[Entry]

    @classmethod
    def eval(cls, *args: sp.Expr) -> sp.Expr | None:
        return cls.entry.exact(*args) if cls.entry.exact else None

    @classmethod
    def _imp_(cls, *values: Any) -> Any:
        """What `sympy.lambdify` calls."""
        return cls.entry.implementation("numpy")(*values)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self.entry.slopes[min(argindex, len(self.entry.slopes)) - 1](*self.args)

    def _eval_is_real(self) -> bool | None:
        return all(argument.is_real for argument in self.args) or None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not all(argument.is_number and argument.is_real for argument in self.args):
            return None
        with mpmath.workprec(prec + _GUARD_BITS):
            values = [x._to_mpmath(prec + _GUARD_BITS, allow_ints=False) for x in self.args]
            try:
                return sp.Expr._from_mpmath(self.entry.implementation("mpmath")(*values), prec)
            except (ArithmeticError, ValueError):  # A pole.
                return sp.nan

    def _eval_rewrite_as_exp(self, *args: sp.Expr, **_: Any) -> sp.Expr | None:
        return self.entry.elementary(*args) if self.entry.elementary else None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        shown = self.args[: self.entry.latex.count("%s")]
        call = self.entry.latex % tuple(map(printer._print, shown))
        return call if exp is None else f"{call}^{{{exp}}}"
