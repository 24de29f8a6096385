"""Hodgkin and Huxley's doubled branch, by multiple shooting with SciPy's own solver.

The search supplies only the first guess. The equations are written out again here.
"""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag

from .test_cycles import found

PIECES, TINY = 24, 1e-30


def rates(x, current):
    v, m, h, n = np.moveaxis(x, -1, 0)
    ions = 120 * m**3 * h * (v - 50) + 36 * n**4 * (v + 77) + 0.3 * (v + 54.387)
    dm = 0.1 * (v + 40) / (1 - np.exp(-(v + 40) / 10)) * (1 - m) - 4 * np.exp(-(v + 65) / 18) * m
    dh = 0.07 * np.exp(-(v + 65) / 20) * (1 - h) - h / (1 + np.exp(-(v + 35) / 10))
    dn = 0.01 * (v + 55) / -np.expm1(-(v + 55) / 10) * (1 - n) - 0.125 * np.exp(-(v + 65) / 80) * n
    return np.stack([current - ions, dm, dh, dn], axis=-1)


def shot(starts, current, period):
    """Each piece's end, and by complex steps its derivatives by its start and the current."""
    nudges = 1j * TINY * np.eye(5)
    first = starts[:, None] + nudges[:, :4]

    def flat(t, y):
        return rates(y.reshape(first.shape), current + nudges[:, 4]).ravel()

    run = solve_ivp(flat, (0, period / PIECES), first.ravel(), "DOP853", rtol=1e-13, atol=1e-14)
    ends = run.y[:, -1].reshape(first.shape)
    slopes = ends.imag.transpose(0, 2, 1) / TINY
    return ends[:, 0].real, block_diag(*slopes[..., :4]), slopes[..., 4].reshape(-1, 1)


def cycle_of_period(starts, current, period):
    """The current, and for each kind of point a number that changes its sign there."""
    onward = np.roll(np.eye(4 * PIECES), 4, axis=1)
    phase = np.append(rates(starts, current), 0)
    for _ in range(5):
        ends, transfers, push = shot(starts, current, period)
        matrix = np.vstack([np.hstack([transfers - onward, push]), phase])
        change = np.linalg.solve(matrix, np.append(np.roll(starts, -1, axis=0) - ends, 0))
        starts, current = starts + change[:-1].reshape(-1, 4), current + change[-1]
    assert np.abs(np.roll(starts, -1, axis=0) - ends).max() < 1e-6
    assert abs(change[-1]) < 1e-10
    onward[-4:] *= -1  # A disturbance that comes back reversed.
    return current, {
        "cycle_fold": np.linalg.solve(matrix, np.append(rates(ends, current), 0))[-1],
        "period_doubling": np.linalg.det(transfers - onward),
    }


@pytest.mark.slow
def test_each_point_on_the_doubled_branch_is_one_by_shooting_too():
    points = [point for point in found("hodgkin_huxley") if point.period > 30]
    assert len(points) == 6
    for point in points:
        starts = point._event.sample.orbit.at(point.period * np.arange(PIECES) / PIECES)
        (one, before), (other, after) = (
            cycle_of_period(starts, point.value, point.period * (1 + share))
            for share in (-1e-7, 1e-7)
        )
        assert [kind for kind in before if before[kind] * after[kind] < 0] == [point.kind]
        share = before[point.kind] / (before[point.kind] - after[point.kind])
        assert point.value == pytest.approx(one + share * (other - one), rel=1e-9)
