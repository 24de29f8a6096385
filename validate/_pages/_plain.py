"""Values as strict JSON has them."""

import math
from collections.abc import Mapping
from typing import Any


def plain(value: Any, exact: bool = False) -> Any:
    """Lists for arrays. A number that is not finite becomes null or, if `exact`, text."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, exact) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, exact) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value) if exact else None
    return value
