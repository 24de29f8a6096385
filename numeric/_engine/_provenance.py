"""What a sweep was asked to do: for its dataset's attributes, and to recognise its store."""

import dataclasses
import hashlib
import json
import re
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from ...model import Model
from .._contract._measure import stated_fields
from .._files._formats import DATASET_FORMAT
from ._layout import Layout

_NUMERICAL = ("jax", "jaxlib", "diffrax")


@cache
def versions() -> dict[str, str]:
    libraries = ("nearcrit", *_NUMERICAL, "numpy", "sympy", "xarray")
    return {name: metadata.version(name) for name in libraries}


def numerical_versions() -> dict[str, str]:
    """The versions that must agree for two processes to compute the same samples."""
    return {name: versions()[name] for name in ("nearcrit", *_NUMERICAL)}


def attributes(layout: Layout) -> dict[str, Any]:
    """Only text and numbers, which every file format keeps; the rest becomes JSON text."""
    job, swept = layout.job, layout.grid.columns
    model, settings = job.model, job.settings
    starts = getattr(model, "initial_expressions", {})
    attrs = {
        "format": DATASET_FORMAT,
        "model": model.text,
        "model_name": model.name,
        "measure": repr(job.measure),
        "quantity": job.measure.quantity,
        "parameters": {n: value for n, value in model.parameters.items() if n not in swept},
        "initial": {n: str(start) for n, start in starts.items() if n not in swept},
        "seed": settings.seed,
        "solver": "none",
        "tolerances": {},
        **job.kernel.attrs,
        "versions": versions(),
    }
    return {name: _flat(value) for name, value in attrs.items() if value is not None}


def _flat(value: Any) -> str | int | float:
    value = value.item() if isinstance(value, np.generic) else value
    if type(value) in (str, int) or (type(value) is float and np.isfinite(value)):
        return value
    return json.dumps(value, ensure_ascii=False, default=lambda array: np.asarray(array).tolist())


def request(layout: Layout) -> dict[str, str]:
    """Everything that decides the result, under labels that a user would recognise."""
    job, grid = layout.job, layout.grid
    keywords = ("paths", "seed", "dt", "t_max", "solver", "rtol", "atol", "refine")
    facts = {"the measure": _text(job.measure)}
    facts |= {name: _text(getattr(job.settings, name)) for name in keywords}
    facts["paths"] = _text(job.paths)
    if job.settings.aim:
        facts["the step for precision="] = repr(job.settings.aim)
    form = "a list of cells in " if grid.listed else "a grid in "
    facts["over"] = form + (", ".join(grid.columns) or "nothing")
    facts |= {f"the values of {name}": _text(column) for name, column in grid.columns.items()}
    for name, value in job.model.parameters.items():
        if name not in grid.columns:
            facts[f"the parameter {name}"] = repr(value)
    if isinstance(job.model, Model):
        return facts | _model_facts(job.model, list(grid.columns))
    return facts | {"the simulator's code": job.model._digest()}


def _model_facts(model: Model, swept: list[str]) -> dict[str, str]:
    equations = model.equations
    facts = {"the kind of model": f"{equations.kind} in {', '.join(model.states)}"}
    for name, drift, noise in zip(model.states, equations.drift, equations.diffusion, strict=True):
        facts[f"the equation of {name}"] = str(drift)
        facts[f"the noise on {name}"] = f"{list(noise)}, {equations.calculus}"
        if name not in swept:
            facts[f"the initial {name}"] = str(model.initial_expressions[name])
    facts["the resets"] = str(list(equations.resets))
    for name, values in getattr(model, "node_values", {}).items():
        facts[f"the nodes' values of {name}"] = _text(values)
    # The model's own value of a swept name plays no part.
    neutral = model.with_values(**dict.fromkeys(swept, 1))
    return facts | {LAST_RESORT: neutral.fingerprint[:16]}


LAST_RESORT = "the digest of the whole model (weights, couplings, start time, box)"


def differences(stored: Mapping[str, str], asked: Mapping[str, str]) -> list[str]:
    """One line for each way in which two requests differ."""
    labels = [label for label in {**asked, **stored} if stored.get(label) != asked.get(label)]
    named = [label for label in labels if label != LAST_RESORT] or labels
    return [
        f"{label}: {stored.get(label, 'absent'):.200} in the store, "
        f"{asked.get(label, 'absent'):.200} now"
        for label in named
    ]


def _text(value: Any) -> str:
    """A description that is complete, and the same in every process."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = (f"{f.name}={_text(getattr(value, f.name))}" for f in stated_fields(value))
        return f"{type(value).__name__}({', '.join(fields)})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(_text, value)) + "]"
    if isinstance(value, np.ndarray) and value.size > 6:
        digest = hashlib.sha256(value.tobytes()).hexdigest()[:16]
        return f"{value.size} values from {value.flat[0]} to {value.flat[-1]} (digest {digest})"
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.tolist())
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
