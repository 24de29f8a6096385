"""Whether a flow's orbit crosses a switch of the equations that makes a difference to them."""

from __future__ import annotations

import numpy as np

from .._search._field import Field
from ._orbit import Orbit

# A switch is idle if it changes the rates by less than this share of their peaks, on average over
# the stretch between two of the orbit's points. A guard against 0/0 is one such.
_IDLE = 1e-7
# A switch is located by cutting the stretch so many times into so many parts.
_CUTS, _PARTS = 6, 32
_PROBES = np.geomspace(float(_PARTS) ** -_CUTS, 1, 32)


def kink_crossed(orbit: Orbit) -> str | None:
    """Where the first such switch lies, in the model's names."""
    system = orbit.system
    if system.is_map or not system.field.switches:
        return None
    states, times = np.concatenate([orbit.starts[:1], orbit.flat]), np.append(0, orbit.times)
    z = system.joined(states, orbit.value, times)
    modes = system.field.modes_at(z)
    changes = np.flatnonzero(np.diff(modes, axis=0).any(axis=1))
    peaks = np.abs(system.rates(states, orbit.value, times)).max(axis=0) if len(changes) else 0
    for k in changes:
        system.work += 1e-3
        for near, far in ((k, k + 1), (k + 1, k)):
            if (_effect(system.field, z[near], z[far]) > _IDLE * peaks).any():
                return system.kink(int(np.flatnonzero(modes[k] != modes[k + 1])[0]))
    return None


def _effect(field: Field, near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """How far the rates depart from those of the piece at ``near``, on average on the way."""
    mode, left, right = field.modes_at(near), 0.0, 1.0
    for _ in range(_CUTS):
        shares = np.linspace(left, right, _PARTS + 1)
        other = (field.modes_at(near + shares[:, None] * (far - near)) != mode).any(axis=1)
        k = int(np.argmax(np.append(other[1:-1], True)))
        left, right = shares[k], shares[k + 1]
    # Ever further past the switch, so that a narrow window which opens there is not stepped over.
    z = near + np.minimum(right + _PROBES, 1)[:, None] * (far - near)
    change = np.abs(field.as_written(z) - field.evaluate(z, tuple(mode.tolist()))[0])
    return (np.nan_to_num(change, nan=np.inf) * _PROBES[:, None]).max(axis=0)
