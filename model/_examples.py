"""The example models that ship with the package."""

from pathlib import Path

from ._errors import InputError, suggestion
from ._load import load
from ._model import Model

__all__ = ["example"]


def example_files() -> dict[str, Path]:
    folder = Path(__file__).parent.parent / "examples"
    return {path.stem: path for path in sorted(folder.glob("*.model"))}


def example(name: str) -> Model:
    """One of the example models. `nearcrit examples` lists them.

    >>> example("memory").states
    ('I',)
    """
    files = example_files()
    if name not in files:
        hint = suggestion(name, files) or f" The examples are {', '.join(files)}."
        raise InputError(f"there is no example {name!r}.{hint}")
    return load(files[name])
