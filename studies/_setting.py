"""The sizes and parameter values with which a study is declared."""

from collections.abc import Mapping
from typing import TypeVar

from ..model import InputError, Model
from ..numeric import Simulator

Size = TypeVar("Size")
Simulated = TypeVar("Simulated", Model, Simulator)


class Setting:
    """Chooses between a study's default and full sizes, and passes on the user's values."""

    def __init__(
        self, full: bool = False, values: Mapping[str, float] | None = None, seed: int = 0
    ) -> None:
        self.full, self._values = full, dict(values or {})
        self.seed = seed  # for what is drawn before any sweep, such as a network's weights
        self._offered: set[str] = set()

    def size(self, default: Size, *, full: Size) -> Size:
        return full if self.full else default

    def adjusted(self, model: Simulated, *names: str) -> Simulated:
        """The model with the user's values for `names`: those that the study does not set."""
        self._offered |= set(names)
        return model.with_values(**{n: self._values[n] for n in names if n in self._values})

    def require_all_used(self, study: str) -> None:
        if unknown := sorted(self._values.keys() - self._offered):
            raise InputError(
                f"{unknown[0]!r} cannot be set in the {study} study. "
                f"These can: {', '.join(sorted(self._offered))}."
            )
