"""Read a model from a file."""

import os
from pathlib import Path

from . import _limits
from ._encoding import decode, read_bytes
from ._model import Model

__all__ = ["load"]


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file."""
    content, name = read_bytes(path, 4 * _limits.CHARACTERS), Path(path).name
    return Model(decode(content, name).text, name=name)
