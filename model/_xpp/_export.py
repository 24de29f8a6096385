"""Write a model as an XPP file, keeping its functions and definitions."""

from collections.abc import Iterator, Mapping

from .._errors import InputError
from .._expansion import in_dependency_order
from .._reading import Reading
from .._statements import Statement
from .._syntax import Node
from ._export_formula import Context, Formulas
from ._export_names import ExportNames
from ._formula import node

_LONGEST_LINE = 1000
_MOST_ASSIGNMENTS = 20


def xpp_text(
    reading: Reading,
    parameters: Mapping[str, float],
    initial: Mapping[str, float],
    box: Mapping[str, tuple[float, float]],
) -> str:
    """The file, for a model that has these values."""
    scope, equations = reading.scope, reading.equations
    own = [*scope.states, *parameters, *scope.definitions]
    names = ExportNames([*own, *scope.functions])
    renamed = [f"# {name} is called {names(name)} here." for name in own if names(name) != name]
    formulas = Formulas(reading, names)
    body: list[str] = []
    for line in _Equations(reading, names, formulas).lines():
        body += [*formulas.lines, line]
        formulas.lines.clear()
    lines = [*_comments(scope.source.text), *renamed]
    lines += _listed("par", [f"{names(name)}={_number(v)}" for name, v in parameters.items()])
    noises = [formulas.noises[name] for name in sorted(formulas.noises, key=lambda n: (len(n), n))]
    lines += [*_listed("wiener", noises), *body]
    lines += _listed("init", [f"{names(name)}={_number(v)}" for name, v in initial.items()])
    lines += [f"# box: {names(n)} in [{_number(lo)}, {_number(hi)}]" for n, (lo, hi) in box.items()]
    options = ["bound=1e30", *([f"t0={_number(reading.t0)}"] if reading.t0 else [])]
    entries = [entry for row in equations.diffusion for entry in row]
    if equations.kind == "map":
        options.append("meth=discrete")
    elif equations.calculus == "ito" and any(g.has(*equations.states) for g in entries):
        options.append("meth=euler,dt=0.01")  # XPP's other methods give Stratonovich's solution.
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(f"a line would be longer than XPP reads, {_LONGEST_LINE} characters.")
    return "\n".join([*lines, f"@ {','.join(options)}", "done", ""])


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")


def _listed(keyword: str, items: list[str]) -> list[str]:
    return [f"{keyword} {','.join(items[i : i + 6])}" for i in range(0, len(items), 6)]


def _comments(text: str) -> Iterator[str]:
    """The comment lines at the top. A backslash would carry one on into the next line."""
    for line in map(str.strip, text.strip().split("\n")):
        if not line.startswith("#"):
            return
        yield f"# {line.lstrip('# ')[:200]}".replace("\\", "/").rstrip()


class _Equations:
    def __init__(self, reading: Reading, names: ExportNames, formulas: Formulas) -> None:
        self.reading, self.names, self.formulas = reading, names, formulas
        self.source = reading.scope.source

    def lines(self) -> Iterator[str]:
        scope, statements, formulas = self.reading.scope, self.reading.statements, self.formulas
        used = {part.text for s in statements for tree in s.parts for part in tree.walk()}
        # XPP computes fixed quantities in the order of the file.
        for s in in_dependency_order(self.source, scope.definitions, scope.functions):
            if s.kind == "function":
                yield formulas.function(formulas.function_name(s.name), s)
            elif s.kind == "value" or s.name in used:
                yield f"{self.names(s.name)}={formulas(s.parts[0], Context())}"
        for s in statements:
            if s.kind == "flow":
                yield f"{self.names(s.name)}'={self._rate(*s.parts)}"
            elif s.kind == "map":
                yield f"{self.names(s.name)}(t+1)={formulas(s.parts[0], Context())}"
        for s in statements:
            if s.kind == "output":
                yield f"aux {self.names(s.name)}={formulas(s.parts[0], Context())}"
            elif s.kind == "reset":
                yield self._event(s)

    def _rate(self, left: Node, right: Node) -> str:
        factors = left.children if left.kind == "product" else (left,)
        others = [factor for factor in factors if factor.kind != "rate"]
        if len(others) < len(factors):
            moved = [f.children[0] if f.kind == "inverse" else node("inverse", f) for f in others]
            return self.formulas(node("product", right, *moved) if moved else right, Context())
        rate = next(part.text for part in left.walk() if part.kind == "rate") + "'"
        at_0, at_1 = (self.formulas(left, Context({rate: value})) for value in "01")
        return f"({self.formulas(right, Context())}-({at_0}))/({at_1}-({at_0}))"

    def _event(self, reset: Statement) -> str:
        if self.reading.equations.kind == "map":
            message = "XPP has no resets for a map. Put it into the map itself, with where(...)."
            raise self.source.error(reset.span, message)
        if len(reset.names) > _MOST_ASSIGNMENTS:
            message = f"an event of XPP can make {_MOST_ASSIGNMENTS} assignments at most."
            raise self.source.error(reset.span, message)
        test, *values = reset.parts
        at, sign = Context(fresh=True), 1
        if test.kind == "compare" and test.text in ("<", "<="):
            test, sign = node("compare", *test.children, text=">"), -1
        changes = zip(map(self.names, reset.names), values, strict=True)
        made = ";".join([f"{name}={self.formulas(value, at)}" for name, value in changes])
        return f"global {sign} {{{self.formulas(self._margin(test), at)}}} {{{made}}}"

    def _margin(self, test: Node) -> Node:
        """An expression that passes from negative to positive as the condition turns true."""
        if test.kind == "compare" and test.text in ("==", "!="):
            raise self.source.error(test.span, "an event of XPP needs '<' or '>' here.")
        if test.kind == "compare":
            high, low = test.children if test.text[0] == ">" else test.children[::-1]
            return node("sum", high, node("negative", low))
        if test.kind == "not":
            return node("negative", self._margin(test.children[0]))
        if test.kind in ("and", "or"):
            extreme = "min" if test.kind == "and" else "max"
            return node("call", *map(self._margin, test.children), text=extreme)
        if test.kind == "name" and test.text in self.reading.scope.definitions:
            return self._margin(self.reading.scope.definitions[test.text].parts[0])
        return node("sum", test, node("negative", node("number", text="0.5")))
