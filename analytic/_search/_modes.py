"""Write piecewise equations as one smooth expression, with the choice of piece as an input.

Each kink or jump gets a symbol, its mode: 0 or 1 for the side of a threshold, or the integer that
a `floor` returns. With the modes held fixed, a piece can be evaluated a little beyond its border,
which is what locating the border takes.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp
from sympy.logic.boolalg import Boolean


@dataclass(frozen=True)
class Switch:
    """``mode`` is the floor of ``argument`` if ``integer``, else whether it is above zero.

    ``argument`` is written in the modes of the switches inside it, and ``original`` without them.
    """

    mode: sp.Dummy
    argument: sp.Expr
    original: sp.Expr
    integer: bool
    strict: bool


class Freezer:
    """Replaces the switches that depend on ``unknowns`` by modes, and keeps a list of them."""

    def __init__(self, unknowns: Iterable[sp.Symbol]) -> None:
        self._unknowns = set(unknowns)
        self._indices: set[sp.Symbol] = set()
        self._switches: dict[tuple[sp.Expr, bool], Switch] = {}
        self._done: dict[sp.Basic, sp.Basic] = {}

    @property
    def switches(self) -> list[Switch]:
        return list(self._switches.values())

    def freeze(self, expr: sp.Basic) -> sp.Basic:
        if expr not in self._done:
            if isinstance(expr, sp.Sum):
                self._indices.update(expr.variables)
            args = tuple(self.freeze(arg) for arg in expr.args)
            frozen = self._switched(expr, args)
            if frozen is None:
                frozen = expr if args == expr.args else expr.func(*args)
            self._done[expr] = frozen
        return self._done[expr]

    def _switched(self, expr: sp.Basic, args: tuple[sp.Expr, ...]) -> sp.Basic | None:
        """A switch in terms of its mode; None for any other node."""
        if not isinstance(expr, _SWITCHES):
            return None
        free = set().union(*(arg.free_symbols for arg in args))
        if not free & self._unknowns or free & self._indices:
            return None
        first = expr.args[0]
        if isinstance(expr, sp.Abs | sp.sign):
            sign = 2 * self._side(args[0], first, strict=False) - 1
            return sign * args[0] if isinstance(expr, sp.Abs) else sign
        if isinstance(expr, sp.floor):
            return self._mode(args[0], first, integer=True)
        if isinstance(expr, sp.ceiling):
            return -self._mode(-args[0], -first, integer=True)
        if isinstance(expr, sp.Mod):
            turns = self._mode(args[0] / args[1], first / expr.args[1], integer=True)
            return args[0] - args[1] * turns
        if isinstance(expr, sp.Min | sp.Max):
            rest = expr.func(*expr.args[1:])
            larger = self._holds(first - rest, strict=False)
            wins = larger if isinstance(expr, sp.Max) else ~larger
            return sp.Piecewise((args[0], wins), (self.freeze(rest), True))
        return self._holds(expr.gts - expr.lts, strict=isinstance(expr, sp.Lt | sp.Gt))

    def _holds(self, gap: sp.Expr, strict: bool) -> Boolean:
        return self._side(self.freeze(gap), gap, strict) > sp.S.Half

    def _side(self, argument: sp.Expr, original: sp.Expr, strict: bool) -> sp.Expr:
        """1 where the argument is positive, else 0. A switch and its mirror image share a mode."""
        if original.could_extract_minus_sign():
            return 1 - self._mode(-argument, -original, integer=False, strict=not strict)
        return self._mode(argument, original, integer=False, strict=strict)

    def _mode(
        self, argument: sp.Expr, original: sp.Expr, integer: bool, strict: bool = False
    ) -> sp.Dummy:
        switch = Switch(sp.Dummy(real=True), argument, original, integer, strict)
        return self._switches.setdefault((original, integer), switch).mode


_SWITCHES = (sp.Abs, sp.sign, sp.floor, sp.ceiling, sp.Mod, sp.Min, sp.Max)
_SWITCHES += (sp.Lt, sp.Le, sp.Gt, sp.Ge)  # type: ignore[assignment]
