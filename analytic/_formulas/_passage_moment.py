"""A moment of a first-passage time, as a node of a formula."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from ...model import DerivationError
from ...model._internals import switches
from .._diffusion._backward import Moment, log_moment
from .._diffusion._process import Process, Undecided
from .._symbolic._differentiate import differentiate
from ._operators import LogMoment
from ._values import Operator, Values

# The arguments of a `LogMoment`, which come first.
_SHARED = 8


class PassageMoment(LogMoment):
    """``(*LogMoment's, landmarks, phases, limits, portable)``: the same for any ends of the domain.

    ``limits`` holds the nearest wall or level below the start, 1 if it is a level, and the same
    above. Other ends are found anew in each cell. ``far`` shows them as they are at the model's
    values, and ``portable`` says whether the fixed mesh of generated code can cope with them.
    """

    cells_at_once = 1

    def computed(self, values: Values) -> np.ndarray:
        try:
            return np.array(self.outcome({s: np.ravel(v)[0] for s, v in values.items()}).log)
        except Undecided:
            return np.array(np.nan)

    def outcome(self, values: Values) -> Moment:
        """The moment in one cell, with its ends. Raises `Undecided` with the reason for a NaN."""
        everything = Operator(*self.args).arguments(values)
        f, diffusion, _, start, _, _, _, variance, landmarks, phases, limits, _ = everything
        start, (low, below, high, above) = float(start), map(float, limits)
        if not (low <= start <= high and low < high and math.isfinite(start)):
            raise Undecided("The start does not lie between the walls and levels of this law.")
        if (below and start == low) or (above and start == high):
            return Moment(-math.inf, ())
        lengths = [abs(end - start) for end in (low, high) if math.isfinite(end)]
        unit = max(lengths, default=0.0) or abs(start) or 1.0
        process = Process(f, diffusion, landmarks, phases, unit, self.args[0].variables[0].name)
        with np.errstate(all="ignore"):
            ends = [(low, bool(below)), (high, bool(above))]
            return log_moment(process, start, ends, bool(variance))

    def on_fixed_mesh(self) -> LogMoment:
        """The node that generated code computes in this one's place."""
        return LogMoment(*self.args[:_SHARED])

    @property
    def parts(self) -> tuple[Any, ...]:
        return self.on_fixed_mesh().parts

    @property
    def kernel(self) -> str:  # type: ignore[override]
        if not self.args[-1]:
            raise DerivationError(
                "There is no generated code for this escape time. Its integrals run into a "
                "periodic drift or a singular end, which a fixed mesh cannot follow. Call the law "
                "itself, or tabulate it."
            )
        return LogMoment.kernel


def landmarks(x: sp.Symbol, drift: sp.Expr, diffusion: sp.Expr) -> sp.Tuple:
    """Functions that vanish at each kink, pole, narrow peak and zero of the noise."""
    both = sp.Tuple(drift, diffusion)
    inner = [part for node in sp.preorder_traversal(both) for part in _inner_parts(node)]
    # A zero of even order shows only in the derivative.
    found = [part for e in (diffusion, *inner) for part in (differentiate(e, x), e)]
    return _functions(x, both, [*found, *switches(both)])


def phases(x: sp.Symbol, drift: sp.Expr, diffusion: sp.Expr) -> sp.Tuple:
    """For each part that repeats, the number of its cycles as a function of x."""
    both = sp.Tuple(drift, diffusion)
    waves = both.atoms(sp.sin, sp.cos, sp.tan, sp.besselj, sp.bessely)
    found = [wave.args[-1] / (2 * sp.pi) for wave in waves]
    found += [stairs.args[0] for stairs in both.atoms(sp.floor, sp.ceiling)]
    found += [saw.args[0] / saw.args[1] for saw in both.atoms(sp.Mod)]
    return _functions(x, both, sorted(found, key=sp.default_sort_key))


def _inner_parts(node: sp.Basic) -> Iterator[sp.Expr]:
    if isinstance(node, sp.Pow) and not (node.exp.is_Integer and node.exp > 0):
        yield from node.args
    elif isinstance(node, sp.tan):
        yield sp.cos(node.args[0])
    elif isinstance(node, sp.Function) and not isinstance(node, sp.sin | sp.cos | sp.Piecewise):
        yield from (argument for argument in node.args if isinstance(argument, sp.Expr))


def _functions(x: sp.Symbol, whole: sp.Basic, parts: list[sp.Expr]) -> sp.Tuple:
    """Those that depend on x, and not on the index of a sum, each once."""
    kept = dict.fromkeys(p for p in parts if x in p.free_symbols <= whole.free_symbols)
    return sp.Tuple(*(sp.Lambda(x, part) for part in kept))
