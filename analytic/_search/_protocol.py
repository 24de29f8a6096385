"""The model that a search sees, when the one that it is given has a stimulus protocol."""

from __future__ import annotations

import functools

import sympy as sp

from ...model import Model
from ...model._internals import Equations, held_states, scheduled, symbol


def is_timed(model: Model, parameter: str | None) -> bool:
    """Whether time remains in the drift once the fixed parameters that are zero are put in."""
    time = model.equations.time
    zeros = {symbol(n): v for n, v in model.exact.items() if v == 0 and n != parameter}
    timed = [rate for rate in model.equations.drift if rate.has(time)]
    try:
        return any(rate.xreplace(zeros).has(time, sp.zoo, sp.nan) for rate in timed)
    except (TypeError, ValueError, ZeroDivisionError):  # A condition divides by one of them.
        return True


def is_smoothly_periodic(equations: Equations) -> bool:
    """Whether time enters only through waves of steady frequencies, with no switch on them."""
    time, drift = equations.time, sp.Tuple(*equations.drift)
    waves = drift.atoms(sp.sin, sp.cos)
    steady = {wave: sp.Dummy() for wave in waves if not wave.args[0].diff(time).has(time)}
    switched = any(test.has(time) for test in drift.atoms(sp.Rel))
    return not (switched or drift.xreplace(steady).has(time))


@functools.lru_cache(maxsize=32)
def without_protocol(model: Model, parameter: str, time: float | None = None) -> tuple[Model, str]:
    """The model with its protocol frozen, by default at the start, and a sentence that says so.

    A model with no protocol, or with a periodic forcing, is given back with no sentence.
    """
    equations, held = model.equations, held_states(model.equations)
    timed = is_timed(model, parameter)
    switched = bool(equations.resets and held) or bool(scheduled(equations))
    if equations.couplings or (is_smoothly_periodic(equations) if timed else not switched):
        return model, ""
    time, names = model.t0 if time is None else time, ", ".join(map(str, held))
    parts = [f"what follows the clock is frozen at {equations.time} = {time:g}"]
    parts += [f"the states that only resets can move ({names}) are held"] * bool(held)
    return model.at_time(time), (
        f"The model has a protocol, so {' and '.join(parts)}. All results are for the model so "
        "frozen. For another moment, use --at-time or model.at_time."
    )
