"""The fields that measures share, and the checks made on them when one is created."""

from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass
from typing import Any

from ...model import InputError
from ...model._internals import suggestion
from .._contract._measure import Measure
from .._ode._start import StartOption, frozen_start


@dataclass(frozen=True)
class OfObservable(Measure):
    """A measure of one expression, by default the first state."""

    observable: str | None = None
    _: KW_ONLY
    start: StartOption = None

    def __post_init__(self) -> None:
        check_text("observable", self.observable, "x", optional=True)
        freeze_start(self)


def check_text(name: str, value: object, example: str, *, optional: bool = False) -> None:
    if not isinstance(value, str) and not (optional and value is None):
        raise InputError(f'{name} must be text, such as "{example}", not {value!r:.60}.')


def check_choice(name: str, value: object, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        listed = " or ".join(f'"{option}"' for option in options)
        raise InputError(
            f"{name} must be {listed}, not {value!r:.60}.{suggestion(str(value), options)}"
        )


def freeze_start(measure: Any) -> None:
    """Replace a frozen measure's `start` by a checked copy."""
    object.__setattr__(measure, "start", frozen_start(measure.start))
