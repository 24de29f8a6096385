"""How many solutions, legs and steps go into one compiled call."""

from typing import NamedTuple

import numpy as np
import sympy as sp

from ...model._internals import Equations
from .._compile._system import Edges, Nodes
from ._clock import Clock

# Solutions in a batch: for sweeps of up to `_FEW_CELLS`, for larger ones, and for bulky models.
_NARROW, _WIDE, _BULKY_WIDTH, _FEW_CELLS = 16, 256, 4, 128
_BULKY, _HUGE = 32, 256  # unknowns and terms of sums, beyond which a batch has few, or one
_IN_A_CALL, _IN_A_UNIT = 4, 8  # batches of a large sweep
# Lanes in a vector, for a model that is translated to machine code. In a large sweep of very few
# unknowns a vector takes several registers, whose chains of operations then overlap.
_VECTOR, _LONG_VECTORS = 8, {1: 32, 2: 16, 3: 16}
_TRANSLATED_STIFF = 48  # Beyond this bulk, a Jacobian is too large to write out.
_RECORDED = 2**18  # numbers in the records of one batch
_WORK_IN_A_BATCH = 2e6  # steps times unknowns times solutions: well under a second


class Batching(NamedTuple):
    """As `Rowwise` takes them."""

    lanes: int
    width: int


class Batches:
    """The sizes follow from the whole sweep and not from a block, as they can change a last bit.

    Attributes:
        explicit: For explicit steps, and `stiff` and `seldom` for stiff ones and for probes.
        legs: In one call.
        steps: In one call.
    """

    def __init__(
        self, equations: Equations, unknowns: int, nodes: Nodes | None, clock: Clock, cells: int
    ) -> None:
        """`cells` is 0 to compile for a single solution."""
        bulk = unknowns * (1 + _terms_in_sums(equations))
        small = _NARROW if cells <= _FEW_CELLS else _WIDE
        width = 1 if not cells or bulk > _HUGE else small if bulk <= _BULKY else _BULKY_WIDTH
        wide = width == _WIDE
        vector = _LONG_VECTORS.get(bulk, _VECTOR) if wide else min(width, _VECTOR)
        self.explicit = Batching(vector * (bulk <= _HUGE), width)
        self.seldom = Batching(int(bulk <= _HUGE), width)
        # Each stiff solution factorises its own matrices, so few are batched.
        few = min(width, _BULKY_WIDTH if unknowns <= _BULKY else 1)
        self.stiff = Batching(int(bulk <= _TRANSLATED_STIFF), few)
        self._in_a_call = width * (_IN_A_CALL if wide else 1), few
        self.cells_per_unit = max(width * (_IN_A_UNIT if wide else 1), 2)

        self.legs = int(np.clip(_RECORDED // (width * unknowns), 2, 8 if wide else 64))
        wiring = np.empty(0) if nodes is None else nodes.wiring
        edges = 5 * len(wiring.weight) if isinstance(wiring, Edges) else wiring.size
        work = width * (bulk + edges / 20) * clock.step_cost
        self.steps = int(np.clip(_WORK_IN_A_BATCH / work, 5, clock.longest_call))

    def solutions(self, stiff: bool) -> int:
        """In one call."""
        return self._in_a_call[stiff]


def _terms_in_sums(equations: Equations) -> int:
    sums = sp.Tuple(*equations.drift).atoms(sp.Sum)
    return sum(int(high - low + 1) for total in sums for _, low, high in total.limits)
