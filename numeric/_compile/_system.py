"""A model's equations as JAX functions of one state.

A state is an array of shape (states,), or (states, nodes) for a network, and parameters are a
vector ordered as `equations.parameters`. Use `jax.vmap` for many at once. Values and weights are
arguments, so compiled code depends on `Equations` alone.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse
import sympy as sp
from jax import Array

from ...model import Model, Network
from ...model._internals import Coupling, Equations, neighbour
from ._layers import Layers
from ._lower import Primitives, Values, evaluate


class Edges(NamedTuple):
    """A sparse wiring, sorted by target."""

    target: Any
    source: Any
    weight: Any


class Nodes(NamedTuple):
    """A network's data, to be passed to compiled code as an argument."""

    wiring: Any  # a square array, or Edges
    parameters: dict[str, Any]  # those that differ by node


def nodes_of(model: Model, swept: Collection[str] = ()) -> Nodes | None:
    """A network's data, or None for a plain model. A swept parameter is the same at every node."""
    if not isinstance(model, Network):
        return None
    wiring = model.wiring
    if scipy.sparse.issparse(wiring):
        targets = np.repeat(np.arange(model.size, dtype=np.int32), np.diff(wiring.indptr))
        wiring = Edges(targets, wiring.indices.astype(np.int32), wiring.data)
    names = model.parameters.keys() - set(swept)
    return Nodes(wiring, {n: values for n, values in model.node_values.items() if n in names})


@dataclass(frozen=True)
class System:
    """Evaluates expressions in a model's symbols. `primitives` is as for `evaluate`.

    With `layered`, the drift of a model that is no network is evaluated as `Layers`.
    """

    equations: Equations
    primitives: Primitives | None = None
    layered: bool = False

    def drift(self, t: Any, y: Array, p: Array, nodes: Nodes | None = None) -> Array:
        """The noise-free right side as written: rates of change, or a map's next state."""
        if self.layered and nodes is None:
            return _layers(self.equations)(t, y, p, self.primitives)
        return self.local(self.equations.drift, t, y, p, nodes)

    def local(
        self,
        expressions: Sequence[sp.Basic],
        t: Any,
        y: Array,
        p: Array,
        nodes: Nodes | None = None,
    ) -> Array:
        """The expressions stacked; on a network, at each node."""
        values = self._needed(expressions, t, y, p, nodes)
        if nodes is not None:
            for coupling in self.equations.couplings:
                if any(expression.has(coupling.symbol) for expression in expressions):
                    values[coupling.symbol] = self._coupled(coupling, values, nodes, y.shape[1])
        return _stacked(evaluate(expressions, values, self.primitives), y.shape[1:])

    def observe(
        self,
        expressions: Sequence[sp.Basic],
        t: Any,
        y: Array,
        p: Array,
        extra: Values | None = None,
    ) -> Array:
        """The expressions stacked; on a network, a state stands for its mean over the nodes."""
        means = y.mean(axis=1) if y.ndim == 2 else y
        values = self._needed(expressions, t, means, p, None) | dict(extra or {})
        return _stacked(evaluate(expressions, values, self.primitives), ())

    def reset_conditions(self, t: Any, y: Array, p: Array, nodes: Nodes | None = None) -> Array:
        """Whether each reset's condition holds; on a network, at each node."""
        conditions = [reset.condition for reset in self.equations.resets]
        return self.local(conditions, t, y, p, nodes).astype(bool)

    def reset(self, fired: Array, t: Any, y: Array, p: Array, nodes: Nodes | None = None) -> Array:
        """The state after the resets whose conditions have just turned true."""
        for now, reset in zip(fired, self.equations.resets, strict=True):
            for state, value in reset.assignments:
                row = self.equations.states.index(state)
                y = y.at[row].set(jnp.where(now, self.local([value], t, y, p, nodes)[0], y[row]))
        return y

    def values(self, t: Any, y: Any, p: Any, nodes: Nodes | None = None) -> dict[sp.Symbol, Any]:
        """The value of time, and of each state and parameter."""
        equations, by_node = self.equations, nodes.parameters if nodes else {}
        values = {s: by_node.get(s.name, v) for s, v in zip(equations.parameters, p, strict=False)}
        return values | dict(zip(equations.states, y, strict=True)) | {equations.time: t}

    def _needed(
        self, expressions: Sequence[sp.Basic], t: Any, y: Array, p: Array, nodes: Nodes | None
    ) -> dict[sp.Symbol, Any]:
        """The `values`. In a large model, tracing those that are not used would take seconds."""
        equations = self.equations
        if not self.layered or equations.couplings or nodes is not None:
            return self.values(t, y, p, nodes)
        used, given = sp.Tuple(*expressions).free_symbols, {equations.time: t}
        for symbols, array in (equations.parameters, p), (equations.states, y):
            given |= {s: array[k] for k, s in enumerate(symbols) if s in used}
        return given

    def _coupled(self, coupling: Coupling, values: Values, nodes: Nodes, size: int) -> Array:
        """A sum over neighbours: a matrix product if its term factorises, else edge by edge."""
        others = {neighbour(state): values[state] for state in self.equations.states}
        own, shared = coupling.term.as_independent(*others, as_Add=False)
        by_node = {s for s, value in values.items() if jnp.ndim(value)}
        wiring = nodes.wiring
        weight = wiring.weight if isinstance(wiring, Edges) else wiring
        if not coupling.weighted:
            weight = (weight != 0).astype(float)
        if shared.free_symbols & by_node:
            return self._pairwise(coupling.term, values, others, wiring, weight, size)
        factor, sent = evaluate([own, shared], {**values, **others}, self.primitives)
        sent = jnp.broadcast_to(sent, (size,))
        if isinstance(wiring, Edges):
            return factor * _gathered(weight * sent[wiring.source], wiring, size)
        return factor * (weight @ sent)

    def _pairwise(
        self, term: sp.Expr, values: Values, others: Values, wiring: Any, weight: Array, size: int
    ) -> Array:
        sparse = isinstance(wiring, Edges)
        target, source = wiring[:2] if sparse else (np.s_[:, None], np.s_[None, :])
        pairs = {s: v[target] if jnp.ndim(v) else v for s, v in values.items()}
        pairs |= {s: v[source] for s, v in others.items()}
        [terms] = evaluate([term], pairs, self.primitives)
        if sparse:
            return _gathered(weight * terms, wiring, size)
        return jnp.where(weight != 0, weight * terms, 0.0).sum(axis=1)


_layers = lru_cache(maxsize=16)(Layers)


def _gathered(terms: Array, edges: Edges, size: int) -> Array:
    return jax.ops.segment_sum(terms, edges.target, size, indices_are_sorted=True)


def _stacked(rows: Sequence[Array], shape: tuple[int, ...]) -> Array:
    if not rows:
        return jnp.zeros((0, *shape))
    return jnp.stack([jnp.broadcast_to(row, shape) for row in rows])
