"""The fields that measures share, and the checks made on them when one is created."""

from collections.abc import Callable, Collection
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np

from ...model import InputError
from ...model._internals import suggestion
from .._contract._measure import Measure, stated_fields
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


def freeze_numbers(measure: Any, name: str, valid: Callable[[float], bool], wanted: str) -> None:
    """Replace a field that holds None, a number or several by a checked float or tuple of them."""
    if (given := getattr(measure, name)) is None:
        return
    array = np.asarray(given, dtype=object)
    numbers = array.ravel().tolist()
    sound = all(
        isinstance(x, Real) and not isinstance(x, bool) and valid(float(x)) for x in numbers
    )
    if array.ndim > 1 or not numbers or not sound or len(set(numbers)) < len(numbers):
        raise InputError(f"{name} must be {wanted}, or a list of distinct ones, not {given!r:.60}.")
    floats = tuple(map(float, numbers))
    object.__setattr__(measure, name, floats if array.ndim else floats[0])


def stated(measure: Any) -> str:
    """The `repr` of a measure that has `OMITTED` fields."""
    shown = (f"{f.name}={getattr(measure, f.name)!r}" for f in stated_fields(measure))
    return f"{type(measure).__qualname__}({', '.join(shown)})"


def freeze_start(measure: Any) -> None:
    """Replace a frozen measure's `start` by a checked copy."""
    object.__setattr__(measure, "start", frozen_start(measure.start))
