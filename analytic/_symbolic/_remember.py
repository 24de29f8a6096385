"""Keep the results of costly derivations on disk.

An entry is JSON. Its key is a digest of the inputs, in a folder that changes with this package's
source, so that it cannot go stale. A damaged entry is derived again.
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

from ...model._internals import cache_directory, formula_from_tree, formula_tree
from ._timelimit import interruptions

T = TypeVar("T")

_FORMAT = 2
_WORTH_KEEPING = 0.05  # CPU-seconds
_CONTAINERS = {"list": list, "tuple": tuple, "dict": dict}


def remembered(label: str, inputs: Any, derive: Callable[[], T]) -> T:
    """``derive()``, or what it gave before for the same label and inputs.

    Inputs and result are expressions, numbers, text or None, in lists, tuples and dicts. With
    anything else, such as a Dummy, nothing is kept. Nor is it if any step on the way ran out of
    time: another run may get further.
    """
    path = _path(label, inputs)
    if path is not None:
        with contextlib.suppress(Exception):  # Absent or damaged, in any way.
            entry = json.loads(path.read_text(encoding="utf-8"))
            if entry["format"] == _FORMAT and entry["digest"] == _digest(entry["result"]):
                return _decoded(entry["result"])
    started, interrupted = time.thread_time(), interruptions()
    result = derive()
    costly = time.thread_time() - started > _WORTH_KEEPING
    if path is not None and costly and interruptions() == interrupted:
        _store(path, result)
    return result


def _path(label: str, inputs: Any) -> Path | None:
    folder = cache_directory("derivations")
    try:
        return folder and folder / f"{_digest([label, _encoded(inputs)])}.json"
    except (TypeError, ValueError):  # JSON refuses integers of thousands of digits.
        return None


def _store(path: Path, result: Any) -> None:
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    with contextlib.suppress(OSError, TypeError, ValueError):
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
    """The value as JSON can hold it. TypeError if it could not be read back in another process."""
    if value is None or isinstance(value, str | int | float):
        return value
    if type(value) in _CONTAINERS.values():
        parts = value.items() if isinstance(value, dict) else value
        return [type(value).__name__, *map(_encoded, parts)]
    if isinstance(value, sp.Basic) and not value.has(sp.Dummy):
        return ["formula", formula_tree(value)]
    raise TypeError(f"a {type(value).__name__} cannot be kept")


def _decoded(tree: Any) -> Any:
    if not isinstance(tree, list):
        return tree
    name, *parts = tree
    if name == "formula":
        return formula_from_tree(*parts)
    return _CONTAINERS[name](map(_decoded, parts))
