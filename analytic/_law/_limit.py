"""The limit in which an asymptotic law becomes exact."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import sympy as sp

from ...model import InputError
from .._points._records import CriticalPoint
from .._symbolic._evaluate import numpy_function

Side = Literal["below", "above"]


@dataclass(frozen=True)
class Limit:
    """``parameter`` tends to ``value``.

    Attributes:
        parameter: The name of a parameter, or of a state, for its initial value.
        value: What it tends to at the model's values; may be infinite.
        side: From where it does so; None if from either side.
        scale: The unit in which the distance is counted.
        formula: ``value`` in terms of the other parameters, if it moves with them.
        defaults: The model's values of the parameters in ``formula``.
    """

    parameter: str
    value: float
    side: Side | None = None
    scale: float = 1.0
    formula: sp.Expr | None = field(default=None, repr=False)
    defaults: tuple[tuple[sp.Symbol, float], ...] = field(default=(), repr=False)

    @staticmethod
    def at(point: CriticalPoint, side: Side | None) -> Limit:
        """The approach to a critical point. Distances are relative, unless it lies at zero."""
        formula = (point.formula or {}).get(point.parameter)
        width = abs(point.range[1] - point.range[0])
        scale = abs(point.value) if abs(point.value) > 1e-10 * width else 1.0
        if formula is None or formula.is_number:
            return Limit(point.parameter, point.value, side, scale)
        values = point.model.parameters
        defaults = tuple((s, values[s.name]) for s in sorted(formula.free_symbols, key=str))
        return Limit(point.parameter, point.value, side, scale, formula, defaults)

    @property
    def relative(self) -> bool:
        """Whether the distance is counted in units of the limiting value."""
        return self.scale == abs(self.value)

    def distance(self, values: Mapping[str, Any] | Any) -> np.ndarray:
        """The small quantity, from arrays by name or from the parameter's values alone."""
        given = values if hasattr(values, "keys") else {self.parameter: values}
        if self.parameter not in given:
            raise InputError(f"The distance from the limit needs values of {self.parameter!r}.")
        own = np.asarray(given[self.parameter], dtype=float)
        with np.errstate(all="ignore"):
            if math.isinf(self.value):
                return self.scale / np.abs(own)
            if self.formula is None or not any(s.name in given for s, _ in self.defaults):
                return np.abs(own - self.value) / self.scale
            others = [given[s.name] if s.name in given else v for s, v in self.defaults]  # noqa: SIM401
            value = numpy_function(self.formula, [s for s, _ in self.defaults])(*others)
            return np.abs(own - value) / (np.abs(value) if self.relative else self.scale)

    def approach(self, distance: Any, side: Side | None = None) -> Any:
        """The parameter's values at the given distances."""
        if math.isinf(self.value):
            return math.copysign(self.scale, self.value) / distance
        return self.value + direction(side or self.side or "above") * self.scale * distance


def direction(side: Side) -> int:
    """The sign of a parameter's offset from its critical value on a side."""
    return 1 if side == "above" else -1
