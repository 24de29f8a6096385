"""Give a model's statements their meaning: equations, parameters, initial state and box."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from ._couplings import SIZE, Couplings, Wiring, mean_weight_name
from ._equations import Equations, Reset, symbol, unused_name
from ._errors import ModelError, suggestion
from ._expansion import Expansion, in_dependency_order
from ._reactions import Reactions
from ._scope import NeighbourSum, Noise, Scope
from ._source import Source
from ._statements import Statement, parse
from ._syntax import Node


@dataclass(frozen=True)
class Reading:
    """All that a model's text says. `values` and `initial` are exact, by name."""

    scope: Scope
    expansion: Expansion
    statements: tuple[Statement, ...]
    equations: Equations
    values: Mapping[str, sp.Expr]
    initial: Mapping[str, sp.Expr]
    box: Mapping[str, tuple[sp.Expr, sp.Expr]]
    definitions: Mapping[str, sp.Expr]
    t0: float
    outputs: Mapping[str, sp.Expr]


def read(source: Source, wiring: Wiring | None = None) -> Reading:
    """Read a model's text or, given its wiring, that of a network's node."""
    try:
        return _Reader(source, wiring).read()
    except RecursionError:
        raise ModelError(f"{source.name}: an expression nests too deeply to be read.") from None


