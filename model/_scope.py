"""The names of a model, and the SymPy expression that a syntax tree means among them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp
from sympy.logic.boolalg import Boolean

from . import _limits
from . import _operations as operations
from ._equations import neighbour, symbol, unused_name
from ._errors import Error, suggestion
from ._source import Source
from ._statements import Statement
from ._syntax import Node

Local = Mapping[str, sp.Expr]

NOISE = re.compile(r"(?:xi|ξ)(_[0-9]+)?")
WEIGHT = sp.Symbol("w_ij", real=True)
_CONSTANTS = {"pi": sp.pi, "π": sp.pi, "e": sp.E}
_LOGICAL = ("compare", "and", "or", "not")
FORMS = {"where": 3, "sum": 4, "sum_j": 1}  # Calls whose arguments are not plain values.
_INFINITY = "∞"  # Only a law has this symbol, and only a law may hold an integral.


class Noise(sp.Symbol):
    """A unit white noise, until the equations are split into drift and diffusion."""


class NeighbourSum(sp.Function):
    """A network's sum over j, until it is turned into couplings."""

    is_real = True


@dataclass
class Scope:
    """`symbols` holds states, parameters and time. `network` allows sums over neighbours."""

    source: Source
    symbols: Mapping[str, sp.Expr]
    states: tuple[str, ...] = ()
    definitions: Mapping[str, Statement] = field(default_factory=dict)
    functions: Mapping[str, Statement] = field(default_factory=dict)
    index: str | None = None
    network: bool = False
    expanded: dict[tuple[str, tuple[sp.Expr, ...] | None], sp.Expr] = field(default_factory=dict)
    open_sums: int = 0

    def finite(self, node: Node, local: Local | None = None) -> sp.Expr:
        """A whole expression, which must be real and finite."""
        expr = self.value(node, local or {})
        if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I) or (
            expr.is_number and not expr.evalf(15).is_real
        ):
            message = (
                "this is not a finite real number. Look for a division by zero, "
                "or a root or logarithm of a negative number."
            )
            raise self.source.error(node.span, message)
        return expr

    def value(self, node: Node, local: Local) -> sp.Expr:
        try:
            if node.kind in _LOGICAL:
                return operations.where(self.condition(node, local), sp.S.One, sp.S.Zero)
            return operations.bounded(self._value(node, local))
        except operations.Refusal as refusal:
            raise self.source.error(node.span, str(refusal)) from None
        except Error:
            raise
        except (ArithmeticError, TypeError, ValueError) as error:  # SymPy's own refusals.
            raise self.source.error(node.span, f"this has no real value ({error}).") from None

    def condition(self, node: Node, local: Local) -> Boolean:
        if node.kind == "compare":
            left, right = (self.value(child, local) for child in node.children)
            try:
                return operations.compare(node.text, left, right)
            except (operations.Refusal, TypeError) as refusal:
                raise self.source.error(node.span, str(refusal)) from None
        if node.kind == "not":
            return operations.negation(self.condition(node.children[0], local))
        if node.kind in ("and", "or"):
            join = sp.And if node.kind == "and" else sp.Or
            return join(*(self.condition(child, local) for child in node.children))
        expr = self.value(node, local)
        if (
            isinstance(expr, sp.Piecewise)
            and expr.args[1:] == ((0, True),)
            and expr.args[0][0] == 1
        ):
            return expr.args[0][1]
        if expr in (0, 1):
            return sp.true if expr else sp.false
        raise self.source.error(node.span, "expected a condition here, such as x > 1.")

    def _value(self, node: Node, local: Local) -> sp.Expr:
        if node.kind == "number":
            return operations.number(node.text)
        if node.kind == "name":
            return self._name(node, local)
        if node.kind == "call":
            return self._call(node, local)
        if node.kind == "index":
            return self._indexed(node)
        if node.kind == "rate":
            if node.text + "'" not in local:
                raise self.source.error(node.span, "a derivative can stand only on the left side.")
            return local[node.text + "'"]
        parts = [self.value(child, local) for child in node.children]
        if node.kind == "sum":
            return sp.Add(*parts)
        if node.kind == "negative":
            return -parts[0]
        if node.kind == "inverse":
            return 1 / parts[0]
        if node.kind == "power":
            return operations.power(*parts)
        # A step of a negative number is already a plain zero, and still guards its cofactor.
        pairs = zip(node.children, parts, strict=True)
        if any(
            part == 0 and (child.kind in _LOGICAL or child.text == "step") for child, part in pairs
        ):
            return sp.S.Zero
        return operations.product(parts)

    def _name(self, node: Node, local: Local) -> sp.Expr:
        name = node.text
        if name in local:
            return local[name]
        if name in self.symbols:
            return self.symbols[name]
        if name in self.definitions:
            return self._expand(self.definitions[name], None)
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if match := NOISE.fullmatch(name):
            return Noise("xi" + (match[1] or ""), real=True)
        stem, _, which = name.rpartition("_")
        if self.network and which == "i" and (stem in self.symbols or stem in self.definitions):
            return self._name(Node("name", node.span, stem), {})
        if self.network and which == "j" and (stem in self.states or stem in self.definitions):
            own = self._name(Node("name", node.span, stem), {})
            return own.xreplace({symbol(s): neighbour(symbol(s)) for s in self.states})
        if self.network and name == WEIGHT.name:
            return WEIGHT
        if name in self.functions:
            raise self.source.error(node.span, f"{name!r} is a function: write {name}(...).")
        known = [*local, *self.symbols, *self.definitions]
        hint = suggestion(name, known) or f" If it is a parameter, give it a value: {name} = 1"
        raise self.source.error(node.span, f"unknown name {name!r}.{hint}")

    def _indexed(self, node: Node) -> sp.Expr:
        [index] = node.children
        if node.text in self.states and index.kind == "name" and index.text == self.index:
            return self.symbols[node.text]
        if self.index is None or node.text not in self.states:
            message = "square brackets are for a map's states, as in x[n+1] = r*x[n]."
        else:
            message = (
                f"only {node.text}[{self.index}] can be used. "
                "Keep earlier values in states of their own."
            )
        raise self.source.error(node.span, message)

    def _call(self, node: Node, local: Local) -> sp.Expr:
        name = node.text
        if name in self.functions:
            count = len(self.functions[name].names)
            self._check_arguments(node, count, count)
            arguments = tuple(self.value(child, local) for child in node.children)
            return self._expand(self.functions[name], arguments)
        own = name in self.symbols or name in self.definitions or name in local
        if name in operations.FUNCTIONS and not (own and name in operations.YIELDING):
            function, least, most = operations.FUNCTIONS[name]
            self._check_arguments(node, least, most)
            return function(*(self.value(child, local) for child in node.children))
        if name in FORMS:
            self._check_arguments(node, FORMS[name], FORMS[name])
            return self._form(node, local)
        if name == "integral" and _INFINITY in self.symbols:
            self._check_arguments(node, 4, 4)
            return self._integral(node, local)
        inside = [(child.kind, child.text) for child in node.children]
        if name in self.states and inside == [("name", self.index or "t")]:
            return self.symbols[name]
        if own:
            message = f"{name!r} is not a function. Did you mean '{name}*(...)'?"
        else:
            hint = suggestion(name, [*self.functions, *operations.FUNCTIONS, *FORMS])
            message = f"unknown function {name!r}.{hint or f' Define it: {name}(u) = ...'}"
        raise self.source.error((node.span[0], node.span[0] + len(name)), message)

    def _check_arguments(self, node: Node, least: int, most: int) -> None:
        if not least <= len(node.children) <= most:
            wanted = f"{least} to {most}" if most > least else str(least)
            plural = "" if most == 1 else "s"
            message = f"{node.text} takes {wanted} argument{plural}, not {len(node.children)}."
            raise self.source.error(node.span, message)

    def _expand(self, statement: Statement, arguments: tuple[sp.Expr, ...] | None) -> sp.Expr:
        key = (statement.name, arguments)
        if key not in self.expanded:
            local = dict(zip(statement.names, arguments or (), strict=True))
            expr = self.value(statement.parts[0], local)
            if expr.has(sp.nan, sp.zoo) and any(value.is_number for value in local.values()):
                # A guard or a removable singularity shows only while the arguments are symbols.
                generic = {name: sp.Dummy(name, real=True) for name in local}
                expr = self.value(statement.parts[0], generic)
                expr = expr.xreplace({generic[name]: local[name] for name in local})
            self.expanded[key] = expr
        return self.expanded[key]

    def _form(self, node: Node, local: Local) -> sp.Expr:
        first, *rest = node.children
        if node.text == "where":
            test = self.condition(first, local)
            return operations.where(test, *(self.value(child, local) for child in rest))
        if node.text == "sum":
            return self._range_sum(node, local)
        if not self.network:
            message = "sum_j is for networks: use nc.Network(text, weights=matrix)."
            raise self.source.error(node.span, message)
        return NeighbourSum(self.value(first, local))

    def _integral(self, node: Node, local: Local) -> sp.Expr:
        integrand, variable, *ends = node.children
        if variable.kind != "name":
            raise self.source.error(node.span, "write integral(integrand, u, from, to).")
        unbounded = {} if "inf" in self.symbols else {"inf": self.symbols[_INFINITY]}
        x = sp.Dummy(variable.text, real=True)
        function = sp.Lambda(x, self.value(integrand, {**local, variable.text: x}))
        limits = (self.value(end, {**unbounded, **local}) for end in ends)
        return sp.Function("integral", real=True)(function, *limits)

    def _range_sum(self, node: Node, local: Local) -> sp.Expr:
        term, counter, *ends = node.children
        low, high = (self.value(end, local) for end in ends)
        if counter.kind != "name" or not (low.is_Integer and high.is_Integer):
            message = "write sum(term, k, first, last), with whole numbers for first and last."
            raise self.source.error(node.span, message)
        if not 0 <= high - low < _limits.TERMS:
            raise self.source.error(node.span, f"a sum has from 1 to {_limits.TERMS:,} terms.")
        # The index must differ from every other name, those of enclosing sums included.
        name = unused_name(counter.text + "_" * self.open_sums, self.symbols)
        index = sp.Symbol(name, integer=True)
        self.open_sums += 1
        summand = self.value(term, {**local, counter.text: index})
        self.open_sums -= 1
        return sp.Sum(summand, (index, low, high))
