"""The phase response of a stable cycle, and the diffusion of its phase under weak noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from ...model import DerivationError, Model
from ...model._internals import symbol, unused_name
from .._formulas._derivation import Step
from .._formulas._formula import Formula
from .._law import _measurands as measurands
from .._law._law import Law, derived_law
from .._law._offers import Offer, offered_at
from .._law._variants import noise_strength, rebuilt
from .._periodic._records import Cycle
from .._periodic._response import phase_diffusion

_PHASES = 2048
_MOST_HARMONICS = 80
# The series is cut where it is good to this share of the curve's peak; at the worst, the second.
_GOOD, _TOLERABLE = 1e-4, 1e-2
# A law's precision is relative, so it holds where the curve is above this share of its peak.
LARGE_RESPONSE = 0.2
_ADJOINT = Step(
    "The gradient Z of the asymptotic phase, in radians, is the periodic solution of the adjoint "
    "equation on the cycle, whose period is T.",
    r"\dot Z = -J^{\mathsf T} Z, \qquad Z \cdot f = 2\pi/T",
)


def kicked_state(model: Model, cycle: Cycle) -> str:
    """The first free state that has noise, or else the first."""
    free = cycle._orbit.system.names
    rows = dict(zip(model.states, model.equations.diffusion, strict=True))
    return next((name for name in free if any(entry != 0 for entry in rows[name])), free[0])


def _response(model: Model, cycle: Cycle) -> Law:
    name = kicked_state(model, cycle)
    curve = cycle.phase_response(2 * np.pi * np.arange(_PHASES) / _PHASES)[name]
    series, peak = np.fft.rfft(curve), np.abs(curve).max()
    if not peak * cycle._orbit.scales[cycle._orbit.system.names.index(name)] > 1e-8:
        raise DerivationError(f"a kick to {name} does not move the phase")
    for count in range(2, _MOST_HARMONICS + 2):
        error = np.abs(np.fft.irfft(series[:count], _PHASES) - curve).max() / peak
        if error < _GOOD:
            break
    if error > _TOLERABLE:
        raise DerivationError(
            "the curve is too sharp for a short Fourier series; cycle.phase_response has it"
        )
    phase = symbol(unused_name("phase", {*model.parameters, *model.states, *model.definitions}))
    terms = [
        sp.Float((2 - (k == 0)) * size / _PHASES, 8) * wave(k * phase)
        for k, entry in enumerate(series[:count])
        for size, wave in ((entry.real, sp.cos), (-entry.imag, sp.sin))
        if abs(size) > 1e-8 * _PHASES * peak
    ]
    quiet = replace(model.equations, diffusion=((),) * len(model.states), noises=())
    text = (
        f"Its entry for {name} is the phase advance for a unit kick. The phase is 0 where "
        f"{cycle._orbit.system.names[0]} peaks. The error of this Fourier series is "
        f"{error:.0e} of the curve's peak."
    )
    return derived_law(
        sp.Add(*terms),
        model=rebuilt(model, quiet, model.exact | {phase.name: sp.S.Zero}, model.name),
        name=f"phase response to {name}",
        quantity="phase response",
        symbol="Z",
        method="numeric",
        precision=(error + 1e-6) / LARGE_RESPONSE,
        derivation=[_ADJOINT, Step(text)],
        assumptions=["the kick is small"],
        frozen=[p.name for p in model.equations.parameters if sp.Tuple(*quiet.drift).has(p)],
    )


def _diffusion(model: Model, cycle: Cycle) -> Law:
    cycle.phase_response(0.0)  # Refuses a cycle that has no phase of its own.
    orbit, strength = cycle._orbit, noise_strength(model)
    if model.equations.jumps or orbit.system.size < len(model.states):
        raise DerivationError("it is derived for white noise, in a model that conserves nothing")
    values = model.parameters | {strength.name: 1.0}
    noise = [list(row) for row in strength.diffusion]
    with np.errstate(all="ignore"):
        rate = phase_diffusion(orbit, noise, [*map(symbol, values)], [*values.values()])
    if not 0 < rate < np.inf:
        raise DerivationError("the noise does not move the phase")
    coefficient, power = sp.Dummy("D_1", positive=True), sp.nsimplify(2 * strength.power)
    text = (
        "Weak noise, with the matrix G, moves the phase by Z·G dW. Averaged over the cycle, the "
        "phase is a random walk about its steady advance:"
    )
    walk = r"\operatorname{Var}\phi \simeq 2 D t, \qquad "
    walk += r"D = \frac{1}{2T}\int_0^T |G^{\mathsf T} Z|^2\,dt"
    return derived_law(
        Formula(coefficient * symbol(strength.name) ** power, ((coefficient, sp.Float(rate, 15)),)),
        model=model,
        name="phase diffusion",
        quantity="phase diffusion",
        symbol="D",
        limit=strength.limit,
        exponent=float(power),
        remainder=float(power),
        prefactor=rate,
        method="numeric",
        precision=1e-6,
        derivation=[_ADJOINT, Step(text, walk)],
        assumptions=["the noise is weak enough to keep the state near the cycle"],
        frozen=[name for name in model.parameters if name != strength.name],
        extra=strength.extra,
    )


@offered_at("cycle")
def _offers(model: Model, cycle: Cycle) -> Iterator[Offer]:
    yield Offer(measurands.PhaseResponse(), _response)
    if model.noisy:
        yield Offer(measurands.PhaseDiffusion(), _diffusion)
