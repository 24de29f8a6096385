"""Published models of memory, each declared as claims and figures."""

from ._catalogue import NAMES, estimated_minutes, study

__all__ = ["NAMES", "estimated_minutes", "study"]
