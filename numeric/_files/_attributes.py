"""Attributes that files cannot hold, as JSON that reads back to an equal value of the same type.

JSON's own values stand for themselves. Any other is an object with one key, which names its type.
"""

import datetime
import json
import math
from fractions import Fraction
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import sympy as sp

from ...model._internals import formula_from_tree, formula_tree

_SEQUENCES = {"tuple": tuple, "set": set, "frozenset": frozenset}
_TIMES: dict[str, Any] = {"datetime": datetime.datetime, "date": datetime.date}
_NUMPY_KINDS = "biufcUMm"


def is_plain(value: Any) -> bool:
    """Whether netCDF and Zarr both keep this value as it is."""
    if type(value) is str:
        return "\0" not in value and value == value.encode(errors="replace").decode()
    if type(value) is int:
        return -(2**63) <= value < 2**63
    return type(value) is float and math.isfinite(value)


def encode(value: Any) -> str:
    """Raises TypeError for a value that could not be read back."""
    return json.dumps(_tree(value))


def decode(text: str) -> Any:
    return _value(json.loads(text))


def _tree(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _numpy_tree(value)
    if isinstance(value, sp.Basic):
        return {"formula": formula_tree(value)}
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [_tree(item) for item in value]
    if isinstance(value, dict):
        return {"dict": [[_tree(key), _tree(item)] for key, item in value.items()]}
    for name, kind in _SEQUENCES.items():
        if isinstance(value, kind):
            return {name: [_tree(item) for item in value]}
    for name, kind in _TIMES.items():
        if isinstance(value, kind):
            return {name: value.isoformat()}
    match value:
        case complex():
            return {"complex": [_tree(value.real), _tree(value.imag)]}
        case Fraction():
            return {"fraction": [value.numerator, value.denominator]}
        case bytes():
            return {"bytes": value.hex()}
        case PurePath():
            return {"path": str(value)}
    raise TypeError(f"a {type(value).__name__} cannot be stored")


def _numpy_tree(value: np.ndarray | np.generic) -> Any:
    if value.dtype.kind not in _NUMPY_KINDS:
        raise TypeError(f"an array of {value.dtype} cannot be stored")
    flat = np.ravel(value)
    items = flat.astype(np.int64) if flat.dtype.kind in "Mm" else flat
    if any(isinstance(item, np.generic) for item in items[:1].tolist()):
        raise TypeError(f"{value.dtype} has no portable form")
    shape = list(value.shape) if isinstance(value, np.ndarray) else None
    return {"numpy": [value.dtype.str, shape, _tree(items.tolist())]}


def _value(tree: Any) -> Any:
    if isinstance(tree, list):
        return [_value(item) for item in tree]
    if not isinstance(tree, dict):
        return tree
    [(name, content)] = tree.items()
    if name in _SEQUENCES:
        return _SEQUENCES[name](_value(content))
    if name in _TIMES:
        return _TIMES[name].fromisoformat(content)
    match name:
        case "dict":
            return dict(_value(content))
        case "float":
            return float(content)
        case "complex":
            return complex(*_value(content))
        case "fraction":
            return Fraction(*map(int, content))
        case "bytes":
            return bytes.fromhex(content)
        case "path":
            return Path(content)
        case "formula":
            return formula_from_tree(content)
        case "numpy":
            return _numpy_value(*content)
    raise ValueError(f"unknown type {name!r}")


def _numpy_value(dtype: str, shape: list[int] | None, items: Any) -> Any:
    kind = np.dtype(dtype)
    if kind.kind not in _NUMPY_KINDS:
        raise ValueError(f"unknown array type {dtype!r}")
    flat = np.array(_value(items), dtype=kind)
    return flat[0] if shape is None else flat.reshape(shape)
