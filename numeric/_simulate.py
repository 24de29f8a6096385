"""A model's trajectory, as a dataset."""

import json
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..model import InputError, Model
from ..model._internals import unused_name
from ._compile._observable import Observable
from ._compile._precision import float64
from ._contract._measure import Settings
from ._engine._provenance import versions
from ._engine._settings import positive_number, whole_number
from ._files._formats import DATASET_FORMAT
from ._machine._capacity import require_memory
from ._ode._trajectory import trajectory

__all__ = ["simulate"]

_OUTPUTS = 1001


def simulate(
    model: Model,
    t_end: float | None = None,
    *,
    times: int | ArrayLike | None = None,
    observe: Iterable[str] | Mapping[str, str] = (),
    paths: int | None = None,
    seed: int = 0,
    dt: float | None = None,
    solver: Any = None,
    rtol: float | None = None,
    atol: float | None = None,
) -> xr.Dataset:
    """Solve a model from its initial state, at `model.t0`, until the time `t_end`.

    Args:
        times: The output times, or how many to space evenly. By default 1,001 for a flow, and
            every step for a map. They do not limit the accuracy.
        observe: Definitions or expressions to add as variables; a dict gives them names.
        paths, seed: With noise, how many paths to draw. Without `paths` there is one.
        dt, solver, rtol, atol: A fixed step, a diffrax solver and its tolerances.

    Returns:
        A variable for each state and output, along `t` and, where they apply, `path` and
        `node`. If the solution fails, a warning says why, and the rest of it is NaN.

    >>> data = simulate(Model("x' = -x; x(0) = 1"), t_end=1)
    >>> round(float(data["x"][-1]), 9)
    0.367879441
    """
    if not isinstance(model, Model):
        raise InputError(
            f"simulate needs a Model or a Network first, not {type(model).__name__}. "
            "Read text with nc.Model, or a file with nc.load."
        )
    settings = Settings(
        paths=None if paths is None else whole_number("paths", paths, 1),
        seed=whole_number("seed", seed, 0),
        dt=positive_number("dt", dt),
        solver=solver,
        rtol=positive_number("rtol", rtol),
        atol=positive_number("atol", atol),
    )
    observables = _observables(model, observe)
    numbers_each = (settings.paths or 1) * len(model.states) * getattr(model, "size", 1)
    outputs = _output_times(model, t_end, times, numbers_each)
    p = np.array([list(model.parameters.values())], float)
    with float64():
        if model.equations.jumps:
            from ._jumps._trajectories import jump_trajectories

            states, attrs = jump_trajectories(model, settings, outputs)
        elif model.noisy:
            from ._noise._trajectories import noisy_trajectories

            states, attrs = noisy_trajectories(
                model,
                outputs,
                paths=settings.paths or 1,
                seed=settings.seed,
                dt=settings.dt,
                solver=solver,
            )
        else:
            states, attrs = trajectory(model, settings, outputs, p)
            states = np.repeat(states, settings.paths or 1, axis=0)
        at = np.broadcast_to(outputs, states.shape[:2])
        observed = {name: read(at, states, p) for name, read in observables.items()}
    data = _dataset(model, outputs, states, observed, with_paths=paths is not None)
    return data.assign_attrs(_attributes(model, attrs))


def _attributes(model: Model, own: Mapping[str, Any]) -> dict[str, Any]:
    attrs = {"format": DATASET_FORMAT, "model": model.text, "model_name": model.name}
    attrs |= {"parameters": model.parameters, **own, "versions": versions()}
    return {n: v if type(v) in (str, int, float) else json.dumps(v) for n, v in attrs.items()}


def _observables(model: Model, observe: Any) -> dict[str, Observable]:
    if not isinstance(observe, Iterable):
        raise InputError(f'observe must be a list such as ["x/2"], or a dict, not {observe!r:.60}.')
    if not isinstance(observe, Mapping):
        observe = {text: text for text in ([observe] if isinstance(observe, str) else observe)}
    if not hasattr(model, "weights"):  # A state that is asked for by its own name is there already.
        observe = {n: text for n, text in observe.items() if n != text or n not in model.states}
    shown = model.outputs | {name: model.expression(text) for name, text in observe.items()}
    found = {name: Observable(model.equations, expr) for name, expr in shown.items()}
    for name in found:
        if name in model.states:
            raise InputError(
                f'{name!r} is a state already. Name it apart: observe={{"mean": "{name}"}}.'
            )
    return found


def _output_times(model: Model, t_end: Any, times: Any, numbers_each: int) -> np.ndarray:
    t0, discrete = model.t0, model.kind == "map"
    if t_end is not None and not (_is_real(t_end) and t0 < t_end < math.inf):
        raise InputError(
            f"t_end must be a finite number after the start, t = {t0:g}, not {t_end!r}."
        )
    listed = None if times is None or _is_real(times) else _listed_times(model, t_end, times)
    if listed is not None:
        count = len(listed)
    elif t_end is None:
        raise InputError("say how long to simulate: give t_end=, or the output times as times=.")
    elif times is None:
        count = math.floor(t_end - t0) + 1 if discrete else _OUTPUTS
    else:
        count = whole_number("times", times, 2)
    size = 8 * count * (2 * numbers_each + 4)
    require_memory(size, f"{count:,} output times", "Ask for fewer with times=.")
    if listed is not None:
        return listed
    if discrete:
        return t0 + np.unique(np.round(np.linspace(0, math.floor(t_end - t0), count)))
    return np.linspace(t0, t_end, count)


def _listed_times(model: Model, t_end: float | None, times: Any) -> np.ndarray:
    given = np.asarray(times, dtype=object)
    if given.ndim != 1 or not len(given) or not all(map(_is_real, given)):
        raise InputError(f"times must be a count or a list of numbers, not {times!r:.60}.")
    listed = given.astype(float)
    if not (np.isfinite(listed).all() and (np.diff(listed) > 0).all()):
        raise InputError("times must be finite and increasing. Sort them, and drop repeats.")
    if listed[0] < model.t0 or (t_end is not None and listed[-1] > t_end):
        raise InputError(f"times must lie between the start, t = {model.t0:g}, and t_end.")
    if model.kind == "map" and ((listed - model.t0) % 1).any():
        raise InputError("a map exists at whole steps only, so its times must be whole numbers.")
    return listed


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _dataset(
    model: Model,
    outputs: np.ndarray,
    states: np.ndarray,
    observed: Mapping[str, np.ndarray],
    with_paths: bool,
) -> xr.Dataset:
    columns = dict(zip(model.states, np.moveaxis(states, 2, 0), strict=True)) | dict(observed)
    dims = [unused_name(name, columns) for name in ("path", "t", "node")]
    data = xr.Dataset(
        {name: (dims[: column.ndim], column) for name, column in columns.items()},
        {dims[1]: outputs},
    )
    return data if with_paths else data.isel({dims[0]: 0})
