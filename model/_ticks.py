"""Ticks for a logarithmic axis that spans little. matplotlib's own labels overprint there."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib import ticker

_WIDE = 100  # a range of this ratio has enough whole powers of ten to label
_MULTIPLES = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))
_ROOM = 1.3  # between ticks, in the widths of matplotlib's estimate of a label
_PLAIN = (1e-3, 1e5)  # the range of numbers that are written out


def space_ticks(ax: Any) -> None:
    """Give these axes and their insets such ticks, unless somebody has chosen others."""
    for axis in (ax.xaxis, ax.yaxis):
        locator, formatter = axis.get_major_locator(), axis.get_major_formatter()
        if type(locator) is ticker.LogLocator and type(formatter) is ticker.LogFormatterSciNotation:
            axis.set_major_locator(_Locator(numticks=locator.numticks))
            axis.set_major_formatter(_Formatter())
            axis.set_minor_formatter(ticker.NullFormatter())
    for inset in ax.child_axes:
        space_ticks(inset)


def _is_narrow(low: float, high: float) -> bool:
    return 0 < low < high < _WIDE * low


class _Locator(ticker.LogLocator):
    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        if not _is_narrow(low, high):
            return super().tick_values(vmin, vmax)
        least = _ROOM * math.log(high / low) / max(self.axis.get_tick_space(), 2)  # type: ignore[union-attr]
        decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.log10(high) + 1)
        even = (ticker.MaxNLocator(n, steps=[1, 2, 5, 10]) for n in (5, 3, 2))
        choices = [
            *(np.outer(decades, multiples).ravel() for multiples in _MULTIPLES),
            *(np.asarray(locator.tick_values(low, high)) for locator in even),
        ]
        inside = [ticks[(ticks >= low) & (ticks <= high)] for ticks in choices]
        apart = [ticks for ticks in inside if np.all(np.diff(np.log(ticks)) >= least)]
        enough = (ticks for ticks in apart if len(ticks) >= 3)
        best: Any = next(enough, max(apart, key=len, default=[]))
        return best if len(best) > 1 else max(inside, key=len)[[0, -1]]


class _Formatter(ticker.LogFormatterSciNotation):
    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        if not _is_narrow(low, high):
            return super().__call__(x, pos)
        if _PLAIN[0] <= high < _PLAIN[1]:
            return np.format_float_positional(x, 10, fractional=False, trim="-")
        mantissa, power = f"{x:.9e}".split("e")
        factor = "" if float(mantissa) == 1 else rf"{float(mantissa):.10g}\times"
        return rf"$\mathdefault{{{factor}10^{{{int(power)}}}}}$"
