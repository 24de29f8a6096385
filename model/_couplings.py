"""Turn a node equation's sums over neighbours into couplings."""

from collections.abc import Container
from dataclasses import dataclass

import sympy as sp

from ._equations import Coupling, neighbour, symbol, unused_name
from ._scope import WEIGHT, NeighbourSum, Noise
from ._source import Source, Span

SIZE = "N"


@dataclass(frozen=True)
class Wiring:
    """What a node's equations need of the weights. `mean` is None if they average to zero."""

    size: int
    mean: sp.Expr | None


def mean_weight_name(taken: Container[str]) -> str:
    """The name of the parameter that scales all of a network's weights."""
    return unused_name("w_mean", taken) if "omega" in taken else "omega"


class Couplings:
    """Collects the distinct sums of a node's equations."""

    def __init__(self, source: Source, states: tuple[sp.Symbol, ...], taken: Container[str]):
        self._source, self._taken = source, taken
        self._neighbours = [neighbour(state) for state in states]
        self._symbols: dict[tuple[sp.Expr, bool], sp.Symbol] = {}

    def found(self) -> tuple[Coupling, ...]:
        return tuple(Coupling(name, *key) for key, name in self._symbols.items())

    def extract(self, side: sp.Expr, span: Span, scale: sp.Expr) -> sp.Expr:
        """The right side, with symbols for its sums. Each weight is `scale` times the wiring."""
        if clash := [s.name for s in (WEIGHT, *self._neighbours) if s.name in self._taken]:
            raise self._source.error(span, f"in a network, {clash[0]!r} cannot be redefined.")
        for total in sorted(side.atoms(NeighbourSum), key=sp.default_sort_key):
            [term] = total.args
            weighted, plain = sp.diff(term, WEIGHT), term.xreplace({WEIGHT: sp.S.Zero})
            tests = term.atoms(sp.Rel)
            if any(part.has(WEIGHT) for part in (weighted, *tests)) or term.has(
                NeighbourSum, Noise
            ):
                message = "a sum_j must be linear in w_ij, and hold no noise and no other sum_j."
                raise self._source.error(span, message)
            value = scale * self._symbol(weighted, True) + self._symbol(plain, False)
            side = side.xreplace({total: value})
        if loose := [s.name for s in (WEIGHT, *self._neighbours) if side.has(s)]:
            raise self._source.error(span, f"{loose[0]!r} has a meaning only inside sum_j(...).")
        return side

    def _symbol(self, term: sp.Expr, weighted: bool) -> sp.Expr:
        if term == 0:
            return sp.S.Zero
        name = unused_name(f"Sigma_{len(self._symbols) + 1}", self._taken)
        return self._symbols.setdefault((term, weighted), symbol(name))
