"""The equations G(z) = 0 of a fixed point, as numbers.

``z`` holds the states and then the parameters that vary. G is the rate of a flow, or the change
that a map makes in one step, so that both are searched alike.
"""

from __future__ import annotations

import copy
import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

import mpmath
import numpy as np
import sympy as sp

from ...model._internals import Equations
from .._symbolic._differentiate import differentiate
from .._symbolic._evaluate import mpmath_function, numpy_function
from ._modes import Freezer, Switch
from ._region import SAME
from ._spectrum import eigenvalues

Mode = tuple[float, ...]
_MOST_SWITCHES_AT_ONCE = 6
# A slope that is 0/0 at zero, like that of x*sqrt(x**2 + y**2), is taken this far from it.
_TINY = 1e-100
ON_BORDER = 1e-8  # A point whose margin is smaller lies on the border, as far as it is known.


class Smooth(Protocol):
    """Smooth equations that hold where all their margins are positive."""

    def evaluate(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """G and its derivatives by every entry of ``z``."""

    def margins(self, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The distance to each border, in units of ``weights``."""


class Field:
    """All the pieces of a model's equations. Leading axes of ``z`` hold many points at once.

    ``mixing`` is the matrix by which the equations have been recombined; at first, the identity.
    """

    def __init__(
        self, equations: Equations, varied: Sequence[sp.Symbol], exact: Mapping[sp.Symbol, sp.Expr]
    ) -> None:
        self.size = len(equations.states)
        self.is_map = equations.kind == "map"
        self.unknowns = (*equations.states, *varied)
        self.exact = {p: exact[p] for p in equations.parameters if p not in varied}
        sides = zip(equations.drift, equations.states, strict=True)
        self._take(tuple(rate - x if self.is_map else rate for rate, x in sides), np.eye(self.size))

    def recombined(self, residuals: tuple[sp.Expr, ...], mixing: np.ndarray) -> Field:
        """The field whose G is ``residuals``, which must equal ``mixing @ G``."""
        field = copy.copy(self)
        field._take(residuals, mixing)
        return field

    def _take(self, residuals: tuple[sp.Expr, ...], mixing: np.ndarray) -> None:
        self.residuals, self.mixing = residuals, mixing
        self.frozen, self.switches = frozen(self.residuals, self.unknowns)
        self.cost = _cost(self.residuals)
        self._values = [float(value) for value in self.exact.values()]
        plain = (*self.unknowns, *self.exact)
        self._symbols = (*plain, *(switch.mode for switch in self.switches))
        self._places, self._entries = _nonzero_table(self.frozen, self.unknowns)
        self._evaluate = numpy_function(self._entries, self._symbols)
        self._plain = numpy_function(self.frozen, self._symbols)
        self._as_written = numpy_function(self.residuals, plain)
        arguments = tuple(switch.argument for switch in self.switches)
        self._arguments = numpy_function(with_slopes(arguments, self.unknowns), self._symbols)
        self._originals = numpy_function([switch.original for switch in self.switches], plain)
        self._integer = np.array([switch.integer for switch in self.switches], dtype=bool)
        self._strict = np.array([switch.strict for switch in self.switches], dtype=bool)

    def as_written(self, z: np.ndarray) -> np.ndarray:
        """G alone, with the model's own conventions exactly on a border."""
        return self._as_written(*z.T, *self._values).T

    def evaluate(self, z: np.ndarray, mode: Mode | None = None) -> tuple[np.ndarray, np.ndarray]:
        """G and its derivatives, on the piece that ``mode`` names or else the one in force."""
        modes = self.modes_at(z).T if mode is None and self.switches else mode or ()
        entries = self._evaluate(*z.T, *self._values, *modes).T
        values, slopes = self._split(self._filled(entries))
        if math.isnan(entries.sum()):
            lost = np.isnan(slopes).any(axis=(-2, -1)) & np.isfinite(values).all(axis=-1)
            if lost.any():
                slopes = slopes.copy()
                known = slopes[lost]
                slopes[lost] = np.where(np.isnan(known), self._estimated(z[lost], mode), known)
        return values, slopes

    def precisely(self, z: Sequence[Any], mode: Mode) -> tuple[np.ndarray, np.ndarray]:
        """Like `evaluate` at one point, in mpmath numbers. A slope that is always zero is 0."""
        function = mpmath_function(self._entries, self._symbols)
        entries = [mpmath.mpmathify(entry) for entry in function(*z, *self.exact.values(), *mode)]
        if any(map(mpmath.isnan, entries)):
            beside = function(*(entry or _TINY for entry in z), *self.exact.values(), *mode)
            entries = [b if mpmath.isnan(a) else a for a, b in zip(entries, beside, strict=True)]
        return self._split(self._filled(np.array(entries, dtype=object)))

    def modes_at(self, z: np.ndarray) -> np.ndarray:
        arguments = self._originals(*z.T, *self._values).T
        above = np.where(self._strict, arguments > 0, arguments >= 0)
        return np.where(self._integer, np.floor(np.nan_to_num(arguments)), above)

    def piece_at(self, z: np.ndarray) -> Piece:
        return Piece(self, tuple(self.modes_at(z).tolist()))

    def margins(self, z: np.ndarray, mode: Mode, weights: np.ndarray) -> np.ndarray:
        """For each switch, the distance at which its mode falls; then those at which it rises."""
        if not self.switches:
            return np.empty(0)
        arguments, slopes = self._split(self._arguments(*z, *self._values, *mode))
        modes = np.array(mode)
        lower = np.where(self._integer, modes, np.where(modes > 0, 0.0, -np.inf))
        upper = np.where(self._integer, modes + 1, np.where(modes > 0, np.inf, 0.0))
        steepness = np.linalg.norm(slopes * weights, axis=1)
        steepness = np.where(np.isfinite(steepness) & (steepness > 0), steepness, 1.0)
        margins = np.concatenate([arguments - lower, upper - arguments]) / np.tile(steepness, 2)
        return np.where(np.isnan(margins), np.inf, margins)

    def _estimated(self, z: np.ndarray, mode: Mode | None) -> np.ndarray:
        """Slopes as differences, where their formulas give 0/0 or, in a steep sigmoid, inf/inf."""
        modes = self.modes_at(z) if mode is None else np.tile(mode, (len(z), 1))
        steps = SAME * np.abs(z) + _TINY
        shifts = steps[:, None, :] * np.eye(z.shape[1])
        ahead, behind = (
            self._plain(*(z[:, None, :] + s).T, *self._values, *modes.T) for s in (shifts, -shifts)
        )
        return ((ahead - behind) / (2 * steps.T)).transpose(2, 0, 1)

    def _filled(self, entries: np.ndarray) -> np.ndarray:
        """G and all of its slopes, from the entries that are not always zero."""
        table = np.zeros((*entries.shape[:-1], self.size * (1 + len(self.unknowns))), entries.dtype)
        table[..., self._places] = entries
        return table

    def _split(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        width = 1 + len(self.unknowns)
        table = entries.reshape(*entries.shape[:-1], entries.shape[-1] // width, width)
        return table[..., 0], table[..., 1:]


class Piece:
    """One smooth piece of a `Field`."""

    multiprecision = True

    def __init__(self, field: Field, mode: Mode) -> None:
        self.field = field
        self.mode = mode
        self.size = field.size
        self.is_map = field.is_map
        self.mixing = field.mixing
        self._spectra: dict[bytes, np.ndarray] = {}

    def spectrum(self, slopes: np.ndarray) -> np.ndarray:
        """The model's eigenvalues or multipliers, the least stable first, from G's slopes."""
        return eigenvalues(slopes, self.is_map, self.mixing)

    def spectra(self, samples: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """The `spectrum` at each of these points with their slopes. Each is found only once."""
        new = {z.tobytes(): slopes for z, slopes in samples if z.tobytes() not in self._spectra}
        if new:
            self._spectra.update(zip(new, self.spectrum(np.array([*new.values()])), strict=True))
        return np.array([self._spectra[z.tobytes()] for z, _ in samples])

    def evaluate(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.field.evaluate(z, self.mode)

    def precisely(self, z: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
        return self.field.precisely(z, self.mode)

    def margins(self, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.field.margins(z, self.mode, weights)

    def touching(self, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The indices, among the margins, of the borders on which ``z`` lies."""
        return np.flatnonzero(np.abs(self.margins(z, weights)) < ON_BORDER)

    def neighbours(self, z: np.ndarray, weights: np.ndarray) -> Iterator[Piece]:
        """The other pieces that meet this one at ``z``."""
        borders = self.touching(z, weights)
        counts = range(1, len(borders) + 1)
        if len(borders) > _MOST_SWITCHES_AT_ONCE:
            counts = range(1, len(borders) + 1, len(borders) - 1)  # One at a time, and all.
        for count in counts:
            for crossed in itertools.combinations(borders, count):
                mode = list(self.mode)
                for border in crossed:
                    mode[border % len(mode)] += 1.0 if border >= len(mode) else -1.0
                yield Piece(self.field, tuple(mode))


@functools.lru_cache(maxsize=64)
def frozen(
    residuals: tuple[sp.Expr, ...], unknowns: tuple[sp.Symbol, ...]
) -> tuple[tuple[sp.Expr, ...], list[Switch]]:
    """The expressions in terms of modes, and their switches."""
    freezer = Freezer(unknowns)
    return tuple(map(freezer.freeze, residuals)), freezer.switches


@functools.lru_cache(maxsize=128)
def with_slopes(exprs: tuple[sp.Expr, ...], unknowns: tuple[sp.Symbol, ...]) -> tuple[sp.Expr, ...]:
    """Each expression, followed by its derivative by each unknown."""
    return tuple(
        entry for expr in exprs for entry in (expr, *(differentiate(expr, x) for x in unknowns))
    )


@functools.lru_cache(maxsize=64)
def _nonzero_table(
    exprs: tuple[sp.Expr, ...], unknowns: tuple[sp.Symbol, ...]
) -> tuple[np.ndarray, tuple[sp.Expr, ...]]:
    """The entries of `with_slopes` but for the slopes that vanish, and their places in it."""
    entries, width = with_slopes(exprs, unknowns), 1 + len(unknowns)
    places = [k for k, entry in enumerate(entries) if entry is not sp.S.Zero or k % width == 0]
    return np.array(places), tuple(entries[k] for k in places)


def _cost(exprs: Sequence[sp.Expr]) -> int:
    """Roughly, the arithmetic in one evaluation: it sets how many starting points are tried."""
    sums = {total for expr in exprs for total in expr.atoms(sp.Sum)}
    terms = sum(int(high - low + 1) for total in sums for _, low, high in total.limits)
    return 20 * terms + 4 * len(exprs) ** 2
