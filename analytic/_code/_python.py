"""Generated code for NumPy and for JAX."""

from __future__ import annotations

import keyword
import re
from collections.abc import Mapping
from typing import ClassVar

import sympy as sp

from ...model._internals import Entry
from ._library import needed, python_library
from ._printer import LawPrinter, Program

_KERNELS = tuple(
    f"analytic/_kernels/_{name}.py" for name in ("mesh", "integrals", "zeros", "moments")
)


class NumPyPrinter(LawPrinter):
    """A function that broadcasts its arguments. It needs SciPy only for special functions."""

    language, target = "NumPy", "numpy"
    operations: ClassVar = {
        "sqrt": "np.sqrt",
        "Pow": "np.power",
        "Min": "np.minimum",
        "Max": "np.maximum",
    }
    # The last are the built-in names that the kernels use, and that the function could hide.
    reserved = frozenset(keyword.kwlist) | {
        *("np", "jnp", "jax", "special", "math", "Any"),
        *("float", "int", "range", "sum", "min", "zip", "tuple", "enumerate"),
    }
    constants: ClassVar = {
        "pi": "np.pi",
        "inf": "np.inf",
        "nan": "np.nan",
        "true": "True",
        "false": "False",
    }
    _operators: ClassVar = {"and": "&", "or": "|"}
    power_sign = "**"
    library: ClassVar[tuple[str, ...]] = (
        "model/_functions/_numpy.py",
        "analytic/_kernels/_backend.py",
        *_KERNELS,
    )
    imports: ClassVar[Mapping[str, str]] = {
        "math": "import math",
        "Any": "from typing import Any",
        "np": "import numpy as np",
        "special": "from scipy import special",
    }
    opening: ClassVar[str] = 'with np.errstate(all="ignore"):'

    def __init__(self) -> None:
        super().__init__()
        self._local: dict[sp.Lambda, str] = {}
        self._lines: list[str] = []
        self._known: set[sp.Symbol] = set()

    def template(self, entry: Entry) -> str:
        name = getattr(entry, self.target)
        written = name and isinstance(name, str) and entry.arity > 0
        return f"{name}({', '.join(['{}'] * entry.arity)})" if written else ""

    def _print_Not(self, expr: sp.Not) -> str:
        return f"np.logical_not({self._print(expr.args[0])})"

    def _print_Relational(self, expr: sp.Rel) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def source(self, program: Program) -> str:
        main = self._main(program)
        parts = [main, *needed(python_library(*self.library), main).values()]
        body = "\n\n\n".join(parts)
        imports = [line for name, line in self.imports.items() if re.search(rf"\b{name}\b", body)]
        header = "\n".join(f"# {line}".rstrip() for line in program.comments)
        return "\n\n".join([header, "\n".join(imports), "\n" + body]) + "\n"

    def _main(self, program: Program) -> str:
        inputs = [self.name(symbol) for symbol in program.inputs]
        defaults = (f"{n}={v!r}" for n, v in zip(inputs, program.inputs.values(), strict=True))
        head = [f"def {self.identifier(program.name)}({', '.join(defaults)}):"]
        head += [f"    {name} = np.asarray({name}, dtype=float)" for name in inputs]
        self._known = set(program.inputs)
        for symbol, value in program.assignments:
            text = self._print(value)
            self._lines.append(
                f"{self.name(symbol)} = {f'np.asarray({text})' if value.is_Atom else text}"
            )
            self._known.add(symbol)
        unused = (self.name(s) for s in program.inputs if not self._uses(program, s))
        result = " + ".join([self._print(program.result), *(f"np.zeros_like({n})" for n in unused)])
        self._lines.append(f"return {self.finished(result)}")
        if self.opening:
            self._lines = [self.opening, *("    " + line for line in self._lines)]
        return "\n".join([*head, *("    " + line for line in self._lines)])

    @staticmethod
    def _uses(program: Program, symbol: sp.Symbol) -> bool:
        return any(e.has(symbol) for e in (program.result, *(v for _, v in program.assignments)))

    def finished(self, result: str) -> str:
        """The result as it is returned: a scalar for scalars."""
        return f"np.asarray({result})[()]"

    def function(self, function: sp.Lambda) -> str:
        if function not in self._local:
            text = f"lambda {self.name(function.variables[0])}: {self._print(function.expr)}"
            if not function.free_symbols <= self._known or self.guarded:
                return text
            self._local[function] = self.identifier(f"f{len(self._local) + 1}")
            variable, body = text.removeprefix("lambda ").split(": ", 1)
            self._lines += [f"def {self._local[function]}({variable}):", f"    return {body}"]
        return self._local[function]

    @property
    def guarded(self) -> bool:
        """Whether the names in force are not those of the function's own body."""
        return False

    def choice(self, test: sp.Basic, value: sp.Expr, otherwise: sp.Expr) -> str:
        return f"np.where({', '.join(map(self._print, (test, value, otherwise)))})"


class JaxPrinter(NumPyPrinter):
    """A function that can be put through ``jit``, ``vmap`` and ``grad``."""

    language, target = "JAX", "jax"
    library: ClassVar[tuple[str, ...]] = (
        "model/_functions/_jax.py",
        "analytic/_code/_jax_library.py",
        *_KERNELS,
    )
    imports: ClassVar[Mapping[str, str]] = {
        "math": "import math",
        "Any": "from typing import Any",
        "np": "import jax\nimport jax.numpy as np",
        "special": "from jax.scipy import special",
    }
    opening = ""

    def __init__(self) -> None:
        super().__init__()
        self._depth = 0

    def source(self, program: Program) -> str:
        return re.sub(r"\bnp\b", "jnp", super().source(program))

    def finished(self, result: str) -> str:
        return result

    @property
    def guarded(self) -> bool:
        return self._depth > 0

    def choice(self, test: sp.Basic, value: sp.Expr, otherwise: sp.Expr) -> str:
        """Each branch gets its own copy of the variables, so that the other leaves no NaN."""
        branches = self._branch(test, value), self._branch(test, otherwise, taken=False)
        return f"np.where({self._print(test)}, {', '.join(branches)})"

    def _branch(self, test: sp.Basic, value: sp.Expr, taken: bool = True) -> str:
        if value.is_Atom or not value.free_symbols:
            return self._print(value)
        names = ", ".join(sorted(map(self.name, value.free_symbols)))
        self._depth += 1
        text = self._print(value)
        self._depth -= 1
        wanted = self._print(test) if taken else f"np.logical_not({self._print(test)})"
        return f"_only({wanted}, lambda {names}: {text}, {names})"
