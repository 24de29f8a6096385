"""The versions and reserved names of what we store."""

import numbers
from pathlib import Path
from typing import Any

from ...model import InputError

DATASET_FORMAT = 1  # the variables and attributes of a sweep
FILE_FORMAT = 1  # how `save` encodes attributes
STORE_FORMAT = 1  # the journal of a sweep's store

JOURNAL = "_journal"  # the group in a store that lets a sweep resume
UNFINISHED = "unfinished"  # the attribute that a store has until its last chunk is written


def require_format(found: Any, known: int, path: Path) -> None:
    """Refuse a stored thing that a later release wrote, or whose version makes no sense."""
    if not isinstance(found, numbers.Real) or not float(found) >= 1:
        raise InputError(f"{path} is damaged: its format version is {found!r:.40}.")
    if float(found) > known:
        raise InputError(
            f"{path} has format {found}, and this version of nearcrit reads up to {known}. "
            "Upgrade nearcrit to read it."
        )
