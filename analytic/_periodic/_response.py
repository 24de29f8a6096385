"""The phase response of a stable cycle, from the adjoint of its linearised flow."""

from __future__ import annotations

import numpy as np

from .._symbolic._evaluate import numpy_function
from ._collocation import Linearised
from ._orbit import Orbit

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


def phase_gradient(orbit: Orbit, times: np.ndarray) -> np.ndarray:
    """At each time, the radians by which a unit kick to each free state advances the phase."""
    times = np.mod(times, orbit.period)
    edges = np.union1d(orbit.edges, times)
    linear = Linearised(mesh := orbit.on(edges, orbit.anchors))
    monodromy = np.eye(orbit.system.size)
    for transfer in linear.transfers:
        monodromy = transfer @ monodromy
    values, vectors = np.linalg.eig(monodromy.T)
    adjoint = np.empty((len(edges), orbit.system.size))
    adjoint[-1] = vectors[:, np.abs(values - 1).argmin()].real
    # Backwards in time, errors in the adjoint of a stable cycle die away.
    for j in reversed(range(len(edges) - 1)):
        adjoint[j] = adjoint[j + 1] @ linear.transfers[j]
    adjoint /= mesh.scales
    speed = np.median((adjoint[1:] * linear.velocities).sum(axis=1))
    return adjoint[np.searchsorted(edges, times)] * (2 * np.pi / orbit.period / speed)


def phase_diffusion(orbit: Orbit, noise: list, symbols: list, values: list[float]) -> float:
    """D, where the variance of the phase grows as 2 D t.

    ``noise`` holds the rows of the diffusion matrix, in the states and then the ``symbols``.
    """
    times = (orbit.edges[:-1, None] + orbit.steps[:, None] * (_NODES + 1) / 2).ravel()
    entries = numpy_function(
        [g for row in noise for g in row], [*orbit.system.equations.states, *symbols]
    )
    strengths = entries(*orbit.at(times).T, *values).T.reshape(len(times), len(noise), -1)
    kicks = (phase_gradient(orbit, times)[:, None] @ strengths)[:, 0]
    weights = np.outer(orbit.steps, _WEIGHTS / 2).ravel()
    return float(weights @ (kicks**2).sum(axis=1) / (2 * orbit.period))
