"""Keep the results of costly derivations on disk.

An entry is JSON: a tree of class names and arguments, from which expressions are rebuilt by
calling constructors from a fixed table. Its key is a digest of the inputs, in a folder that
changes with this package's source, so that it cannot go stale. A damaged entry is derived again.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import sympy as sp

from ...model._internals import _special, cache_directory
from ._primitives import NUMPY

T = TypeVar("T")

_FORMAT = 1
_WORTH_KEEPING = 0.05  # CPU-seconds
_CLASSES = {
    name: found
    for name in (*NUMPY, "Piecewise", "Tuple", "Integral", "cot", "airyai", "airybi")
    if isinstance(found := getattr(sp, name, None) or getattr(_special, name, None), type)
} | {"ExprCondPair": sp.Tuple}
_CONSTANTS = {str(c): c for c in (sp.pi, sp.E, sp.I, sp.oo, -sp.oo, sp.nan, sp.true, sp.false)}


class _Unstorable(Exception):
    """The value holds something that an entry cannot."""


def remembered(label: str, inputs: Any, derive: Callable[[], T]) -> T:
    """``derive()``, or what it gave before for the same label and inputs.

    Inputs and result are expressions, numbers, text or None, in lists, tuples and dicts. With
    anything else, such as a Dummy, nothing is kept.
    """
    path = _path(label, inputs)
    if path is not None:
        with contextlib.suppress(Exception):  # Absent or damaged, in any way.
            entry = json.loads(path.read_text(encoding="utf-8"))
            if entry["format"] == _FORMAT and entry["digest"] == _digest(entry["result"]):
                return _decoded(entry["result"])
    started = time.thread_time()
    result = derive()
    if path is not None and time.thread_time() - started > _WORTH_KEEPING:
        _store(path, result)
    return result


def _path(label: str, inputs: Any) -> Path | None:
    folder = cache_directory("derivations")
    try:
        return folder and folder / f"{_digest([label, _encoded(inputs)])}.json"
    except _Unstorable:
        return None


def _store(path: Path, result: Any) -> None:
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    with contextlib.suppress(OSError, _Unstorable):
        tree = _encoded(result)
        try:
            entry = {"format": _FORMAT, "digest": _digest(tree), "result": tree}
            draft.write_text(json.dumps(entry), encoding="utf-8")
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)


def _digest(tree: Any) -> str:
    return hashlib.sha256(json.dumps(tree).encode()).hexdigest()


def _encoded(value: Any) -> Any:
    name = type(value).__name__
    if value is None or isinstance(value, str | int | float):
        return value
    if type(value) in (list, tuple):
        return [name, *map(_encoded, value)]
    if type(value) is dict:
        return [name, *map(_encoded, value.items())]
    if type(value) is sp.Symbol:
        return [name, value.name, dict(sorted(value.assumptions0.items()))]
    if isinstance(value, sp.Rational):
        return ["Rational", hex(value.p), hex(value.q)]
    if isinstance(value, sp.Basic) and not value.args and _CONSTANTS.get(str(value)) is value:
        return ["constant", str(value)]
    if isinstance(value, sp.Basic) and name in _CLASSES:
        return [name, *map(_encoded, value.args)]
    raise _Unstorable


def _decoded(tree: Any) -> Any:
    if not isinstance(tree, list):
        return tree
    name, *rest = tree
    if name == "Symbol":
        return sp.Symbol(rest[0], **rest[1])
    if name == "Rational":
        return sp.Rational(int(rest[0], 16), int(rest[1], 16))
    if name == "constant":
        return _CONSTANTS[rest[0]]
    parts = [_decoded(part) for part in rest]
    if name in ("list", "tuple", "dict"):
        return {"list": list, "tuple": tuple, "dict": dict}[name](parts)
    if not all(isinstance(part, sp.Basic) for part in parts):  # SymPy would parse a string.
        raise _Unstorable
    return _CLASSES[name](*parts)
