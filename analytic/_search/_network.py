"""A network's fixed-point equations, on the way from its mean field to its own weights."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse
import sympy as sp

from ...model import DerivationError, Network
from ...model._internals import neighbour, symbol
from .._symbolic._evaluate import numpy_function
from ._field import with_slopes

_MOST_STATES = 1500


class NetworkField:
    """G and its derivatives, for ``z`` holding each state at every node and then the parameter.

    With ``blend`` at 0 all nodes are alike and coupled evenly, so that the mean field is exact.
    At 1 it is the network itself.
    """

    multiprecision = False

    def __init__(self, network: Network, varied: Sequence[sp.Symbol]) -> None:
        equations = network.equations
        self.nodes, self.is_map, self.blend = network.size, equations.kind == "map", 1.0
        self.size = self.nodes * len(equations.states)
        if self.size > _MOST_STATES:
            raise DerivationError(
                f"{network.name} has {self.size} states in all, and its own points are found for "
                f"at most {_MOST_STATES}. Use network.mean_field()."
            )
        self.mixing = np.eye(self.size)
        wiring = network.wiring
        dense = wiring.toarray() if scipy.sparse.issparse(wiring) else np.asarray(wiring)
        self._matrices = [dense if c.weighted else 1.0 * (dense != 0) for c in equations.couplings]
        fixed = [p for p in equations.parameters if p not in varied]
        by_node = {symbol(name): values for name, values in network.node_values.items()}
        self._values = [by_node.get(p, network.parameters[p.name]) for p in fixed]
        self._time = network.t0
        own = (*equations.states, *varied)
        rest = (*fixed, equations.time)
        neighbours = tuple(map(neighbour, equations.states))
        sums = tuple(coupling.symbol for coupling in equations.couplings)
        self._terms = [
            numpy_function(with_slopes((c.term,), (*own, *neighbours)), (*own, *neighbours, *rest))
            for c in equations.couplings
        ]
        self._rates = numpy_function(
            with_slopes(equations.drift, (*own, *sums)), (*own, *sums, *rest)
        )

    def evaluate(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nodes = self.nodes
        states, parameters = z[: self.size].reshape(-1, nodes), z[self.size :]
        count, own = len(states), len(states) + len(parameters)
        values = [np.mean(v) + self.blend * (v - np.mean(v)) for v in self._values]
        columns = [np.asarray(v)[:, None] if np.ndim(v) else v for v in values]
        sums, sum_slopes = [], []
        for term, matrix in zip(self._terms, self._matrices, strict=True):
            mixed = matrix.mean() + self.blend * (matrix - matrix.mean())
            table = term(
                *states[:, :, None], *parameters, *states[:, None, :], *columns, self._time
            )
            table = np.where(mixed == 0, 0.0, table * mixed)
            sums.append(table[0].sum(axis=1))
            slopes = self._local(table[1 : 1 + own].sum(axis=2), count)
            slopes[:, : self.size] += np.hstack(list(table[1 + own :]))
            sum_slopes.append(slopes)
        rates = self._rates(*states, *parameters, *sums, *values, self._time).reshape(
            count, -1, nodes
        )
        rows = [
            self._local(rate[1 : 1 + own], count)
            + sum(
                by[:, None] * slopes for by, slopes in zip(rate[1 + own :], sum_slopes, strict=True)
            )
            for rate in rates
        ]
        residuals = rates[:, 0].ravel() - self.is_map * z[: self.size]
        return residuals, np.vstack(rows) - self.is_map * np.eye(self.size, len(z))

    def precisely(self, z: Any) -> tuple[np.ndarray, np.ndarray]:
        return self.evaluate(z)

    @staticmethod
    def _local(slopes: np.ndarray, count: int) -> np.ndarray:
        """Each node's derivatives by its own ``count`` states and by the parameter, as rows."""
        return np.hstack([*map(np.diag, slopes[:count]), slopes[count:].T])
