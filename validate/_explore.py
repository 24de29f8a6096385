"""Sliders over a bifurcation diagram and a trajectory, for notebooks."""

from __future__ import annotations

import contextlib
import html
import io
import math
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analytic import fixed_points
from ..analytic._internals import (
    CycleDiagram,
    all_points,
    checked_model,
    checked_range,
    checked_state,
    draw_extremes,
    draw_periods,
)
from ..model import Error, InputError, Model
from ..model._internals import GUIDE, PALETTE, label, styled
from ..numeric import simulate
from ..numeric._internals import positive_number

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["explore"]

Range = tuple[float, float]


def explore(
    model: Model,
    vary: str | tuple[str, Range] | Mapping[str, Range],
    *,
    state: str | None = None,
    t_end: float | None = None,
    cycles: bool = True,
) -> Any:
    """A widget in which sliders move a trajectory over the bifurcation diagram.

    Args:
        vary: The diagram's parameter: a name, `(name, (low, high))`, or a dict of ranges whose
            first is the diagram's and whose others get sliders too. A name alone ranges from
            half its value to twice that.
        state: The state that is drawn, and whose start has a slider; by default, the first.
        t_end: The trajectory's first length; by default, from the model's time scales.
        cycles: Whether the diagram shows the cycles too, with a panel for their periods.
    """
    try:
        import ipywidgets as widgets
    except ImportError:
        raise Error('explore needs ipywidgets: pip install "nearcrit[widgets]"') from None

    view = _View(checked_model(model), _ranges(model, vary), state, cycles)
    sliders = {
        name: widgets.FloatSlider(
            min(max(value, low), high),
            min=low,
            max=high,
            step=(high - low) / 1000,
            description=name + "(0)" * (name == view.state),
            readout_format=".5g",
        )
        for name, (value, (low, high)) in view.controls().items()
    }
    span = positive_number("t_end", t_end) or view.duration()
    decades = {"min": math.log10(span) - 2, "max": math.log10(span) + 2, "step": 0.05}
    duration = widgets.FloatLogSlider(span, description="duration", **decades)
    picture, remark = widgets.Image(format="png", layout={"max_width": "860px"}), widgets.HTML()

    def update(_: Any = None) -> None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                picture.value = view.png({n: s.value for n, s in sliders.items()}, duration.value)
                remarks = [str(warning.message) for warning in caught]
            except Error as error:
                remarks = [str(error)]
        remark.value = html.escape(" ".join(remarks))

    for slider in (*sliders.values(), duration):
        slider.continuous_update, slider.layout.width = False, "600px"
        slider.observe(update, "value")
    update()
    return widgets.VBox([*sliders.values(), duration, picture, remark])


def _ranges(model: Model, vary: Any) -> dict[str, Range]:
    if isinstance(vary, str):
        value = model.parameters.get(vary, 0.0)
        vary = {vary: tuple(sorted((value / 2, 2 * value))) if value else (-1, 1)}
    elif isinstance(vary, tuple | list) and len(vary) in (2, 3):
        vary = {vary[0]: vary[1] if len(vary) == 2 else vary[1:]}
    if not (isinstance(vary, Mapping) and vary):
        raise InputError('vary= is a name, ("r", (low, high)), or a dict of such ranges.')
    return {name: checked_range(model, name, ends) for name, ends in vary.items()}


class _View:
    """Draws the two panels. The diagram is searched again only when another parameter moves."""

    def __init__(
        self, model: Model, ranges: dict[str, Range], state: str | None, cycles: bool
    ) -> None:
        self.model, self.ranges, self.cycles = model, ranges, cycles
        checked_state(model.states, state or model.states[0])
        self.parameter, *self.others = ranges
        self._diagram: Callable[..., CycleDiagram] = lru_cache(32)(self._search)
        self.first = self._diagram(*(model.parameters[name] for name in self.others))
        self.state = state or self.first.default_state

    def _search(self, *others: float) -> CycleDiagram:
        model = self.model.with_values(**dict(zip(self.others, others, strict=True)))
        _, _, fixed, periodic, _ = all_points(
            model, self.parameter, self.ranges[self.parameter], self.cycles
        )
        if periodic is not None:
            return periodic._diagram
        assert fixed is not None
        return CycleDiagram(fixed._diagram, [], [], [])

    def controls(self) -> dict[str, tuple[float, Range]]:
        """Each slider's value and range."""
        start = float(np.mean(self.model.initial[self.state]))
        curves = [branch.states for branch in self.first.fixed.branches]
        curves += [ends for b in self.first.branches for ends in (b.lowest, b.highest)]
        seen = np.concatenate([[start], *(curve[self.state] for curve in curves)])
        low, high = np.quantile(seen, [0.02, 0.98])
        margin = (high - low) / 4 or abs(start) or 1.0
        box = self.model.box.get(self.state, (-math.inf, math.inf))
        reach = min(max(low - margin, box[0]), start), max(min(high + margin, box[1]), start)
        own = {name: (self.model.parameters[name], ends) for name, ends in self.ranges.items()}
        return own | {self.state: (start, (float(reach[0]), float(reach[1])))}

    def duration(self) -> float:
        """Several periods of the stable cycles, or many of the fixed points' slowest time scale."""
        periods = np.concatenate([[], *(b.periods[b.stable] for b in self.first.branches)])
        if len(periods) and self.model.kind == "flow":
            return float(f"{12 * np.median(periods):.1g}")
        rates: list[float] = []
        with contextlib.suppress(Error):
            rates = [abs(rate) for p in fixed_points(self.model) for rate in p.eigenvalues if rate]
        return 100.0 if self.model.kind == "map" or not rates else float(f"{20 / min(rates):.1g}")

    def png(self, values: dict[str, float], duration: float) -> bytes:
        from matplotlib.figure import Figure

        model = self.model.with_values(**values)
        run = simulate(model, model.t0 + (math.ceil(duration) if model.kind == "map" else duration))
        course: xr.DataArray = run[self.state]
        course = course.mean([dim for dim in course.dims if dim != "t"])
        value, file = values[self.parameter], io.BytesIO()
        with styled():
            figure = Figure((8.6, 3.4), layout="constrained")
            diagram = self._diagram(*(values[name] for name in self.others))
            if diagram.branches:
                figure.set_figheight(4.4)
                panels = figure.subplot_mosaic("LR;PR", height_ratios=(5, 2))
                left, right = panels["L"], panels["R"]
                draw_periods(diagram, panels["P"])
                panels["P"].set_xscale(draw_extremes(diagram, left, self.state).get_xscale())
                panels["P"].axvline(value, color=GUIDE, linewidth=0.6)
                left.set_xlabel("")
                left.legend(fontsize="x-small", ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
            else:
                left, right = figure.subplots(1, 2)
                draw_extremes(diagram, left, self.state)
            left.axvline(value, color=GUIDE, linewidth=0.6)
            left.plot(np.full(len(course), value), course, color=PALETTE[3], alpha=0.6, linewidth=3)
            left.plot(value, course[-1], "o", color=PALETTE[3], markersize=7)
            seen = np.array([*left.get_ylim(), *course.dropna("t").values])
            low, high = self.model.box.get(self.state, left.get_ylim())
            left.set_ylim(max(seen.min(), min(low, seen[0])), min(seen.max(), max(high, seen[1])))
            right.plot(course["t"], course, color=PALETTE[3])
            right.set(
                xlabel="step" if model.kind == "map" else "time $t$", ylabel=label(self.state)
            )
            figure.savefig(file, format="png", dpi=120)
        return file.getvalue()
