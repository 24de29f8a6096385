"""A law's formula: an expression, the quantities that it names, and where it applies."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

import sympy as sp
from sympy.logic.boolalg import Boolean

from .._symbolic._latex import Printer
from .._symbolic._layout import Layout, Root
from ._operators import Operator


@dataclass(frozen=True)
class Formula:
    """A state's own symbol stands for its initial value.

    Attributes:
        body: The value.
        where: Definitions, each of which may use the earlier ones.
        domain: Outside it the value is NaN.
        vanishes: Where this holds the value is 0, whatever the body and the domain say.
        elsewhere: A slower way to the same value, which evaluation tries where the body is NaN.
        reason: Says why the value is NaN, given the inputs that differ from the model's own.
        roots: The definitions that are shown as an equation, and not as its solution.
    """

    body: sp.Expr
    where: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    domain: Boolean = sp.true
    vanishes: Boolean = sp.false
    elsewhere: sp.Expr | None = None
    reason: Callable[[Mapping[str, float]], str] | None = None
    roots: Mapping[sp.Symbol, Root] = field(default_factory=dict, compare=False)

    def written_out(self, expr: sp.Basic) -> sp.Basic:
        """An expression with the definitions put in."""
        for name, value in reversed(self.where):
            expr = expr.xreplace({name: value})
        return expr

    @property
    def guarded(self) -> sp.Expr:
        """The value everywhere, as one expression in the defined names."""
        value = self.body
        if self.domain != sp.true:
            value = sp.Piecewise((value, self.domain), (sp.nan, True), evaluate=False)
        if self.vanishes != sp.false:
            value = sp.Piecewise((0, self.vanishes), (value, True), evaluate=False)
        return value

    @property
    def inputs(self) -> set[sp.Symbol]:
        """The symbols that need a value."""
        used = self.guarded.free_symbols
        for name, value in reversed(self.where):
            if name in used:
                used = used - {name} | value.free_symbols
        return used

    def pruned(self) -> Formula:
        """Without the definitions that the value does not need."""
        used, kept = self.guarded.free_symbols, []
        for name, value in reversed(self.where):
            if name in used:
                used |= value.free_symbols
                kept.append((name, value))
        return replace(self, where=tuple(reversed(kept)))

    def expression(self, initial: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        """The body in the parameters alone, with integrals as SymPy's."""
        body = self.written_out(self.body).xreplace(dict(initial))
        return _standard(body)

    def equations(self, left: str, states: Collection[sp.Symbol]) -> tuple[str, ...]:
        """In LaTeX: ``left`` and the body, then each definition that they need."""
        printer = Printer(states, [*self.inputs, *dict(self.where)])
        return (*self.lines(printer, left), *printer.lines)

    def lines(self, printer: Layout, left: str) -> list[str]:
        """The same in any notation, each line within the printer's width."""
        lines = printer.fitted(left, self.body)
        undefined, shown = dict(self.where), [self.body]
        for expr in shown:
            for name in sorted(expr.free_symbols & undefined.keys(), key=lambda s: s.name):
                shown.append(undefined.pop(name))
                lines += printer.defined(name, shown[-1], self.roots)
        return lines


def _standard(expr: sp.Basic) -> sp.Basic:
    if isinstance(expr, Operator):
        return expr.standard()
    return expr.func(*map(_standard, expr.args)) if expr.has(Operator) else expr


def logarithm(expr: sp.Expr) -> sp.Expr:
    """The logarithm of a positive expression, with no exponential left in it to overflow."""
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((logarithm(v), test) for v, test in expr.args), evaluate=False)
    factors = sp.Mul.make_args(expr)
    exponents = [factor.args[0] for factor in factors if isinstance(factor, sp.exp)]
    rest = sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)))
    return -sp.oo if rest == 0 else sp.Add(*exponents, sp.log(rest))
