"""Floquet multipliers that stay accurate beside others many decades larger, and their tests."""

from __future__ import annotations

import numpy as np

from ._collocation import Linearised, directions

# A product may grow by this much before it is factorised: rounding then costs five digits.
_GROWTH = 1e5
# Multipliers whose subspaces have come this far apart are computed separately.
_DECOUPLED = 1e-11
_SWEEPS = 4
_LARGEST_LOG = 600.0


def multipliers(linear: Linearised) -> np.ndarray:
    """The largest first. The 1 that belongs to the direction of an autonomous flow is left out."""
    factors = across_flow(linear) if linear.orbit.system.autonomous_flow else linear.transfers
    if factors.shape[1] == 0:
        return np.zeros(0, complex)
    if factors.shape[1] == 1:
        size = np.clip(np.log(np.abs(factors)).sum(), -_LARGEST_LOG, _LARGEST_LOG)
        return np.array([np.sign(factors).prod() * np.exp(size)], complex)
    while len(factors) > 1:
        pairs = factors[1::2] @ factors[: len(factors) - 1 : 2]
        if np.abs(pairs).max() > _GROWTH:
            break
        factors = np.concatenate([pairs, factors[2 * len(pairs) :]])
    linear.orbit.system.work += 3e-4 + 2e-4 * (len(factors) - 1)
    found = np.linalg.eigvals(factors[0]) if len(factors) == 1 else _of_product(factors)
    return found.astype(complex)[np.argsort(-np.abs(found), kind="stable")]


def across_flow(linear: Linearised) -> np.ndarray:
    """Each interval's transfer, between the planes that are normal to the flow at its ends."""
    normal = directions(linear.velocities / linear.orbit.scales)
    normal[:, 0] += np.where(normal[:, 0] < 0, -1, 1)
    normal = directions(normal)
    planes = np.eye(normal.shape[1])[:, 1:] - 2 * normal[:, :, None] * normal[:, None, 1:]
    return planes.transpose(0, 2, 1) @ linear.transfers @ np.roll(planes, 1, axis=0)


def _of_product(factors: np.ndarray) -> np.ndarray:
    """The eigenvalues of a product that is never formed, by orthogonal iteration round it."""
    size = factors.shape[1]
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((size, size)))[0]
    for _ in range(_SWEEPS):
        start, triangles = basis, []
        for factor in factors:
            basis, triangle = np.linalg.qr(factor @ basis)
            triangles.append(triangle)
    turn = start.T @ basis
    cuts = [k for k in range(1, size) if np.abs(turn[k:, :k]).max() < _DECOUPLED]
    found = []
    for block in map(slice, [0, *cuts], [*cuts, size]):
        product, logarithm = turn[block, block], 0.0
        for triangle in reversed(triangles):
            product = product @ triangle[block, block]
            largest = np.abs(product).max() + 1e-300
            product, logarithm = product / largest, logarithm + np.log(largest)
        scale = np.exp(np.clip(logarithm, -_LARGEST_LOG, _LARGEST_LOG))
        found.append(np.linalg.eigvals(product) * scale)
    return np.concatenate(found)


def tests(found: np.ndarray) -> np.ndarray:
    """Three numbers that change sign as a multiplier passes 1, or -1, or a pair's product passes 1.

    Each has its own kind of crossing, so crossings of different kinds in one step do not cancel.
    """
    sizes = np.abs(found)
    # Clipped, or a huge multiplier times the rounding error in a tiny one could pass 1.
    tamed = found * np.minimum(1, 1e2 / (sizes + 1e-300))
    pairs = np.outer(tamed, tamed)[np.triu_indices(len(found), 1)]
    factors = (found - 1) / (1 + sizes), (found + 1) / (1 + sizes), (pairs - 1) / (1 + abs(pairs))
    return np.array([np.prod(factor).real for factor in factors])


def gaps(found: np.ndarray) -> np.ndarray:
    """For each of the `tests`, how far the nearest multiplier is from making it zero."""
    turning = np.abs(np.abs(found[found.imag != 0]) - 1)
    return np.array([abs(gap).min(initial=1.0) for gap in (found - 1, found + 1, turning)])
