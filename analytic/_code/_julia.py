"""Generated code in Julia."""

from __future__ import annotations

import re
from typing import ClassVar

import sympy as sp
from sympy.printing.julia import JuliaCodePrinter

from ._julia_library import JULIA_LIBRARY
from ._library import needed, paragraphs
from ._printer import LawPrinter, Program

_LIBRARY = paragraphs(JULIA_LIBRARY, r"(?m)^(?:function )?(_\w+)\(")
_KEYWORDS = (
    "baremodule begin break catch const continue do else elseif end export false finally for "
    "function global if import let local macro module quote return struct true try using while "
    "abstract mutable primitive type where in isa outer public ccall pi Inf NaN float Float64 "
    "Base DomainError rethrow log sqrt"
)


class JuliaPrinter(LawPrinter, JuliaCodePrinter):
    """A function of scalars, to be broadcast with a dot. It gives NaN where Julia would throw."""

    target = "julia"
    operations: ClassVar = {"sqrt": "_sqrt", "Pow": "_power", "Min": "min", "Max": "max"}
    reserved = frozenset(_KEYWORDS.split())
    constants: ClassVar = {
        "pi": "Float64(pi)",
        "inf": "Inf",
        "nan": "NaN",
        "true": "true",
        "false": "false",
    }
    power_sign = "^"

    def source(self, program: Program) -> str:
        names = [self.name(symbol) for symbol in program.inputs]
        inputs = [f"{n}={v!r}" for n, v in zip(names, program.inputs.values(), strict=True)]
        signature = "; ".join(filter(None, ["".join(inputs[:1]), ", ".join(inputs[1:])]))
        head = f"function {self.identifier(program.name)}({signature})"
        lines = [f"{name} = Float64({name})" for name in names]
        lines += [f"{self.name(s)} = {self._print(value)}" for s, value in program.assignments]
        lines.append(f"return {self._print(program.result)}")
        main = "\n".join([head, *("    " + line for line in lines), "end"])
        header = "\n".join(f"# {line}".rstrip() for line in program.comments)
        imports = ["import SpecialFunctions"] if re.search(r"\bSpecialFunctions\.", main) else []
        return "\n\n".join([header, *imports, main, *needed(_LIBRARY, main).values()]) + "\n"

    def function(self, function: sp.Lambda) -> str:
        return f"({self.name(function.variables[0])} -> {self._print(function.expr)})"
