"""A path in time as piecewise polynomials, on a mesh that follows it."""

from __future__ import annotations

import bisect
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

DEGREE = 6
_FEWEST, MOST_ELEMENTS = 12, 3000
# An element is at most this many times as long as its neighbour, or as it was before.
_GRADING = 2.0

_gauss, _weights = legendre.leggauss(DEGREE)
_lobatto = np.array([-1, *legendre.Legendre.basis(DEGREE).deriv().roots(), 1])
GAUSS, WEIGHTS, _LOBATTO = (1 + _gauss) / 2, _weights / 2, (1 + _lobatto) / 2
# From values at an element's nodes, or at its Gauss points, to a series of Legendre's.
_FROM_NODES = np.linalg.inv(legendre.legvander(_lobatto, DEGREE))
_FROM_GAUSS = np.linalg.inv(legendre.legvander(_gauss, DEGREE - 1))
# From values at the nodes to values and slopes at the Gauss points, for an element of length 1.
VALUES = legendre.legvander(_gauss, DEGREE) @ _FROM_NODES
SLOPES = 2 * legendre.legvander(_gauss, DEGREE - 1) @ legendre.legder(_FROM_NODES)
_TO_POWERS = np.linalg.inv(np.vander(_gauss, increasing=True))

Sampler = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Curve:
    """States at the nodes, which neighbouring elements share, and momenta at the Gauss points."""

    mesh: np.ndarray  # (elements + 1,)
    nodes: np.ndarray  # (elements * DEGREE + 1, states)
    momenta: np.ndarray  # (elements, DEGREE, states)

    @staticmethod
    def through(mesh: np.ndarray, state: Sampler, momentum: Sampler | None = None) -> Curve:
        """The curve that samples these functions of an array of times."""
        nodes = state(np.append(_times(mesh, _LOBATTO[:-1]), mesh[-1]))
        shape = (len(mesh) - 1, DEGREE, nodes.shape[1])
        momenta = momentum(_times(mesh, GAUSS).ravel()) if momentum else np.zeros(shape)
        return Curve(mesh, nodes, momenta.reshape(shape))

    @property
    def times(self) -> np.ndarray:
        """Those of the nodes."""
        return np.append(_times(self.mesh, _LOBATTO[:-1]), self.mesh[-1])

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.mesh)

    @property
    def weights(self) -> np.ndarray:
        """Of the quadrature over time, at the Gauss points."""
        return self.lengths[:, None] * WEIGHTS

    @property
    def states(self) -> np.ndarray:
        """At the Gauss points."""
        return VALUES @ by_element(self.nodes)

    @property
    def velocities(self) -> np.ndarray:
        """At the Gauss points."""
        return SLOPES @ by_element(self.nodes) / self.lengths[:, None, None]

    def state_at(self, times: np.ndarray) -> np.ndarray:
        return self._series_at(_FROM_NODES @ by_element(self.nodes), times)

    def momentum_at(self, times: np.ndarray) -> np.ndarray:
        return self._series_at(_FROM_GAUSS @ self.momenta, times)

    def function(self, values: np.ndarray) -> Callable[[float], np.ndarray]:
        """What interpolates values at the Gauss points, quickly for one time after another."""
        series, powers = _TO_POWERS @ values.reshape(*values.shape[:2], -1), np.arange(DEGREE)
        mesh = self.mesh.tolist()

        def at(time: float) -> np.ndarray:
            k = bisect.bisect(mesh, time, 1, len(series)) - 1
            within = 2 * (time - mesh[k]) / (mesh[k + 1] - mesh[k]) - 1
            return (within**powers @ series[k]).reshape(values.shape[2:])

        return at

    def on(self, mesh: np.ndarray) -> Curve:
        """The same path on another mesh."""
        return Curve.through(mesh, self.state_at, self.momentum_at)

    def halved(self) -> Curve:
        """With each element cut in two."""
        return self.on(np.union1d(self.mesh, self.mesh[:-1] + self.lengths / 2))

    def adapted(self, tolerance: float, least_speed: float, least_momentum: float) -> Curve:
        """On a mesh that makes the last terms of velocity and momentum this share of their size.

        Sizes below the given ones need no relative accuracy.
        """
        shares = [
            np.linalg.norm((_FROM_GAUSS @ values)[:, -2:], axis=2)
            / (np.linalg.norm(values, axis=2).max(axis=1, keepdims=True) + least)
            for values, least in ((self.velocities, least_speed), (self.momenta, least_momentum))
        ]
        # The last but one counts too, in case the last happens to vanish.
        allowed, powers = tolerance * np.array([10, 1]), 1 / np.array([DEGREE - 2, DEGREE - 1])
        parts = ((np.max(shares, axis=0) / allowed) ** powers).max(axis=1)
        wanted = self.lengths / np.maximum(parts, 1 / _GRADING)
        middles = (self.mesh[:-1] + self.lengths / 2) * (_GRADING - 1)
        wanted = np.minimum(
            np.minimum.accumulate(wanted - middles) + middles,
            np.minimum.accumulate((wanted + middles)[::-1])[::-1] - middles,
        )
        counted = np.append(0, np.cumsum(self.lengths / wanted))
        count = int(np.clip(np.ceil(counted[-1]), _FEWEST, MOST_ELEMENTS))
        return self.on(np.interp(np.linspace(0, counted[-1], count + 1), counted, self.mesh))

    def _series_at(self, series: np.ndarray, times: np.ndarray) -> np.ndarray:
        element = np.clip(np.searchsorted(self.mesh, times) - 1, 0, len(series) - 1)
        within = np.clip(2 * (times - self.mesh[element]) / self.lengths[element] - 1, -1, 1)
        terms = legendre.legvander(within, series.shape[1] - 1)
        return np.einsum("tk,tkn->tn", terms, series[element])


def by_element(nodes: np.ndarray) -> np.ndarray:
    """The rows of each element's nodes, both of its ends included."""
    return nodes[np.arange(0, len(nodes) - 1, DEGREE)[:, None] + np.arange(DEGREE + 1)]


def _times(mesh: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return mesh[:-1, None] + np.diff(mesh)[:, None] * shares
