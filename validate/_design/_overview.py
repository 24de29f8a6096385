"""What a model does over a range, for a report in which no law can be judged."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ...analytic._internals import Problem, autonomous_core, turns_of
from ...model import DerivationError, Model
from ...model._internals import SIMULATION, THEORY, axis_scale, label
from ...numeric._internals import LongRun
from .._claims._claim import Sweep
from .._claims._study import Figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_CELLS = 16
_MOST_STRETCHES = 6  # that are put into words
_FAILURES = {"blow up": "grows without bound", "not finite": "leaves the equations' domain"}


def overview(
    model: Model, parameter: str, limits: tuple[float, float]
) -> tuple[Figure, Callable[[xr.Dataset], str]]:
    """A figure of the first state in the long run, and what its one dataset says in words."""
    aside = ""
    if not model.equations.resets:
        with contextlib.suppress(DerivationError):  # Without the states that only keep a tally.
            if tallies := Problem(model, {parameter: limits}).tallies:
                aside = f" This leaves out {', '.join(map(str, tallies))}."
            model = autonomous_core(model, parameter, limits)
    scale, state = axis_scale(*limits), model.states[0]
    values = (np.geomspace if scale == "log" else np.linspace)(*limits, 2 * _CELLS + 1)[1::2]
    options = {} if model.kind == "map" else {"rtol": 1e-6}
    turns = turns_of(model)
    if turns[0]:  # An angle that goes round shows as the whole range of its sine.
        state = (
            f"sin({state})" if math.isclose(turns[0], math.tau) else f"mod({state}, {turns[0]!r})"
        )
    sweep = Sweep(model, LongRun(state, turns=turns), {parameter: values}, refine=False, **options)

    def draw(canvas: Canvas, data: xr.Dataset) -> None:
        ax, fates = canvas.subplots(), _fates(data)
        low, high = data["lowest"].values, data["value"].values
        for fate in dict.fromkeys(fates):
            at = fates == fate
            if fate == "comes to rest":
                ax.plot(values[at], high[at], "o", color=SIMULATION, label=fate)
            elif np.isfinite(high[at]).all():
                ax.vlines(values[at], low[at], high[at], color=THEORY)
                ax.plot([*values[at]] * 2, [*low[at], *high[at]], "_", color=THEORY, label=fate)
            else:
                edge = ax.get_xaxis_transform()
                ax.plot(values[at], 0 * values[at] + 0.03, "kx", transform=edge, label=fate)
        ax.set(xlabel=label(parameter), ylabel=label(state), xscale=scale, xlim=limits)
        ax.legend()

    def account(data: xr.Dataset) -> str:
        parts, fates = [], _fates(data)
        for fate, run in itertools.groupby(range(_CELLS), fates.__getitem__):
            cells = list(run)
            seen = np.concatenate([data[name].values[cells] for name in ("lowest", "value")])
            level = f", with {state} {_span(seen)}" * bool(np.isfinite(seen).all())
            parts.append(f"{fate} for {parameter} {_span(values[cells])}{level}")
        if len(parts) > _MOST_STRETCHES:
            parts = [f"{fate} in {np.sum(fates == fate)}" for fate in dict.fromkeys(fates)]
        told = "; ".join(parts)
        return f"In {_CELLS} simulations, the solution from the initial state {told}.{aside}"

    caption = "Where solutions from the initial state end, or how far they range late in a run."
    return Figure("the long run", draw, [sweep], caption), account


def _fates(data: xr.Dataset) -> np.ndarray:
    pairs = zip(data["status"].values, data["resting"].values, strict=True)
    return np.array(
        [
            ("comes to rest" if resting else "is not at rest after a long run")
            if status == "ok"
            else _FAILURES.get(status, f"cannot be followed ({status})")
            for status, resting in pairs
        ]
    )


def _span(values: np.ndarray) -> str:
    low, high = (f"{value + 0.0:.3g}" for value in (values.min(), values.max()))
    return f"at {low}" if low == high else f"from {low} to {high}"
