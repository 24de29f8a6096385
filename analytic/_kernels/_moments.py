"""The mean and variance of a first-passage time.

This is the version for generated code, on a fixed mesh; laws themselves use `_diffusion`.

Both solve D u'' + f u' = -source. With the coefficients held constant on each of many panels, that
equation has an exact solution made of positive terms, however weak the noise. These are added as
logarithms, so no barrier is too high, and two meshes are extrapolated to panels of no width.
"""

from typing import Any

import numpy as np

from ._backend import _log_cumsum, _sampled
from ._mesh import _edges, _merged, _mesh, _spread

_LOG_ZERO = -1e290
_MESHES_AGREE = 1e-3  # Extrapolation leaves about the square of the gap between two meshes.
_CAP = 1e150  # Larger numbers are cut off, so that their products stay finite.
_FADED = 14  # The mass must have fallen by so many factors e where the mesh ends.
_SERIES = 1e-3  # Below this, or its square for one term, a series is exact where a formula cancels.


def _log_moment(
    f: Any, D: Any, guides: Any, start: Any, target: Any, far: Any, absorbing: Any, variance: Any
) -> Any:
    """The logarithm of the mean or variance of the time to reach target (or far, if absorbing)."""
    start, target, far = _spread([f, D, *guides], start, target, far)
    edges = _merged(_edges(guides, target, far), start[None], True)[::-1]
    coarse, fine = (
        _log_moment_on(panels, f, D, edges, start, absorbing, variance) for panels in (1024, 2048)
    )
    gap = np.where(np.isinf(fine), 0.0, fine - coarse)
    return np.where(
        np.abs(gap) < _MESHES_AGREE + _MESHES_AGREE**2 * np.abs(fine), fine + gap / 3, np.nan
    )


def _log_moment_on(
    panels: int, f: Any, D: Any, edges: Any, start: Any, absorbing: Any, variance: Any
) -> Any:
    """The logarithm of the moment on one mesh, which runs from the far end to the target."""
    target = edges[-1]
    x, slope = _mesh(edges, 6 * (np.arange(panels) + 0.5) / panels - 3, np.abs(start - target))
    ahead = (np.abs(edges[:-1, None] - target) <= np.abs(start - target)) & (x == x)
    x, slope, ahead = (v.reshape((-1, *start.shape)) for v in (x, slope, ahead))
    drift, diffusion = _sampled(f, x, start), _sampled(D, x, start)
    defined = ~np.isnan(drift) & (diffusion > 0) & np.isfinite(diffusion)
    lost = ~defined & (slope != 0)
    # Nothing behind a stretch on which the equation is undefined can be reached.
    live = defined & (slope != 0) & (np.cumsum(lost[::-1], axis=0)[::-1] == 0)
    diffusion, width = np.where(live, diffusion, 1.0), np.where(live, slope * 6 / panels, 1.0)
    rise = np.where(
        live, np.clip(np.clip(drift, -_CAP, _CAP) * width / diffusion, -1e200, 1e200), 0.0
    )
    log_width, source = np.log(np.abs(width)), -np.log(diffusion)

    diverges, unknown = False, (lost & ahead).any(axis=0)
    for moment in range(2 if variance else 1):
        result, steps, mass = _solve(rise, log_width, source, live, ahead, absorbing)
        # A moment is infinite if its mass does not die away towards the far end. The variance's
        # is read further in, where the mean does not feel that the mesh ends.
        k, m = moment * panels // 32, (moment + 1) * panels // 32
        own = log_width + source + _log_exprel(rise)
        diverges = diverges | (live[0] & (rise[k:m].sum(axis=0) + own[m] - own[k] < 0))
        outermost = np.where(live & (np.cumsum(live, axis=0) == k + 1), mass, _LOG_ZERO).max(axis=0)
        cut_short = outermost > np.where(ahead, _LOG_ZERO, mass).max(axis=0) - _FADED
        unknown = unknown | (cut_short & (live[0] | (moment == 0)))
        source = np.log(2.0) + 2 * (steps - log_width)
    if absorbing:
        return np.where(lost.any(axis=0), np.nan, result)
    return np.where(diverges, np.inf, np.where(unknown, np.nan, result))


def _solve(rise: Any, log_width: Any, source: Any, live: Any, ahead: Any, absorbing: Any) -> Any:
    """Logarithms of u at the start, of its change across each panel, and of each panel's mass.

    `rise` is the increase of phi = integral of f/D across a panel. A panel's resistance is the
    integral of exp(-phi), and its mass that of exp(phi) source/D.
    """

    def kept(logs: Any, mask: Any = live) -> Any:
        return np.where(mask, logs, _LOG_ZERO)

    def before(logs: Any) -> Any:
        return np.concatenate([np.full_like(logs[:1], _LOG_ZERO), _log_cumsum(logs)[:-1]])

    def after(logs: Any) -> Any:
        return before(logs[::-1])[::-1]

    def total(logs: Any, mask: Any = live) -> Any:
        top = kept(logs, mask).max(axis=0)
        return top + np.log(np.exp(kept(logs, mask) - top).sum(axis=0))

    # phi is 0 at the target, and taken at the higher or lower end of a panel, as rounding asks.
    later = -np.concatenate([np.cumsum(rise[::-1], axis=0)[::-1][1:], np.zeros_like(rise[:1])])
    spread = log_width + _log_exprel(-np.abs(rise))
    resistance = kept(spread - later + np.maximum(rise, 0.0))
    mass = kept(spread + later + np.maximum(-rise, 0.0) + source)
    within = kept(source + 2 * log_width + _log_exprel2(-rise))
    if not absorbing:
        steps = np.logaddexp(resistance + before(mass), within)
        return total(steps, ahead), steps, mass
    left, right, whole = before(resistance), after(resistance), total(resistance)
    to_left = kept(np.logaddexp(mass + left, source + 2 * log_width + _log_exprel2(rise)))
    to_right = np.logaddexp(mass + right, within)
    result = np.logaddexp(
        total(resistance, ahead) + total(to_left, ~ahead),
        total(resistance, ~ahead) + total(to_right, ahead),
    )
    up = np.logaddexp(resistance + after(to_right), right + to_left)
    down = np.logaddexp(resistance + before(to_left), left + to_right)
    steps = np.maximum(up, down) + np.log(1 / _CAP - np.expm1(-np.abs(up - down)))
    return result - whole, steps - whole, mass


def _log_exprel(a: Any) -> Any:
    """log((exp(a) - 1)/a)."""
    small = np.abs(a) < _SERIES**2
    size = np.where(small, 1.0, np.abs(a))
    return np.where(small, a / 2, np.maximum(a, 0.0) + np.log(-np.expm1(-size)) - np.log(size))


def _log_exprel2(a: Any) -> Any:
    """log((exp(a) - 1 - a)/a**2)."""
    small = np.abs(a) < _SERIES
    size = np.where(small, 1.0, np.abs(a))
    rest = np.where(a > 0, -np.expm1(-size) - size * np.exp(-size), np.expm1(-size) + size)
    near = np.where(small, a, 0.0)
    far = np.maximum(a, 0.0) + np.log(rest) - 2 * np.log(size)
    return np.where(small, np.log(0.5) + near / 3 + near * near / 36, far)
