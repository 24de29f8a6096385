"""The errors and warnings that every layer raises."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

__all__ = ["DerivationError", "Error", "InputError", "ModelError", "NearcritWarning"]


class Error(Exception):
    """The base of every error that nearcrit raises on purpose."""


class InputError(Error, ValueError):
    """An argument or a file that cannot be used as it is."""


class ModelError(InputError):
    """A fault in a model's text. `line` and `column` count from 1, and are None if unknown.

    `reason` is the message without the place.
    """

    def __init__(
        self, message: str, line: int | None = None, column: int | None = None, reason: str = ""
    ) -> None:
        super().__init__(message)
        self.reason = reason or message
        self.line = line
        self.column = column


class DerivationError(Error):
    """The theory that was asked for does not apply to this model, or could not be found."""


class NearcritWarning(UserWarning):
    """Something was read or computed, but perhaps not as its author meant."""


def suggestion(name: str, options: Iterable[str]) -> str:
    """The sentence " Did you mean 'x'?" for the closest option, or "" if none is close."""
    by_folded = {option.casefold(): option for option in options}
    close = difflib.get_close_matches(name.casefold()[:100], by_folded, n=1)
    return f" Did you mean {by_folded[close[0]]!r}?" if close else ""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise Error(
            f"this needs {module}, which is part of nearcrit's '{extra}' extra. "
            f'Install it with: pip install "nearcrit[{extra}]"'
        ) from error
