"""A network: one node's equations, and the weights that couple many such nodes."""

import hashlib
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse
import sympy as sp

from ._couplings import SIZE, Wiring, mean_weight_name
from ._equations import neighbour, symbol
from ._errors import InputError
from ._model import Model
from ._values import exact
from ._writing import text_from_sympy

__all__ = ["Network"]

_BALANCED = 1e-9  # Weights whose mean is this small beside their size cannot be scaled by it.


class Network(Model):
    """Identical nodes, coupled through `sum_j(w_ij*...)` by a dense or sparse matrix.

    `weights[i, j]` is the weight from node j to node i. The network has one more parameter than its
    text: `omega`, the mean weight, which scales them all (`w_mean` if the text defines `omega`).

    >>> net = Network("x' = -x + sum_j(w_ij*tanh(x_j))", weights=[[0, 1], [3, 0]])
    >>> print(net.mean_field().text)
    x' = omega*(N - 1)*tanh(x) - x
    omega = 2
    N = 2
    x(0) = 0
    """

    def __init__(self, text: str, weights: Any, *, name: str = "network") -> None:
        matrix = _checked_weights(weights)
        size, total = matrix.shape[0], float(matrix.sum())
        balanced = abs(total) <= _BALANCED * abs(matrix).sum()
        mean = None if balanced else total / (size * (size - 1))
        self._read(text, name, Wiring(size, None if mean is None else exact("the mean", mean)))
        self._scale = None if mean is None else self.equations.parameters[-1].name
        self._wiring = matrix / (mean or 1.0)
        (self._wiring.data if scipy.sparse.issparse(matrix) else self._wiring).setflags(write=False)
        self._node_values: dict[str, np.ndarray] = {}

    @property
    def size(self) -> int:
        """The number of nodes."""
        return self._wiring.shape[0]

    @property
    def wiring(self) -> Any:
        """The weights over their mean: the matrix in the sums of `equations.couplings`."""
        return self._wiring

    @property
    def weights(self) -> Any:
        """The weights at the present mean weight."""
        return self._wiring * (self.parameters[self._scale] if self._scale else 1.0)

    @property
    def node_values(self) -> dict[str, np.ndarray]:
        """The parameters and initial states that differ from node to node."""
        return dict(self._node_values)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the equations, values and weights."""
        digest = hashlib.sha256(Model.fingerprint.func(self).encode())  # type: ignore[attr-defined]
        rows = scipy.sparse.csr_array(self._wiring)
        for array in (rows.data, rows.indices.astype(np.int64), rows.indptr.astype(np.int64)):
            digest.update(array.tobytes())
        for name, values in sorted(self._node_values.items()):
            digest.update(name.encode() + values.tobytes())
        return digest.hexdigest()

    def with_values(self, /, **values: Any) -> Self:
        """A copy with other parameters or initial states: one number, or one for each node."""
        arrays = {n: self._per_node(n, v) for n, v in values.items() if np.ndim(v) > 0}
        changed = super().with_values(**values | {n: array.mean() for n, array in arrays.items()})
        kept = {name: array for name, array in self._node_values.items() if name not in values}
        changed._node_values = kept | arrays
        return changed

    def _per_node(self, name: str, values: Any) -> np.ndarray:
        array = _real_array(np.asarray(values), name)
        if array.shape != (self.size,) or name == self._scale:
            wanted = "one number" if name == self._scale else f"one number, or {self.size} of them"
            raise InputError(f"{name} must be {wanted}; its shape is {array.shape}.")
        array.setflags(write=False)
        return array

    def to_xpp(self) -> str:
        """Refused: an XPP file has no place for the weights."""
        raise InputError("a network cannot be written for XPP. Its mean_field() can.")

    def mean_field(self) -> Model:
        """The model of the nodes' mean, when every node is taken to be in the mean state.

        A sum over neighbours becomes `omega*(N - 1)` times its term. The nodes' noises are
        independent, so that of their mean is smaller by `sqrt(N)`.
        """
        equations, values = self.equations, self.exact
        taken = {*values, *self.states, *self._reading.definitions}
        size: sp.Expr = sp.Integer(self.size)
        if SIZE not in taken:
            values[SIZE], size = size, symbol(SIZE)
        strength = size - 1
        if self._scale is None:
            values[name := mean_weight_name(taken)] = sp.S.Zero
            strength *= symbol(name)
        degree = sp.Rational(int((self._wiring != 0).sum()), self.size)
        own = {neighbour(state): state for state in equations.states}
        sums = {
            coupling.symbol: (strength if coupling.weighted else degree)
            * coupling.term.xreplace(own)
            for coupling in equations.couplings
        }
        noises = [symbol(name) / sp.sqrt(size) for name in equations.noises]
        sides = {
            state: sp.Add(drift, *map(sp.Mul, row, noises)).xreplace(sums)
            for state, drift, row in zip(
                equations.states, equations.drift, equations.diffusion, strict=True
            )
        }
        initial = self.initial_expressions | ({equations.time.name: self.t0} if self.t0 else {})
        text = text_from_sympy(
            sides,
            values,
            initial,
            self._reading.box,
            self.kind,
            equations.calculus,
            equations.resets,
        )
        return Model(text, name=f"{self.name}, mean field")


def _real_array(array: np.ndarray, what: str) -> np.ndarray:
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise InputError(f"{what} must hold finite real numbers only.")
    return array.astype(np.float64)


def _checked_weights(weights: Any) -> Any:
    """A private float64 copy of the weights: an array, or rows in CSR form."""
    try:
        sparse = scipy.sparse.issparse(weights)
        matrix: Any = scipy.sparse.csr_array(weights, copy=True) if sparse else np.asarray(weights)
    except ValueError as error:
        raise InputError(f"the weights are not a matrix: {error}") from None
    if matrix.ndim != 2 or not 2 <= matrix.shape[0] == matrix.shape[1]:
        raise InputError(
            f"the weights must be a square matrix, 2 by 2 or more, not {matrix.shape}."
        )
    if not sparse:
        return _real_array(matrix, "the weights")
    matrix.data = _real_array(matrix.data, "the weights")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
