"""The one style of every figure. It applies while we draw, and matplotlib is imported only then."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ._errors import InputError
from ._name_latex import GREEK, name_latex

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
SIMULATION, THEORY = PALETTE[:2]
GUIDE = "#777777"
MARKERS = "osD^vP<"
_WIDE = 99.0  # A range of two decades or more, give or take rounding, is drawn logarithmically.

_STYLE: dict[Any, Any] = {
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
    "axes.grid": False,
    "axes.linewidth": 0.8,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 10,
    "image.cmap": "cividis",
    "legend.fontsize": "small",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "nearcrit",
    "text.usetex": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """Scope the style. matplotlib's own settings are as before on leaving."""
    import matplotlib as mpl
    from matplotlib.rcsetup import cycler

    # Reading the backend inside the scope would have its choice undone with the rest.
    mpl.get_backend()
    with mpl.rc_context({**_STYLE, "axes.prop_cycle": cycler(color=PALETTE)}):
        yield


def new_figure(size: tuple[float, float]) -> Figure:
    """A figure in our style, which pyplot shows."""
    from matplotlib import pyplot

    # This loads the backend. Within the style's scope, a notebook's would lose the setting that
    # makes it show later figures.
    pyplot.draw_if_interactive()
    with styled():
        return pyplot.figure(figsize=size, layout="constrained")


@contextmanager
def drawing(ax: Axes | None = None, size: tuple[float, float] = (5.2, 3.6)) -> Iterator[Axes]:
    """The caller's axes, or those of a new figure, with the style in force."""
    from matplotlib.axes import Axes

    from ._ticks import space_ticks

    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax= is one matplotlib Axes, not {type(ax).__name__}.")
    if ax is None:
        figure = new_figure(size)
    with styled():
        if ax is None:
            ax = figure.add_subplot()
        yield ax
        space_ticks(ax)


def axis_scale(low: float, high: float) -> Any:
    """Whether a range is drawn, and sampled, on a "log" or a "linear" scale."""
    return "log" if 0 < _WIDE * low <= high else "linear"


def plain(text: str) -> str:
    """Any text, in the form in which matplotlib prints it as it stands."""
    printable = "".join(c if c.isprintable() or c == "\n" else " " for c in str(text))
    return printable.replace("$", r"\$")


def label(name: str) -> str:
    """The name of a state or parameter as a symbol: `omega_c` is an omega with a subscript."""
    parts = re.fullmatch(r"([A-Za-z]+)(?:_[A-Za-z0-9]+|[0-9]+)?", name)
    is_symbol = parts and (len(parts[1]) == 1 or parts[1] in GREEK)
    return f"${name_latex(name)}$" if is_symbol else plain(name)
