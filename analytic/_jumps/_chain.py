"""The moments of the time until a chain of jumps on the integers reaches a target.

They solve the backward master equation, whose matrix is banded. Its states are eliminated one by
one, and each pivot is taken as the sum of the rates that leave its state (Grassmann, Taksar and
Heyman), so that nothing is ever subtracted. In logarithms, even 1e1000 keeps its digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order

from ...model import DerivationError

_FIRST_WINDOW = 64  # steps on each side of the start
_MOST_STATES, _MOST_ENTRIES = 2**20, 2**25  # of the chain, and of its band
# A window is wide enough once this share of paths leaves it, and doubling it changes as little.
_NEGLIGIBLE = 1e-12
_FAR = np.geomspace(1, 1e15, 1800).round()  # steps beyond a window at which the drift is sampled


class FaultyRate(DerivationError):
    """A rate that is negative or not finite, at a place that the chain can reach."""

    def __init__(self, reaction: int, place: Any, rate: float) -> None:
        super().__init__("Paths can reach counts at which a rate is negative or not finite.")
        self.reaction, self.place, self.rate = reaction, place, rate


@dataclass(frozen=True)
class Chain:
    """It starts at 0. Each function takes an array of places.

    Attributes:
        jumps: How far each reaction moves it.
        rates: Gives a row for each reaction.
        arrived: Whether a place belongs to the target.
        margins: Gives rows whose signs change where the target may begin.
    """

    jumps: np.ndarray
    rates: Callable[[np.ndarray], np.ndarray]
    arrived: Callable[[np.ndarray], np.ndarray]
    margins: Callable[[np.ndarray], np.ndarray]


def log_moments(chain: Chain) -> tuple[float, float]:
    """The logarithms of the mean time and of its mean square; infinite if paths can get lost."""
    if chain.arrived(np.zeros(1))[0]:
        return -math.inf, -math.inf
    reach = dict.fromkeys((-1, 1), _FIRST_WINDOW + 2 * int(np.abs(chain.jumps).max()))
    before = np.full(2, np.nan)
    while sum(reach.values()) < 2 * _MOST_STATES:
        window = _Window(chain, reach[-1], reach[1])
        outlooks = [_outlook(chain, side, reach[side]) for side in window.open_sides]
        if window.has_trap or "lost" in outlooks:
            return math.inf, math.inf
        if "outward" not in outlooks and window.arrives:
            *moments, leak = window.solved()
            settled = np.abs(moments - before) < _NEGLIGIBLE * (10 + np.abs(moments))
            if not outlooks or (leak < math.log(_NEGLIGIBLE) and settled.all()):
                return moments[0], moments[1]
            before = np.array(moments)
        reach |= {side: 2 * reach[side] for side in window.open_sides}
    raise DerivationError(
        f"Paths wander over more than {_MOST_STATES:,} counts before they arrive, which is too "
        'many for the exact time. For a large size, use method="kramers".'
    )


def _outlook(chain: Chain, side: int, edge: int) -> str:
    """What lies beyond a window: a drift "inward", some "outward", or one that never turns."""
    places = side * (edge + _FAR)
    rates = chain.rates(places)
    with np.errstate(invalid="ignore"):
        onward = rates[side * chain.jumps > 0].sum(axis=0) > 0
        passable = np.logical_and.accumulate(onward & (rates >= 0).all(0) & ~chain.arrived(places))
        outward = side * chain.jumps @ rates >= -_NEGLIGIBLE * (np.abs(chain.jumps) @ rates)
    if not (outward & passable).any():
        return "inward"
    signs = np.sign(chain.margins(np.append(side * edge, places)))
    return "lost" if passable[-1] and outward[-1] and (signs == signs[:, :1]).all() else "outward"


class _Window:
    """The places between two bounds that the chain can reach before it arrives."""

    def __init__(self, chain: Chain, below: int, above: int) -> None:
        places = np.arange(-below, above + 1.0)
        size, jumps = len(places), chain.jumps.astype(np.int64)
        arrived, rates = chain.arrived(places), chain.rates(places)
        reaction, source = np.nonzero((rates > 0) & ~arrived & (jumps != 0)[:, None])
        target = source + jumps[reaction]
        # Two more nodes stand for all that lies below the window and above it.
        node = np.where(target < 0, size, np.where(target >= size, size + 1, target))
        graph = scipy.sparse.csr_array((np.ones(len(node)), (source, node)), (size + 2, size + 2))
        reached = np.zeros(size + 2, bool)
        reached[breadth_first_order(graph, below, return_predecessors=False)] = True
        inside = reached[:size] & ~arrived
        faults = np.argwhere(~((rates >= 0) & (rates < np.inf)) & inside)
        if len(faults):
            which, where = faults[np.abs(faults[:, 1] - below).argmin()]
            raise FaultyRate(int(which), places[where], rates[which, where])
        self.open_sides = [side for side, k in ((-1, size), (1, size + 1)) if reached[k]]
        self.arrives = bool((reached[:size] & arrived).any())
        ends = np.append(arrived, [True, True])
        backward = scipy.sparse.csr_array(
            (np.ones(len(node)), (np.where(ends[node], size, node), source)), graph.shape
        )
        leaving = breadth_first_order(backward, size, return_predecessors=False)
        self.has_trap = bool(inside.sum() > inside[leaving[1:]].sum())
        kept, number = inside[source], np.cumsum(np.append(inside, [False, False])) - 1
        self._size, self._start = int(inside.sum()), int(number[below])
        self._source, self._target = number[source[kept]], number[node[kept]]
        self._rate = np.log(rates[reaction, source][kept])
        self._ends, self._leaks = ends[node[kept]], node[kept] >= size

    def solved(self) -> tuple[float, float, float]:
        """Logarithms: of both moments of the time to arrive or leave, and of the odds to leave."""
        inner = ~self._ends
        offsets = (self._target - self._source)[inner]
        low, high = max(-offsets.min(initial=0), 1), max(offsets.max(initial=0), 1)
        if self._size * (low + high) > _MOST_ENTRIES:
            raise DerivationError("The jumps are too long, and the counts too many, to solve for.")
        band = np.full((self._size + low, low + high + 1), -np.inf)
        np.logaddexp.at(band, (self._source[inner], low + offsets), self._rate[inner])
        exits, leaks = np.full((2, self._size + low), -np.inf)
        for total, edges in ((exits, self._ends), (leaks, self._leaks)):
            np.logaddexp.at(total, self._source[edges], self._rate[edges])
        factors = _Factors(band, exits, low)
        mean = factors.solution(np.zeros(self._size + low))
        square = factors.solution(np.append(math.log(2) + mean, np.zeros(low)))
        leak = factors.solution(leaks)[self._start] if self.open_sides else -math.inf
        return mean[self._start], square[self._start], leak


class _Factors:
    """The elimination of a band of rates, whose entry [i, low + d] leads from state i to i + d."""

    def __init__(self, band: np.ndarray, exits: np.ndarray, low: int) -> None:
        self._size, self._low = len(band) - low, low
        self._onward = band[:, low + 1 :]
        self._pivots, self._shares = np.empty(self._size), np.empty((self._size, low))
        later = np.arange(1, low + 1)
        columns = (low - later)[:, None] + np.arange(1, band.shape[1] - low)
        for i in range(self._size):
            rows, onward = i + later, self._onward[i]
            self._pivots[i] = pivot = np.logaddexp.reduce(onward, initial=exits[i])
            self._shares[i] = shares = band[rows, low - later] - pivot
            # A jump to state i becomes jumps to where that leads. The diagonal is never read.
            entries = rows[:, None], columns
            band[entries] = np.logaddexp(band[entries], shares[:, None] + onward)
            exits[rows] = np.logaddexp(exits[rows], shares + exits[i])

    def solution(self, source: np.ndarray) -> np.ndarray:
        """The expected integral of a function along the paths from each state, in logarithms."""
        source, high = source.copy(), self._onward.shape[1]
        for i, shares in enumerate(self._shares):
            later = source[i + 1 : i + 1 + self._low]
            np.logaddexp(later, shares + source[i], out=later)
        found = np.full(self._size + high, -np.inf)
        for i in reversed(range(self._size)):
            terms = self._onward[i] + found[i + 1 : i + 1 + high]
            found[i] = np.logaddexp.reduce(terms, initial=source[i]) - self._pivots[i]
        return found[: self._size]
