"""The period of a cycle that ends in a homoclinic orbit, or on a fold of fixed points."""

from __future__ import annotations

import math
from collections.abc import Iterator

import sympy as sp

from ...model import DerivationError, Model
from .._formulas._derivation import Step
from .._law import _measurands as measurands
from .._law._law import Law
from .._law._limit import Side, direction
from .._law._offers import Offer, offered_at
from .._periodic._approach import remaining, with_periods
from .._periodic._records import CyclePoint
from ._near_cycles import DELTA, cycle_law

_RATE, _SCALE, _PREFACTOR = (sp.Dummy(n, real=True) for n in ("lambda", "delta_0", "K"))
# The constant is read off two cycles whose periods differ by so many of the saddle's time scales.
_APART = 3.0


def _homoclinic(model: Model, point: CyclePoint) -> Law:
    event = point._event
    loop = event.details
    if loop.spirals:
        raise DerivationError("the parameter winds about its limit, so the period has no one law")
    rate = loop.rate / loop.visits
    samples = with_periods(event, [event.sample.orbit.period - k * _APART / rate for k in (0, 1)])
    offsets = [remaining(sample, rate) for sample in samples]
    near, far = (
        math.log(abs(d)) + rate * s.orbit.period for d, s in zip(offsets, samples, strict=True)
    )
    if offsets[0] * offsets[1] < 0 or abs(near - far) > 0.05 * _APART:
        raise DerivationError(
            "the period does not follow the rate of one saddle here: the orbit joins unlike "
            "saddles, or two of the saddle's rates are nearly equal"
        )
    side: Side = "above" if offsets[0] > 0 else "below"
    which = "unstable" if loop.eigenvalues.real.max() <= loop.rate * (1 + 1e-9) else "slowest"
    steps = [
        Step(
            "The cycle misses the saddle's stable manifold by an amount in proportion to delta, "
            f"and its time near the saddle is set by the {which} eigenvalue there"
            + f", shared among {loop.visits} visits"
            * (loop.visits > 1),
            r"|\delta| \simeq \delta_0\, e^{-\lambda T}",
        ),
        Step(
            "The constant, which holds the rest of the way round, is read off the continued cycles."
        ),
    ]
    return cycle_law(
        model,
        point,
        -sp.log(direction(side) * DELTA / _SCALE) / _RATE,
        {_RATE: rate, _SCALE: math.exp(near)},
        side,
        name="period",
        quantity="period",
        exponent=None,
        precision=(abs(near - far) + 1e-4) / (rate * samples[1].orbit.period),
        derivation=steps,
    )


def _snic(model: Model, point: CyclePoint) -> Law:
    event = point._event
    loop = event.details
    if loop.prefactor is None:
        raise DerivationError("the fold is degenerate")
    side: Side = "above" if event.sample.value > event.value else "below"
    text = (
        "The period is nearly all spent in the bottleneck of the fold, whose normal form gives K"
        + f". The cycle passes {loop.visits} such folds" * (loop.visits > 1)
    )
    expected = loop.visits * loop.prefactor / math.sqrt(abs(event.sample.value - event.value))
    if abs(event.sample.orbit.period / expected - 1) > 0.15:
        raise DerivationError("the cycle passes through several unlike bottlenecks")
    return cycle_law(
        model,
        point,
        _PREFACTOR / sp.sqrt(direction(side) * DELTA),
        {_PREFACTOR: loop.visits * loop.prefactor},
        side,
        name="period",
        quantity="period",
        exponent=-0.5,
        remainder=0.5,
        precision=1e-10,
        derivation=[Step(text, r"\int_{-\infty}^{\infty} \frac{du}{|a\delta + b u^2|}")],
    )


@offered_at("homoclinic", "snic")
def _offers(model: Model, point: CyclePoint) -> Iterator[Offer]:
    yield Offer(measurands.LongPeriod(), _snic if point.kind == "snic" else _homoclinic)