class _Reader:
    def __init__(self, source: Source, wiring: Wiring | None) -> None:
        self.source, self.wiring = source, wiring
        self.statements = parse(source)
        if wiring:
            self.statements = [_without_node_suffix(s) for s in self.statements]
        self.of: dict[str, list[Statement]] = defaultdict(list)
        for statement in self.statements:
            self.of[statement.kind].append(statement)
        self.dynamics = self.of["flow"] or self.of["map"]
        self.named = self._unique([*self.dynamics, *self.of["value"]], "defined")
        self.states = tuple(dict.fromkeys(self._state_names()))
        self.moving = set(self.states)
        self.defined = {*self.named, *self.states}
        self.defined |= {s.name for s in self.of["output"] if s.right != s.span}
        self.functions = self._unique(self.of["function"], "defined")

    def _state_names(self) -> Iterator[str]:
        """As they first appear. A species that is given a value or a formula is held by it."""
        held = {statement.name for statement in self.of["value"]}
        for statement in self.statements:
            if statement.kind in ("flow", "map"):
                yield statement.name
            elif statement.kind == "reaction":
                yield from (name for name in statement.names if name not in held)

    def _unique(self, statements: list[Statement], what: str) -> dict[str, Statement]:
        found: dict[str, Statement] = {}
        for statement in sorted(statements, key=lambda s: s.span):
            if first := found.get(statement.name):
                line = self.source.text.count("\n", 0, first.span[0]) + 1
                message = f"{statement.name!r} is {what} twice, first on line {line}."
                if first.kind != statement.kind:
                    message += f" For an initial state, write {statement.name}(0) = ..."
                raise self.source.error(statement.span, message)
            found[statement.name] = statement
        return found

    def read(self) -> Reading:
        self._check_shape()
        parameters = {s.name: s for s in self.of["value"] if self._only_numbers(s.parts[0])}
        self.scope = scope = self._scope(parameters)
        order = in_dependency_order(self.source, scope.definitions, self.functions)
        expansion = self._admitted(order)
        for definition in order:  # So that a long chain of them needs no deep recursion.
            if definition.kind != "function":
                scope.value(Node("name", definition.span, definition.name), {})
        values = {name: scope.finite(s.parts[0]) for name, s in parameters.items()}
        definitions = {
            n: scope.finite(Node("name", s.right, n)) for n, s in scope.definitions.items()
        }
        for function in self.functions.values():
            scope.finite(function.parts[0], {n: sp.Dummy(n, real=True) for n in function.names})
        equations = self._equations(values)
        if self.of["reaction"]:
            equations = Reactions(scope, self.of).added_to(equations)
        self.constants = {symbol(name) for name in values}
        initial, t0 = self._initial()
        statements = tuple(self.statements)
        box, outputs = self._box(), self._outputs()
        return Reading(
            scope, expansion, statements, equations, values, initial, box, definitions, t0, outputs
        )

    def _check_shape(self) -> None:
        self._check_reactions()
        if not self.states:
            raise ModelError(
                f"{self.source.name} has no equation of motion. "
                "Add one, such as dx/dt = -x or x[n+1] = x/2."
            )
        if self.of["flow"] and self.of["map"]:
            later = max(self.of["flow"][0].span, self.of["map"][0].span)
            raise self.source.error(later, "a model is a flow or a map; it cannot mix the two.")
        if len({statement.name for statement in self.of["noise"]}) > 1:
            raise self.source.error(self.of["noise"][-1].span, "the noise is declared both ways.")
        for statement in self.of["map"]:
            if statement.names != self.dynamics[0].names:
                raise self.source.error(statement.span, "use one index in all of a map's lines.")

    def _check_reactions(self) -> None:
        for kind, word in (("size", "size"), ("events", "noise")):
            if self.of[kind] and not self.of["reaction"]:
                message = f"this {word} is for reactions, such as X -> 0 at k*X, and there is none."
                raise self.source.error(self.of[kind][0].span, message)
            if len({statement.name for statement in self.of[kind]}) > 1:
                raise self.source.error(self.of[kind][-1].span, f"the {word} is declared twice.")
        for reaction in self.of["reaction"][:1]:
            if self.of["map"] or self.wiring:
                message = f"a {'network' if self.wiring else 'map'} cannot have reactions."
                raise self.source.error(reaction.span, message)
            if not self.states:
                message = (
                    "no reaction changes anything, as a species that is given a value is held at "
                    "it. For an initial count, write X(0) = ..."
                )
                raise self.source.error(reaction.span, message)

    def _only_numbers(self, node: Node) -> bool:
        def numeric(part: Node) -> bool:
            if part.kind == "name":
                return part.text in ("pi", "π", "e") and part.text not in self.defined
            return part.kind != "call" or part.text not in self.functions

        return all(map(numeric, node.walk()))

    def _scope(self, parameters: Mapping[str, Statement]) -> Scope:
        index = self.dynamics[0].names[0] if self.of["map"] else None
        taken = {*self.named, *self.states}
        self.time = symbol(unused_name(index or "t", taken))
        symbols: dict[str, sp.Expr] = {name: symbol(name) for name in (*self.states, *parameters)}
        implied: dict[str, sp.Expr] = {"t": self.time, index or "t": self.time}
        implied[self.time.name] = self.time  # "t_", in a model that has a "t" of its own
        if self.wiring:
            implied[SIZE] = sp.Integer(self.wiring.size)
        symbols |= {name: value for name, value in implied.items() if name not in taken}
        definitions = {s.name: s for s in self.of["value"] if s.name not in parameters}
        for output in self.of["output"]:
            if output.name not in symbols and output.right != output.span:
                definitions.setdefault(output.name, output)
        self.known = set(symbols.values())
        network = self.wiring is not None
        return Scope(self.source, symbols, self.states, definitions, self.functions, index, network)

    def _admitted(self, order: list[Statement]) -> Expansion:
        expansion = Expansion(self.scope.definitions, self.functions)
        for statement in dict.fromkeys([*order, *self.statements]):
            expansion.admit_statement(self.source, statement)
        for reaction in self.of["reaction"]:  # A rate enters the equation of each species.
            for _ in reaction.names[1:]:
                expansion.admit(self.source, reaction.parts[-1])
        return expansion

    def _equations(self, values: dict[str, sp.Expr]) -> Equations:
        states = tuple(map(symbol, self.states))
        sides = [self._right_side(statement) for statement in self.dynamics]
        couplings = Couplings(self.source, states, self.named)
        if self.wiring:
            scale = sp.S.One
            if self.wiring.mean is not None:
                name = mean_weight_name(self.named)
                values[name], scale = self.wiring.mean, symbol(name)
                self.scope.symbols = {**self.scope.symbols, name: scale}
                self.known.add(scale)
            sides = [
                couplings.extract(side, s.right, scale)
                for side, s in zip(sides, self.dynamics, strict=True)
            ]
        found = {noise for side in sides for noise in side.atoms(Noise)}
        noises = sorted(found, key=lambda noise: (len(noise.name), noise.name))
        own = dict(zip((s.name for s in self.dynamics), sides, strict=True))
        sides = [own.get(name, sp.S.Zero) for name in self.states]
        return Equations(
            kind="map" if self.of["map"] else "flow",
            states=states,
            parameters=tuple(map(symbol, values)),
            time=self.time,
            drift=tuple(side.xreplace(dict.fromkeys(noises, sp.S.Zero)) for side in sides),
            diffusion=tuple(
                self._diffusion(side, name, noises)
                for side, name in zip(sides, self.states, strict=True)
            ),
            noises=tuple(noise.name for noise in noises),
            calculus="stratonovich" if any(s.name != "ito" for s in self.of["noise"]) else "ito",
            resets=tuple(map(self._reset, self.of["reset"])),
            couplings=couplings.found(),
        )

    def _right_side(self, statement: Statement) -> sp.Expr:
        right = self.scope.finite(statement.parts[-1])
        if statement.kind == "map":
            return right
        rate = sp.Dummy("rate", real=True)
        written = next(node.text for node in statement.parts[0].walk() if node.kind == "rate")
        left = self.scope.finite(statement.parts[0], {written + "'": rate})
        coefficient = sp.diff(left, rate)
        if coefficient.has(rate) or coefficient == 0 or left.has(sp.Piecewise, Noise):
            message = "the left side must be a non-zero multiple of the derivative."
            raise self.source.error(statement.parts[0].span, message)
        return (right - left.xreplace({rate: sp.S.Zero})) / coefficient

    def _diffusion(self, side: sp.Expr, state: str, noises: list[Noise]) -> tuple[sp.Expr, ...]:
        present = side.atoms(Noise)
        row = tuple(sp.diff(side, noise) if noise in present else sp.S.Zero for noise in noises)
        tests = side.atoms(sp.Rel) if present else ()
        if any(part.atoms(Noise) for part in (*row, *tests)):
            message = "noise must enter linearly, as in f(x) + g(x)*xi."
            raise self.source.error(self.named[state].right, message)
        return row

    def _state(self, name: str, statement: Statement) -> str:
        if name not in self.moving:
            hint = (
                suggestion(name, self.states) or f" The states are {', '.join(self.states[:20])}."
            )
            raise self.source.error(statement.span, f"{name!r} is not a state.{hint}")
        return name

    def _reset(self, statement: Statement) -> Reset:
        test, *values = statement.parts
        targets = (symbol(self._state(name, statement)) for name in statement.names)
        assignments = tuple(zip(targets, map(self.scope.finite, values), strict=True))
        condition = self.scope.condition(test, {})
        for part in (condition, *(value for _, value in assignments)):
            if not part.free_symbols <= self.known:
                message = "a reset can use states, parameters and time only."
                raise self.source.error(statement.span, message)
        return Reset(condition, assignments)

    def _outputs(self) -> dict[str, sp.Expr]:
        outputs = {}
        for name, statement in self._unique(self.of["output"], "an output").items():
            if name in self.moving or self.scope.symbols.get(name) == self.time:
                message = f"{name!r} is in every trajectory already. Name the output apart."
                raise self.source.error(statement.span, message)
            outputs[name] = expr = self.scope.finite(statement.parts[0])
            if expr.has(NeighbourSum) or not expr.free_symbols <= self.known:
                message = "an output can use states, parameters and time only."
                raise self.source.error(statement.right, message)
        return outputs

    def _constant(self, node: Node, what: str) -> sp.Expr:
        expr = self.scope.finite(node)
        if others := sorted(map(str, expr.free_symbols - self.constants)):
            message = f"{what} can use numbers and parameters only, and not {others[0]!r}."
            raise self.source.error(node.span, message)
        return expr

    def _initial(self) -> tuple[dict[str, sp.Expr], float]:
        initial, t0 = dict.fromkeys(self.states, sp.S.Zero), 0.0
        for name, statement in self._unique(self.of["initial"], "given a start").items():
            value = self._constant(statement.parts[0], "an initial state")
            if self.scope.symbols.get(name) != self.time:
                initial[self._state(name, statement)] = value
            elif value.is_number:
                t0 = float(value)
            else:
                raise self.source.error(statement.right, "the starting time must be a number.")
        return initial, t0

    def _box(self) -> dict[str, tuple[sp.Expr, sp.Expr]]:
        box = {}
        for name, statement in self._unique(self.of["box"], "given a box").items():
            low, high = (self._constant(end, "a box") for end in statement.parts)
            if (high - low).is_number and high <= low:
                raise self.source.error(
                    statement.span, "the box is empty: write [lo, hi], lo < hi."
                )
            box[self._state(name, statement)] = (low, high)
        return box


def _without_node_suffix(statement: Statement) -> Statement:
    """In a network, x_i is another way to write a node's own x."""
    if statement.name.endswith("_i") and statement.kind in ("flow", "map", "initial", "box"):
        return replace(statement, name=statement.name[:-2] or statement.name)
    return statement
