"""Read a model from a file."""

import os
from pathlib import Path

from ._encoding import read_text
from ._model import Model

__all__ = ["load"]


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file."""
    return Model(read_text(path), name=Path(path).name)
