"""The picture of a law."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model import InputError
from ...model._internals import GUIDE, THEORY, drawing, label, plain
from ._limit import Limit, Side
from ._record import LawRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 80


def plot_law(law: LawRecord, ax: Axes | None, values: dict[str, Any]) -> Axes:
    """Against the one array among the values; else against the distance from a critical point."""
    arrays = [name for name, value in values.items() if np.ndim(value)]
    if len(arrays) > 1 or (arrays and np.ndim(values[arrays[0]]) > 1):
        raise InputError("A law is drawn against one array of values. Give the others as numbers.")
    if (
        not arrays
        and law.near is not None
        and (law.limit or law.near).parameter == law.near.parameter
    ):
        return _plot_approach(law, ax, values)
    name, x = (arrays[0], np.asarray(values[arrays[0]])) if arrays else _default_range(law, values)
    y = law(**{**values, name: x})
    with drawing(ax) as ax:
        ax.plot(x, y, color=THEORY, label=plain(law.name))
        initial = "(0)" if name in law.model.states else ""
        ax.set(xlabel=label(name) + initial, ylabel=plain(law.quantity), title=plain(law.name))
        ax.set(xscale=_scale(x), yscale=_scale(y))
    return ax


def _scale(values: np.ndarray) -> str:
    finite = values[np.isfinite(values)]
    return "log" if finite.size and 0 < 50 * finite.min() < finite.max() else "linear"


def _default_range(law: LawRecord, values: dict[str, Any]) -> tuple[str, np.ndarray]:
    """The limit's parameter, or else the likeliest input, around the model's value."""
    known = law._extra | law.model.parameters | law.model.initial
    noise = {s.name for row in law.model.equations.diffusion for g in row for s in g.free_symbols}
    used = [n for n in known if n in {s.name for s in law._formula.inputs} and n not in values]
    free = sorted(
        (n for n in used if n not in law._frozen),
        key=lambda n: (n not in law._extra, n not in noise),
    )
    if law.limit is None and not free:
        raise InputError("The law has nothing left to vary. Give an array, as in plot(r=values).")
    name = law.limit.parameter if law.limit else free[0]
    if law.limit is not None and math.isinf(law.limit.value):
        return name, law.limit.approach(np.geomspace(1, 1e-3, _POINTS) / (abs(known[name]) or 1.0))
    return name, (known[name] or 0.3) * np.geomspace(0.4, 2.5, _POINTS)


def _plot_approach(law: LawRecord, ax: Axes | None, values: dict[str, Any]) -> Axes:
    assert law.near is not None
    limit, name = law.limit or Limit.at(law.near, None), law.near.parameter
    if name in values:
        raise InputError(
            f"Give {name} as an array, or leave it out to see the approach to the point."
        )
    reach = min(1.0, abs(law.near.range[1] - law.near.range[0]) / limit.scale)
    distances = reach * np.geomspace(1e-6, 0.3, _POINTS)
    sides: list[Side] = [limit.side] if limit.side else ["above", "below"]
    if law.limit is None and law.quantity == "passage time" and law.near.ghost_side:
        sides = [law.near.ghost_side]
    curves = (law(**values, **{name: limit.approach(distances, side)}) for side in sides)
    y = max(curves, key=lambda curve: np.isfinite(curve).sum())
    with drawing(ax) as ax:
        ax.plot(distances, np.abs(y - law.baseline), color=THEORY, label=plain(law.name))
        if law.exponent and law.prefactor and not values:
            guide = abs(law.prefactor) * (distances * limit.scale) ** law.exponent
            ax.plot(
                distances, guide, "--", color=GUIDE, linewidth=1, label=f"exponent {law.exponent:g}"
            )
        critical = label(f"{name}_c")
        offset = f"|{label(name)} − {critical}|" + f" / {critical}" * limit.relative
        quantity = plain(law.quantity)
        ylabel = f"|{quantity} − {law.baseline:.5g}|" if law.baseline else quantity
        ax.set(
            xlabel=offset,
            ylabel=ylabel,
            xscale="log",
            yscale="log" if np.any(y != law.baseline) else "linear",
        )
        ax.legend()
    return ax
