"""Many expressions at once, with all like operations that are ready taken as one array.

XLA needs minutes to compile the Jacobian of a few thousand scalar operations. In layers, a model of
any size is a few dozen operations on arrays.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ...model._internals import Equations
from ._lower import Primitives, divides, evaluate

_LONGEST_SUM = 6  # Longer sums are added in parts, so that few lengths occur.
_SLOTS = sp.symbols("slot:64", real=True, cls=sp.Dummy)


class _Node(NamedTuple):
    """An operation on other nodes, which stand in its `form` as slots; or else a leaf."""

    form: sp.Expr
    parts: tuple["_Node", ...]
    moves: bool  # What never moves is kept apart, so that it is not differentiated.
    depth: int


class Layers:
    """A model's drift, as a function of the time and the vectors of states and parameters."""

    def __init__(self, equations: Equations) -> None:
        given = equations.parameters, (equations.time, *equations.states)
        self._moving = frozenset(given[1])
        pools = [[_Node(s, (), s in self._moving, 0) for s in symbols] for symbols in given]
        self._known = {node.form: node for pool in pools for node in pool}
        self._groups: dict[tuple[Any, ...], list[_Node]] = {}
        results = [self._node(rate) for rate in equations.drift]
        self._order = sorted(self._groups, key=lambda key: key[0])
        for key in self._order:
            pools[key[1]].extend(self._groups[key])
        self._places = {id(node): k for pool in pools for k, node in enumerate(pool)}
        self._results = np.array([self._places[id(n)] + n.moves * len(pools[0]) for n in results])
        self._given = given

    def __call__(self, t: Any, y: Array, p: Array, primitives: Primitives | None) -> Array:
        pools = [[p[: len(self._given[0])]], [jnp.append(t, y)]]
        ready, reached = [pool[0] for pool in pools], 0
        for key in self._order:
            (depth, moves, form, kinds), nodes = key, self._groups[key]
            if not depth:
                pools[moves].append(self._leaves([n.form for n in nodes], ready, primitives))
                continue
            if depth > reached:  # Without a barrier, XLA computes a layer anew for each later use.
                ready = [lax.optimization_barrier(jnp.concatenate(pool)) for pool in pools]
                pools, reached = [[pool] for pool in ready], depth
            places = np.array([[self._places[id(part)] for part in node.parts] for node in nodes])
            parts = (_taken(ready[kind], row) for kind, row in zip(kinds, places.T, strict=True))
            pools[moves] += evaluate([form], dict(zip(_SLOTS, parts, strict=False)), primitives)
        return _taken(jnp.concatenate([*pools[0], *pools[1]]), self._results)

    def _leaves(
        self, forms: list[sp.Expr], given: list[Array], primitives: Primitives | None
    ) -> Array:
        """Numbers, and the rarer operations, one by one."""
        if all(form.is_Number for form in forms):
            return jnp.asarray(np.array(forms, dtype=float))
        used = sp.Tuple(*forms).free_symbols
        values = {
            s: given[moves][k]
            for moves, symbols in enumerate(self._given)
            for k, s in enumerate(symbols)
            if s in used
        }
        return jnp.stack(evaluate(forms, values, primitives)).astype(float)

    def _node(self, expr: sp.Expr) -> _Node:
        if expr not in self._known:
            self._known[expr] = self._translated(expr)
        return self._known[expr]

    def _translated(self, expr: sp.Expr) -> _Node:
        if expr.is_Add:
            terms = sorted(map(self._node, expr.args), key=lambda node: node.moves)
            while len(terms) > 1:
                runs = [terms[k : k + _LONGEST_SUM] for k in range(0, len(terms), _LONGEST_SUM)]
                terms = [self._joined(sp.Add, run) if run[1:] else run[0] for run in runs]
            return terms[0]
        if expr.is_Pow and not expr.exp.is_Number:
            return self._joined(sp.Pow, [*map(self._node, expr.args)])
        if (expr.is_Mul or expr.is_Pow) and len(expr.args) < len(_SLOTS):
            return self._product(sp.Mul.make_args(expr))
        if isinstance(expr, sp.exp | sp.log | sp.Abs):
            return self._joined(expr.func, [self._node(expr.args[0])])
        return self._added(_Node(expr, (), not expr.free_symbols.isdisjoint(self._moving), 0))

    def _product(self, factors: Sequence[sp.Expr]) -> _Node:
        fixed = [factor for factor in factors if factor.free_symbols.isdisjoint(self._moving)]
        pairs = [self._factor(f) for f in factors if f not in fixed or len(fixed) == len(factors)]
        if 0 < len(fixed) < len(factors):
            pairs.append((self._node(sp.Mul(*fixed)), _SLOTS[0]))
        pairs.sort(key=lambda pair: (pair[0].moves, sp.default_sort_key(pair[1])))

        def form(*slots: sp.Expr) -> sp.Expr:
            shapes = (shape for _, shape in pairs)
            return sp.Mul(*(f.xreplace({_SLOTS[0]: s}) for f, s in zip(shapes, slots, strict=True)))

        return self._joined(form, [node for node, _ in pairs])

    def _factor(self, factor: sp.Expr) -> tuple[_Node, sp.Expr]:
        """A node, and the factor in terms of it. Quotients and logistic curves stay such."""
        if not (factor.is_Pow and factor.exp.is_Number):
            return self._node(factor), _SLOTS[0]
        one, rest = factor.base.as_coeff_Add()
        if divides(factor) and one == 1 and isinstance(rest, sp.exp):
            return self._node(rest.exp), (1 + sp.exp(_SLOTS[0])) ** factor.exp
        return self._node(factor.base), _SLOTS[0] ** factor.exp

    def _joined(self, form: Callable[..., sp.Expr], parts: Sequence[_Node]) -> _Node:
        moves, depth = any(part.moves for part in parts), 1 + max(part.depth for part in parts)
        return self._added(_Node(form(*_SLOTS[: len(parts)]), tuple(parts), moves, depth))

    def _added(self, node: _Node) -> _Node:
        kinds = tuple(part.moves for part in node.parts)
        key = node.depth, node.moves, node.form if node.parts else node.form.is_Number, kinds
        self._groups.setdefault(key, []).append(node)
        return node


def _taken(pool: Array, places: np.ndarray) -> Array:
    """``pool[places]``, with none of the checks that JAX would compile around it."""
    axes = lax.GatherDimensionNumbers((), (0,), (0,))
    return lax.gather(pool, places[:, None], axes, (1,), mode="promise_in_bounds")
