"""Checks on the fields of a measure, made when it is created."""

from collections.abc import Collection
from typing import Any

from ..model._errors import InputError, suggestion
from ._start import frozen_start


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
