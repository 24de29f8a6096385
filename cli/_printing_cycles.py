"""Cycles and their bifurcations on standard output."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

from ._printing import point_record

if TYPE_CHECKING:
    from ..analytic import Cycle

_WIDTH = 80


def cycle_point_record(point: Any, laws: Any) -> dict[str, Any]:
    """The fields of a critical point, and those that only a `CyclePoint` has."""
    own = {"period": point.period, "feigenbaum_ratio": point.feigenbaum_ratio}
    return point_record(point, laws) | own | {"multipliers": _pairs(point.multipliers)}


def cycle_record(cycle: Cycle, laws: Any) -> dict[str, Any]:
    return {
        "parameters": cycle.model.parameters,
        "period": cycle.period,
        "state": cycle.state,
        "multipliers": _pairs(cycle.multipliers),
        "laws": [
            {"name": law.name, "latex": law.latex, "prefactor": law.prefactor} for law in laws
        ],
        "missing": laws.missing,
    }


def cycle_text(parameter: str, cycle: Cycle, laws: Any) -> str:
    """A stable cycle and the laws of its phase. The response's series is cut short."""
    value = cycle.model.parameters[parameter]
    lines = [f"stable cycle at {parameter} = {value:.6g}; period {cycle.period:.8g}"]
    for law in laws:
        text = f"{law.name}: {law.expr.evalf(4)}".replace("**", "^")
        lines.append("  " + textwrap.shorten(text, _WIDTH - 2, placeholder=" ..."))
    lines += [f"  {topic}: not derived: {reason}" for topic, reason in laws.missing.items()]
    return "\n".join([*lines, ""])


def _pairs(numbers: Any) -> list[list[float]] | None:
    """Real and imaginary parts, since JSON has no complex numbers."""
    return None if numbers is None else [[float(z.real), float(z.imag)] for z in numbers]
