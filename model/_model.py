"""The model: equations, with values for their parameters and initial state."""

import copy
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import sympy as sp
from sympy.logic.boolalg import Boolean

from ._counting import text_in_counts
from ._couplings import Wiring
from ._display import model_latex
from ._equations import Calculus, Equations, Kind, symbol
from ._errors import InputError, suggestion
from ._precision import one_at_a_time
from ._protocol import frozen_text
from ._reading import read
from ._scheme import REACTION_NOISES, ReactionNoise
from ._scope import NeighbourSum, Noise, Scope
from ._source import LINE_END, Source
from ._statements import parse_expression
from ._syntax import Node
from ._values import evaluated, exact
from ._writing import edited_text, text_from_sympy, text_with_noise, text_without_reactions
from ._xpp._export import xpp_text

__all__ = ["Model"]


class Model:
    """A flow or a map, read from text. Models are immutable.

    `name` is what errors and reports call it.

    >>> model = Model("x' = r + x^2; r = 1/4; x(0) = -1")
    >>> model.states, model.parameters, model.initial
    (('x',), {'r': 0.25}, {'x': -1.0})
    """

    def __init__(self, text: str, *, name: str = "model") -> None:
        self._read(text, name, None)

    @one_at_a_time
    def _read(self, text: str, name: str, wiring: Wiring | None) -> None:
        if not isinstance(text, str):
            raise InputError(
                f"a model is text, not {type(text).__name__}. "
                "For a file use nc.load, and for SymPy expressions Model.from_sympy."
            )
        self._reading = read(Source(LINE_END.sub("\n", text), name), wiring)
        self._changes: dict[str, sp.Expr] = {}

    @staticmethod
    def from_sympy(
        equations: Mapping[Any, Any],
        parameters: Mapping[Any, Any] | None = None,
        *,
        initial: Mapping[Any, Any] | None = None,
        box: Mapping[Any, tuple[Any, Any]] | None = None,
        kind: Kind = "flow",
        noise: Calculus = "ito",
        name: str = "model",
    ) -> "Model":
        """A model from each state's rate of change or, for a map, its next value.

        Keys are symbols or names. Symbols named `t`, `xi`, `xi_1`, ... are time and noises.

        >>> x, r = sp.symbols("x r")
        >>> print(Model.from_sympy({x: r + x**2}, {r: 0.25}).text)
        x' = r + x^2
        r = 0.25
        """
        text = text_from_sympy(equations, parameters or {}, initial or {}, box or {}, kind, noise)
        return Model(text, name=name)

    @property
    def name(self) -> str:
        """What errors and reports call this model."""
        return self._reading.scope.source.name

    @property
    def equations(self) -> Equations:
        """The equations in SymPy, without the parameters' values."""
        return self._reading.equations

    @property
    def kind(self) -> Kind:
        """Either "flow" or "map"."""
        return self.equations.kind

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in the order of their equations and reactions."""
        return self._reading.scope.states

    @property
    def exact(self) -> dict[str, sp.Expr]:
        """Each parameter's value as an exact SymPy number."""
        return self._changed(self._reading.values)

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value."""
        return {name: float(value) for name, value in self.exact.items()}

    @property
    def initial_expressions(self) -> dict[str, sp.Expr]:
        """The initial state, in terms of the parameters."""
        return self._changed(self._reading.initial)

    @property
    def initial(self) -> dict[str, float]:
        """The initial state."""
        return dict(self._initial)

    @cached_property
    def _initial(self) -> dict[str, float]:
        starts = self.initial_expressions.items()
        return {name: evaluated(f"{name}(0)", start, self._point) for name, start in starts}

    @property
    def box(self) -> dict[str, tuple[float, float]]:
        """Where to look for fixed points, for the states whose range the text gives."""
        return {
            name: (
                evaluated(f"the lower end of {name}'s box", low, self._point),
                evaluated(f"the upper end of {name}'s box", high, self._point),
            )
            for name, (low, high) in self._reading.box.items()
        }

    @property
    def t0(self) -> float:
        """The time at which the initial state holds."""
        return self._reading.t0

    @property
    def definitions(self) -> dict[str, sp.Expr]:
        """The quantities that the text defines, written out. Those that hold noise are left out."""
        found = self._reading.definitions.items()
        return {name: expr for name, expr in found if not expr.has(Noise, NeighbourSum)}

    @property
    def outputs(self) -> dict[str, sp.Expr]:
        """What `simulate` gives beside the states: `output` statements, or XPP's `aux`."""
        return dict(self._reading.outputs)

    @cached_property
    def noisy(self) -> bool:
        """Whether any noise remains at these parameter values."""
        point = {s: value.evalf(30) for s, value in self._point.items()}
        entries = (entry for row in self.equations.diffusion for entry in row)
        return any(not entry.xreplace(point).is_zero for entry in entries)

    @cached_property
    def text(self) -> str:
        """The model's text, with the present values in it."""
        return edited_text(self._reading, self._changes)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the equations and values. Comments and layout do not enter it."""
        parts = (self.equations, self.exact, self.initial_expressions, self._reading.box, self.t0)
        scheme = [self.equations.scheme] if self.equations.scheme else []
        return hashlib.sha256(repr((*parts, *self.outputs.items(), *scheme)).encode()).hexdigest()

    @cached_property
    def _point(self) -> dict[sp.Symbol, sp.Expr]:
        return {symbol(name): value for name, value in self.exact.items()}

    def _changed(self, values: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
        return {name: self._changes.get(name, value) for name, value in values.items()}

    def with_values(self, /, **values: Any) -> Self:
        """A copy with other values for parameters or initial states.

        >>> Model("x' = -k*x; k = 1").with_values(k=2, x=3).text
        "x' = -k*x; k = 2\\nx(0) = 3\\n"
        """
        changed = copy.copy(self)
        for cached in ("noisy", "text", "fingerprint", "_point", "_initial"):
            vars(changed).pop(cached, None)
        given = {self._settable(name): exact(name, value) for name, value in values.items()}
        changed._changes = self._changes | given
        return changed

    def with_noise(self, noise: ReactionNoise | None) -> "Model":
        """A copy whose reactions are exact `"jumps"`, a `"langevin"` equation, or rate equations.

        White noises that differential equations hold stay as they are.

        >>> Model("X -> 0 at X; noise: jumps").with_noise("langevin").text
        'X -> 0 at X; noise: langevin'
        """
        if noise is not None and not (isinstance(noise, str) and noise in REACTION_NOISES):
            hint = suggestion(str(noise), REACTION_NOISES)
            raise InputError(f'the noise is "jumps", "langevin" or None, not {noise!r:.60}.{hint}')
        scheme = self.equations.scheme
        if noise == (scheme and scheme.noise):
            return self
        if scheme is None:
            raise InputError(
                f"{self.name} has no reactions, such as X -> 0 at k*X, to draw noise from. "
                "For noise in an equation, add a term such as sigma*xi."
            )
        text = text_in_counts(Model(self.text)._reading) if noise == "jumps" else self.text
        return Model(text_with_noise(Source(text, self.name), noise), name=self.name)

    def at_time(self, time: float) -> "Model":
        """A copy whose stimulus protocol is frozen as it is at a time.

        Time becomes that number. A state that only resets can move becomes a parameter, with the
        value that the resets on the clock have given it by then. Those resets are left out.

        >>> print(Model("x' = -x + step(t - 1) + s; s' = 0; when t > 2: s = 5").at_time(3).text)
        x' = -x + step((3) - 1) + s; s = 5;
        """
        if self.equations.couplings:
            raise InputError("a network's protocol is not frozen. Take its mean_field() first.")
        text = frozen_text(Model(self.text)._reading, exact("the time", time))
        return Model(text.rstrip(), name=self.name)

    def _without_reactions(self) -> "Model":
        """The same rate equations or Langevin equations, written as differential equations."""
        text = text_without_reactions(Source(self.text, self.name), self._reading)
        return Model(text, name=self.name)

    def _settable(self, name: str) -> str:
        known = [*self._reading.values, *self.states]
        if name in known:
            return name
        if name in self._reading.definitions:
            raise InputError(f"{name!r} is defined by a formula; set the parameters in it instead.")
        hint = suggestion(name, known) or f" It has {', '.join(known[:30])}."
        raise InputError(f"{self.name} has no parameter or state {name!r}.{hint}")

    def to_xpp(self) -> str:
        """The model as the text of an XPP file, with its present values.

        >>> print(Model("τ*x' = -x; τ = 2; x(0) = 1").to_xpp().strip())
        # τ is called tau here.
        par tau=2
        x'=(-x)/tau
        init x=1
        @ bound=1e30
        done
        """
        if self.equations.jumps:
            raise InputError(
                f"'noise: jumps' cannot be written for XPP. Write the rate equations of "
                f'{self.name}, from with_noise(None), or with_noise("langevin").'
            )
        if self.equations.scheme:
            return self._without_reactions().to_xpp()
        return xpp_text(self._reading, self.parameters, self.initial, self.box)

    def expression(self, text: str, extra: Iterable[str] = ()) -> sp.Expr:
        """Read an expression in this model's names, and in any `extra` ones.

        >>> Model("x' = -f(x); f(u) = u^3").expression("f(x)/2")
        x**3/2
        """
        scope, node = self._parsed(text, "expression", extra)
        return self._noise_free(scope, node, scope.finite(node))

    def condition(self, text: str) -> Boolean:
        """Read a condition, such as "x > 1 or t > 50", in this model's names."""
        scope, node = self._parsed(text, "condition", ())
        continuous = self.kind == "flow" and not self.equations.jumps
        if continuous and (node.kind, node.text) == ("compare", "=="):
            message = "a flow meets an equality only for an instant. Use '<' or '>'."
            raise scope.source.error(node.span, message)
        return self._noise_free(scope, node, scope.condition(node, {}))

    def _parsed(self, text: str, what: str, extra: Iterable[str]) -> tuple[Scope, Node]:
        if not isinstance(text, str):
            raise InputError(f"the {what} must be text, not {type(text).__name__}.")
        source, own = Source(LINE_END.sub("\n", text), what), self._reading.scope
        node = parse_expression(source)
        self._reading.expansion.fork().admit(source, node)
        symbols = {name: symbol(name) for name in extra if name not in own.definitions}
        symbols |= own.symbols
        return replace(own, source=source, symbols=symbols, expanded=dict(own.expanded)), node

    @staticmethod
    def _noise_free(scope: Scope, node: Node, expr: Any) -> Any:
        if expr.has(NeighbourSum) or not expr.free_symbols <= set(scope.symbols.values()):
            message = "only states, parameters and time can be used here: no noise, no neighbours."
            raise scope.source.error(node.span, message)
        return expr

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError("models are immutable: use with_values to get a changed copy.")
        super().__setattr__(name, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.parameters.items())
        shape = f"a {self.kind} in {', '.join(self.states)}"
        return f"<{type(self).__name__} {self.name!r}: {shape}; {values or 'no parameters'}>"

    def _repr_latex_(self) -> str:
        return f"$${model_latex(self._reading, self.parameters)}$$"
