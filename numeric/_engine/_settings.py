"""Checks on the keywords of `sweep`."""

import math
import numbers
from typing import Any

import numpy as np
import sympy as sp

from ...model import InputError, Model
from ...model._internals import symbol
from ._grid import Grid


def whole_number(name: str, value: Any, least: int) -> int:
    """An integer argument. A whole float such as 1e6 counts; True does not."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and least <= value < 2**63 and value == int(value)):
        raise InputError(f"{name} must be a whole number from {least} to 2**63 - 1, not {value!r}.")
    return int(value)


def positive_number(name: str, value: Any) -> float | None:
    """A positive and finite argument, or None."""
    if value is None:
        return None
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and 0 < value < math.inf):
        raise InputError(f"{name} must be a positive, finite number, not {value!r}.")
    return float(value)


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def is_noisy(model: Any, grid: Grid) -> bool:
    """Whether a model has noise in any cell."""
    if not isinstance(model, Model):
        return False
    fixed = model.parameters
    for name in getattr(model, "node_values", {}):
        fixed.pop(name, None)
    for name, column in grid.columns.items():
        fixed.pop(name, None)
        if name in model.parameters and column.min() == column.max():
            fixed[name] = float(column[0])
    point = {symbol(name): sp.Float(value) for name, value in fixed.items()}
    entries = (entry for row in model.equations.diffusion for entry in row)
    return any(not entry.xreplace(point).is_zero for entry in entries)
