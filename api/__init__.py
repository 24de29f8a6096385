"""Derive what a model does near its critical points, simulate it, and compare the two."""

import gc as _gc
from typing import Any as _Any

import lazy_loader

__version__ = "0.2.0"

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> _Any:
    """Imports leave no garbage, yet the collector would spend a sixth of their time seeking it."""
    collecting = _gc.isenabled()
    _gc.disable()
    try:
        return _load(name)
    finally:
        if collecting and not _gc.get_freeze_count():
            _gc.freeze()
            _gc.unfreeze()  # All is now in the oldest generation, and has not been gone through.
        if collecting:
            _gc.enable()
