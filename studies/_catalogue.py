"""The studies by name. Nothing heavy is imported until one is asked for."""

from __future__ import annotations

import importlib
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from .. import model as models

if TYPE_CHECKING:
    from ..validate import Study

# Core-minutes at the paper's sizes. Adaptation's is scaled up from its default sizes.
_FULL_COST = {"memory": 14, "netlet": 6, "retrieval": 7, "adaptation": 95, "regulation": 42}

NAMES = tuple(_FULL_COST)


def study(
    name: str, *, full: bool = False, values: Mapping[str, float] | None = None, seed: int = 0
) -> Study:
    """A published model's claims and figures. `.run()` checks them and gives the report.

    Args:
        name: One of `NAMES`.
        full: Whether to use the paper's sizes, in place of those that take a few minutes.
        values: Other values for parameters of the study's models.
        seed: For random weights. The sweeps' seed is an argument of `run`.
    """
    from ._setting import Setting
    from ._sources import BOUNDS

    _require_known(name)
    setting = Setting(full, values, seed)
    declared = importlib.import_module(f".{name}", __package__).declare(setting)
    setting.require_all_used(name)
    return replace(declared, notes=[BOUNDS, *declared.notes])


def estimated_minutes(name: str) -> float:
    """Roughly how long a study takes at the paper's sizes, with this machine's cores."""
    _require_known(name)
    return _FULL_COST[name] / min(os.cpu_count() or 1, 8)


def _require_known(name: str) -> None:
    if name not in NAMES:
        raise models.InputError(f"there is no study {name!r}. They are {', '.join(NAMES)}.")
