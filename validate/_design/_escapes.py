"""The figure in which the paths of least action lie over simulated escapes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...analytic import Law
from ...analytic._internals import numpy_function
from ...model._internals import PALETTE, label
from ...numeric import simulate
from .._claims._study import Figure
from ._well import noise_for_barriers

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

# The action over the noise: high enough for escapes to gather round the path, and low enough to
# wait for them.
_HEIGHT = 7.0
_PATHS = 16
_SAMPLES_A_TIME_SCALE, _MOST_SAMPLES = 20, 200_000
# An escape is drawn from when it was last this share of the way from the well to the saddle.
_LEFT = 0.15


def escapes_figure(law: Law, until: str, place: str) -> list[Figure]:
    """The figure, if the law has paths: that is, in more than one dimension."""
    if not hasattr(law, "paths"):
        return []
    caption = (
        "The path of least action, over simulated escapes from the moment they last left the well. "
        f"The action is {_HEIGHT:g} times the noise; weaker noise keeps them closer to the path."
    )
    return [Figure(f"{place}: the way out", partial(_draw, law, until), caption=caption)]


def _draw(law: Any, until: str, canvas: Canvas) -> None:
    first, ax = law.paths[0], canvas.subplots()
    spans = [np.ptp(values) for values in first.states.values()]
    shown = [law.model.states[k] for k in sorted(np.argsort(spans)[-2:])]
    noise = {law.limit.parameter: float(noise_for_barriers(law, _HEIGHT))}
    [(name, strength)], views = noise.items(), []
    for k, escape in enumerate(_escapes(law, until, noise)):
        text = None if k else f"escapes at {label(name)} = {strength:.2g}"
        columns = (escape[law.model.states.index(state)] for state in shown)
        ax.plot(*columns, color=PALETTE[2], alpha=0.45, linewidth=0.7, label=text)
    for path in law.paths:
        path.plot(ax, states=tuple(shown))
        views.append((ax.get_xlim(), ax.get_ylim()))
    across, up = np.transpose(views, (1, 0, 2))
    ax.set(xlim=(across.min(), across.max()), ylim=(up.min(), up.max()))


def _escapes(law: Any, until: str, noise: dict[str, float]) -> Iterator[np.ndarray]:
    """The last stretch of each path that met the condition, with a row for each state."""
    model, first = law.model.with_values(**noise), law.paths[0]
    well, top = (np.array([p.state[x] for x in model.states]) for p in (first.well, first.saddle))
    rate = max(first.saddle.eigenvalues.real.max(), np.abs(first.well.eigenvalues.imag).max())
    wait = 2 * math.pi / first.saddle.eigenvalues.real.max() * math.exp(_HEIGHT)
    wait = wait if law.remainder is None else law(**noise)
    count = min(int(wait * rate * _SAMPLES_A_TIME_SCALE), _MOST_SAMPLES)
    data = simulate(model, wait, times=count, paths=_PATHS)
    symbols = [*model.equations.states, *model.equations.parameters]
    met = numpy_function(model.condition(until), symbols)
    states = np.stack([data[x].transpose("path", "t").values for x in model.states], axis=1)
    for path in states:
        if len(arrivals := np.flatnonzero(met(*path, *model.parameters.values()))):
            before = path[:, : arrivals[0] + 1]
            sizes = np.hypot(before.std(axis=1), top - well)
            away = np.abs((before.T - well) / np.where(sizes > 0, sizes, 1)).max(axis=1)
            yield before[:, np.flatnonzero(away < _LEFT)[-1] :]
