"""The cycles on the way to a homoclinic orbit."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...model import DerivationError
from ._events import Event
from ._samples import Lost, Sample

_LONGEST_STEP = 0.05
_MOST_STEPS = 200


def with_periods(event: Event, periods: Iterable[float]) -> list[Sample]:
    """The cycles with about these periods, the longest first, on the event's own fine mesh."""
    sample, found = event.sample, []
    try:
        with np.errstate(all="ignore"):
            for period in sorted(periods, reverse=True):
                for _ in range(_MOST_STEPS):
                    if abs(wanted := np.log(period / sample.orbit.period)) < 2e-3:
                        break
                    length = (
                        wanted * sample.orbit.period / (sample.tangent.stretch @ sample.orbit.steps)
                    )
                    sample = sample.step(
                        float(np.clip(length, -_LONGEST_STEP, _LONGEST_STEP)), 1e-8
                    )
                found.append(sample)
    except Lost:
        raise DerivationError(
            "The cycles beside the homoclinic orbit could not be computed."
        ) from None
    return found


def remaining(sample: Sample, rate: float) -> float:
    """The parameter's offset from the homoclinic orbit's, from how fast it still moves."""
    return float(-sample.tangent.value / (rate * (sample.tangent.stretch @ sample.orbit.steps)))
