"""Draw figures straight into files' contents, without a window or pyplot's list of figures."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from ...model._internals import drawing, styled

_UNDATED: dict[str, dict[str, Any]] = {
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
}


def rendered(
    draw: Callable[..., object],
    arguments: Sequence[Any],
    size: tuple[float, float],
    suffixes: Sequence[str] = ("svg",),
    layout: str | None = "constrained",
) -> dict[str, bytes]:
    from matplotlib.figure import Figure

    files = {}
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=size, layout=layout)  # type: ignore[arg-type]
        draw(figure, *arguments)
        for ax in figure.axes:
            with drawing(ax):  # What was drawn without our style gets its ticks, too.
                pass
        for suffix in suffixes:
            figure.savefig(
                buffer := io.BytesIO(), format=suffix, dpi=160, metadata=_UNDATED[suffix]
            )
            files[suffix] = buffer.getvalue()
            figure.set_layout_engine(None)  # Once is enough, and it takes longer than drawing.
    return files
