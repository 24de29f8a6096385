"""Generated code in C99."""

from __future__ import annotations

import re
from typing import ClassVar

import sympy as sp
from sympy.printing.c import C99CodePrinter

from .._formulas._operators import Operator
from ._c_library import C_LIBRARY
from ._library import needed, paragraphs
from ._printer import LawPrinter, Program

_LIBRARY = paragraphs(C_LIBRARY, r"(nc_\w+)[()]")
_MORE_KEYWORDS = (  # than SymPy knows
    "alignas alignof bool constexpr false nullptr true typeof static_assert thread_local asm "
    "main s scope outer argument "
    # Macros of common headers and compilers.
    "I complex imaginary errno linux unix i386 stdin stdout stderr math_errhandling and or not xor"
)


class CPrinter(LawPrinter, C99CodePrinter):
    """A function of doubles. Where it needs inner functions, its variables live in a struct."""

    target = "c"
    operations: ClassVar = {"sqrt": "sqrt", "Pow": "pow", "Min": "nc_min", "Max": "nc_max"}
    reserved = frozenset([*C99CodePrinter.reserved_words, *_MORE_KEYWORDS.split(), *_LIBRARY])
    constants: ClassVar = {
        "pi": "3.141592653589793",
        "inf": "INFINITY",
        "nan": "NAN",
        "true": "1",
        "false": "0",
    }
    greek = False

    def __init__(self) -> None:
        super().__init__({"math_macros": {}})  # M_PI and its like are not in the standard.
        self._title = ""
        self._scoped = False
        self._inner: dict[sp.Lambda, tuple[str, str]] = {}

    def may_clash(self, name: str) -> bool:
        return bool(re.fullmatch(r"[A-Z][A-Z0-9_]{2,}|M_\w+", name))

    def source(self, program: Program) -> str:
        inputs = [self.name(symbol) for symbol in program.inputs]
        self._title = self.identifier(program.name)
        values = [program.result, *(value for _, value in program.assignments)]
        self._scoped = any(value.has(Operator) for value in values)
        lines = self._statements(program)
        if self._inner and not self._scoped:  # A sum or a special function brought them in.
            self._scoped, self._inner = True, {}
            lines = self._statements(program)
        lines = [
            f"(void) {name};" for name in inputs if not re.search(rf"\b{name}\b", " ".join(lines))
        ] + lines
        signature = ", ".join(f"double {name}" for name in inputs) or "void"
        body = "".join(f"    {line}\n" for line in lines)
        parts = [text for _, text in self._inner.values()]
        parts.append(f"double {self._title}({signature})\n{{\n{body}}}")
        if self._scoped:
            parts.insert(
                0, f"struct {self._title}_scope {{ double {', '.join(self._names.values())}; }};"
            )
        guarded = [
            f"#ifndef {name.upper()}\n#define {name.upper()}\n{text}\n#endif"
            for name, text in needed(_LIBRARY, "\n".join(parts)).items()
        ]
        defaults = ", ".join(
            f"{n} = {v!r}" for n, v in zip(inputs, program.inputs.values(), strict=True)
        )
        comments = [*program.comments, f"The model's values: {defaults or 'none are needed'}."]
        header = "\n".join(f"// {line}".rstrip() for line in comments)
        includes = "#include <math.h>" + "\n#include <stdlib.h>" * self._scoped
        return "\n\n".join([header, includes, *guarded, *parts]) + "\n"

    def _statements(self, program: Program) -> list[str]:
        lines = []
        if self._scoped:
            members = ", ".join(f".{self.name(s)} = {self.name(s)}" for s in program.inputs)
            lines.append(f"struct {self._title}_scope s = {{{members or 0}}};")
        for symbol, value in program.assignments:
            declared = (
                self.variable(symbol) if self._scoped else f"const double {self.name(symbol)}"
            )
            lines.append(f"{declared} = {self._print(value)};")
        return [*lines, f"return {self._print(program.result)};"]

    def variable(self, symbol: sp.Symbol) -> str:
        return "s." * self._scoped + self.name(symbol)

    def function(self, function: sp.Lambda) -> str:
        if function not in self._inner:
            value, scope = self._print(function.expr), f"struct {self._title}_scope"
            name = self.identifier(f"{self._title}_f{len(self._inner) + 1}")
            self._inner[function] = (
                name,
                (
                    f"static double {name}(double argument, const void *outer)\n{{\n"
                    f"    {scope} s = *(const {scope} *) outer;\n"
                    f"    {self.variable(function.variables[0])} = argument;\n"
                    + "    (void) s;\n" * ("s." not in value)
                    + f"    return {value};\n}}"
                ),
            )
        return self._inner[function][0]

    def kernel(self, name: str, arguments: tuple[sp.Basic, ...]) -> str:
        return f"nc_{name}(&s, {', '.join(map(self._print, arguments))})"

    def _print_Tuple(self, expr: sp.Tuple) -> str:
        """Functions end with a null pointer, and numbers come with their count."""
        items = list(map(self._print, expr))
        if expr and not isinstance(expr[0], sp.Lambda):
            return f"(const double[]) {{{', '.join(items)}}}, {len(items)}"
        return f"(const nc_function[]) {{{', '.join([*items, '0'])}}}"
