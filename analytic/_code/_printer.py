"""What the printers of all programming languages share."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import sympy as sp
from sympy.core.relational import Relational
from sympy.printing.codeprinter import CodePrinter
from sympy.printing.precedence import PRECEDENCE

from ...model import DerivationError
from ...model._internals import ENTRIES, Entry, entry_of, unused_name
from .._formulas._operators import FinitePart, Operator

_EXACT = 10**15  # Whole numbers below this are exact as doubles.


@dataclass(frozen=True)
class Program:
    """A function to be written: inputs with their defaults, assignments, and the result."""

    name: str
    comments: tuple[str, ...]
    inputs: Mapping[sp.Symbol, float]
    assignments: tuple[tuple[sp.Symbol, sp.Expr], ...]
    result: sp.Expr


class LawPrinter(CodePrinter):
    """Makes one of SymPy's printers keep to real doubles, and to the table of functions.

    No name reaches the source except through `identifier`.
    """

    printmethod = "_no_method_of_the_expression"
    target: ClassVar[str]  # the field of the table that holds this language's calls
    operations: ClassVar[Mapping[str, str]]  # the names of sqrt, Pow, Min and Max
    reserved: ClassVar[frozenset[str]]
    constants: ClassVar[Mapping[str, str]]  # pi, inf, nan, true, false
    power_sign: ClassVar[str | None] = None
    greek: ClassVar[bool] = True

    def __init__(self, settings: dict[str, Any] | None = None) -> None:
        super().__init__(settings or {})
        self._names: dict[sp.Symbol, str] = {}
        calls = " ".join([*self.operations.values(), *map(self.template, ENTRIES)])
        self._taken = {*self.reserved, *re.findall(r"(?<![\w.])\w+", calls)}

    def template(self, entry: Entry) -> str:
        """The source of a call, with {} for each argument; empty if the language lacks it."""
        known = "" if entry.expansion else self.known_functions.get(str(entry.kind), "")
        return getattr(entry, self.target) or (known and f"{known}({{}})")

    def source(self, program: Program) -> str:
        """The whole file."""
        raise NotImplementedError

    def function(self, function: sp.Lambda) -> str:
        """A function of one variable, as the argument of a kernel."""
        raise NotImplementedError

    def kernel(self, name: str, arguments: tuple[sp.Basic, ...]) -> str:
        """The call of a kernel."""
        return f"_{name}({', '.join(map(self._print, arguments))})"

    def choice(self, test: sp.Basic, value: sp.Expr, otherwise: sp.Expr) -> str:
        """One value or the other."""
        return f"({self._print(test)} ? {self._print(value)} : {self._print(otherwise)})"

    def identifier(self, wanted: str) -> str:
        """A new, legal name, as close to the wanted one as the language allows."""
        name = "".join(map(self._character, unicodedata.normalize("NFKC", wanted)))
        name = name if name[:1].isalpha() else "v" + name
        name = unused_name(name + "_" * self.may_clash(name), self._taken)
        self._taken.add(name)
        return name

    def may_clash(self, name: str) -> bool:
        """Whether a name that is not on the reserved list may be taken all the same."""
        return False

    def name(self, symbol: sp.Symbol) -> str:
        """The symbol's name throughout this file."""
        if symbol not in self._names:
            self._names[symbol] = self.identifier(symbol.name)
        return self._names[symbol]

    def _character(self, character: str) -> str:
        if character.isascii():
            return character if character.isalnum() else "_"
        if "α" <= character.lower() <= "ω":
            spelled = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
            return character if self.greek else spelled if character.islower() else spelled.title()
        return f"u{ord(character):04x}"

    def _print(self, expr: Any, **settings: Any) -> str:
        if isinstance(expr, FinitePart):
            return f"({self._print(expr.parts[-1])})"
        if isinstance(expr, Operator):
            return self.kernel(expr.kernel, expr.parts)
        if isinstance(expr, sp.Symbol):
            return self.variable(expr)
        if expr is sp.true or expr is sp.false:
            return self.constants[str(expr).lower()]
        if isinstance(expr, sp.Expr) and expr.is_Atom:
            return self._number(expr)
        if isinstance(expr, sp.Min | sp.Max):
            pair = self.operations[type(expr).__name__] + "({}, {})"
            return functools.reduce(pair.format, map(self._print, expr.args))
        if isinstance(expr, sp.Function) and not isinstance(expr, sp.Piecewise):
            return self._call(expr)
        if isinstance(expr, sp.And | sp.Or | Relational):  # Languages differ in how these bind.
            return f"({super()._print(expr)})"
        return str(super()._print(expr, **settings))

    def variable(self, symbol: sp.Symbol) -> str:
        """A symbol within an expression."""
        return self.name(symbol)

    def _number(self, number: sp.Expr) -> str:
        if number is sp.pi:
            return self.constants["pi"]
        if number.is_Rational and 1 < number.q < _EXACT and abs(number.p) < _EXACT:
            return f"{float(number.p)!r}/{float(number.q)!r}"
        value = float(number) if number.is_extended_real else math.nan
        if math.isfinite(value):
            return repr(value)
        return "-" * (value < 0) + self.constants["nan" if math.isnan(value) else "inf"]

    def _call(self, call: sp.Expr) -> str:
        entry = entry_of(call)
        if entry and (template := self.template(entry)):
            return template.format(*map(self._print, call.args))
        if entry and entry.expansion:
            return f"({self._print(entry.expansion(*call.args))})"
        return self._print_not_supported(call)

    def _print_not_supported(self, expr: sp.Basic) -> str:
        entry = entry_of(expr)
        name = (entry and entry.names.partition(" ")[0]) or type(expr).__name__
        raise DerivationError(f"There is no generated code in {self.language} for {name}.")

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        base, power = expr.args
        if power == sp.S.Half:
            return f"{self.operations['sqrt']}({self._print(base)})"
        if power.is_Rational and power.is_negative:
            below = base if power == -1 else sp.Pow(base, -power, evaluate=False)
            return f"(1.0/{self.parenthesize(below, PRECEDENCE['Mul'])})"
        if self.power_sign and power.is_Integer:
            return f"{self.parenthesize(base, PRECEDENCE['Pow'])}{self.power_sign}{power}"
        return f"{self.operations['Pow']}({self._print(base)}, {self._print(power)})"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        (value, test), *others = expr.args
        if test == sp.true:
            return f"({self._print(value)})"
        if not others:
            return self.choice(test, value, sp.nan)
        last = others[0][1] == sp.true
        return self.choice(
            test, value, others[0][0] if last else sp.Piecewise(*others, evaluate=False)
        )

    def _print_ITE(self, expr: sp.ITE) -> str:
        return self.choice(*expr.args)

    def _print_Lambda(self, expr: sp.Lambda) -> str:
        return self.function(expr)

    def _print_Tuple(self, expr: sp.Tuple) -> str:
        return f"[{', '.join(map(self._print, expr))}]"

    def _print_Sum(self, expr: sp.Sum | sp.Integral) -> str:
        *inner, (variable, low, high) = expr.limits
        term = sp.Lambda(variable, expr.func(expr.function, *inner) if inner else expr.function)
        if isinstance(expr, sp.Integral):
            return self.kernel("quadrature", (term, sp.Tuple(), low, high))
        return self.kernel("sum", (term, low, high))

    _print_Integral = _print_Sum
