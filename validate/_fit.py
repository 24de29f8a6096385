"""Fit a deterministic model to a table of measurements."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from ..analytic._internals import checked_model
from ..model import InputError, Model, NearcritWarning
from ..model._internals import exact
from ..numeric._internals import Progress, deferred_interrupt, float64, whole_number
from ._fitting._columns import asked_for, choose
from ._fitting._inference import infer
from ._fitting._nearest import varied
from ._fitting._observations import Observations, gather
from ._fitting._residuals import Residuals
from ._fitting._result import Fit
from ._fitting._search import equally_good, minima
from ._fitting._starts import starting_points
from ._fitting._unknowns import Unknowns, declare, listed_names
from ._tables._read import read_table

__all__ = ["fit"]

Ends = tuple[float | None, float | None]


def fit(
    model: Model,
    data: Any,
    free: str | Iterable[str],
    *,
    time: str | None = None,
    observe: str | Iterable[str] | Mapping[str, str] | None = None,
    errors: str | float | Mapping[str, str | float] | None = None,
    bounds: Mapping[str, Ends] | None = None,
    values: Mapping[str, float] | None = None,
    window: Ends | None = None,
    t0: float | None = None,
    starts: int | Sequence[Mapping[str, float]] | None = None,
    seed: int = 0,
    profile: bool | Iterable[str] = False,
    vary: Any = None,
    sheet: str | None = None,
    decimal: str | None = None,
    progress: bool | None = None,
) -> Fit:
    """Estimate parameters and initial states by least squares.

    Args:
        model: A flow, a map or a network, without noise.
        data: A CSV, TSV, text or xlsx file, a DataFrame, a Dataset or a dict of columns.
        free: What to estimate: parameters, states (for their initial values), and constants that
            only `observe` uses, such as a scale.
        time: The column of times. By default, the one named so, or else the one that is left.
        observe: Each measured column's expression, as in `{"slope": "scale*I + offset"}`. By
            default, the columns that are named after the model's states and definitions.
        errors: Standard errors: a column, a number, or a dict of those by measured column.
            Without them, one common error is estimated from the residuals.
        bounds: `(low, high)` by name, with None for no limit.
        values: Starting values for what is free, and fixed values for the rest.
        window: Only the rows from the first of these times to the second are fitted.
        t0: When the initial state holds. By default the model's own start, usually 0.
        starts: How many starts to try, the given values first, or a list of starting values. By
            default 8, and up to 24 while fewer than three have led to the best fit.
        seed: For the starts that are drawn.
        profile: Whether to find profile intervals, or the names for which to do so.
        vary: Measure the distance to the nearest critical point in this parameter: a name,
            `(name, (low, high))`, or one of the points that `critical_points` returns.
        sheet: Of a workbook.
        decimal: The decimal mark, "." or ",", where the file leaves it open.
        progress: Whether to show progress; by default, when the fit takes a while.

    >>> decay = nc.Model("x' = -k*x; k = 1; x(0) = 1")
    >>> result = fit(decay, {"t": [0, 1, 2, 3], "x": [8.1, 3.9, 2.1, 1.0]}, free=["k", "x"])
    >>> round(result.values["k"], 2), round(result.errors["k"], 2)
    (0.7, 0.02)
    """
    start = checked_model(model).t0 if t0 is None else float(exact("t0", t0))
    wanted = asked_for(checked_model(model), time, observe, errors)
    table = read_table(data, decimal=decimal, sheet=sheet, wanted=wanted)
    clock, columns = choose(table, model, time, observe, errors)
    observations = gather(table, clock, columns, window, start, model.kind == "map")
    unknowns = declare(model, observations, free, values, bounds)
    profiled, along = _profiled(unknowns, profile), None if vary is None else varied(model, vary)
    _require_enough(observations, unknowns)
    if t0 is None and window is None:
        _warn_of_a_late_beginning(observations, start)

    with float64(), np.errstate(all="ignore"):
        residuals = Residuals(unknowns, observations, start)
        points = starting_points(unknowns, observations, starts, whole_number("seed", seed, 0))
        with closing(Progress("fit", progress)) as bar, deferred_interrupt() as residuals.tick:
            found = minima(residuals, points, bar.show)
            bar.show(1.0)
        inference = infer(residuals, found, profiled, along)
    for doubt in inference.doubts:
        warnings.warn(doubt, NearcritWarning, stacklevel=2)
    agreeing = max(equally_good(residuals, [inference.best, *found]) - 1, 1)
    return Fit(unknowns, observations, start, inference, profiled, (agreeing, len(found)))


def _profiled(unknowns: Unknowns, profile: Any) -> tuple[str, ...]:
    if isinstance(profile, bool | np.bool_ | None) or profile in ([], ()):
        return unknowns.names if profile else ()
    names = listed_names("profile", profile)
    return tuple(unknowns.names[unknowns.place(name, "a profile")] for name in names)


def _require_enough(observations: Observations, unknowns: Unknowns) -> None:
    needed = len(unknowns.names) + (not observations.weighted)
    if len(observations) < needed:
        raise InputError(
            f"{len(unknowns.names)} free value(s) and their errors need at least {needed} "
            f"measurements, but there are {len(observations)}. Free fewer, or give more data."
        )


def _warn_of_a_late_beginning(observations: Observations, start: float) -> None:
    first, last = observations.time[[0, -1]]
    if first - start > 5 * (last - first) > 0:
        message = (
            f"The model starts at t = {start:g}, long before the data, which begin at {first:g}. "
            f"If the initial state holds there, give t0={first:g}."
        )
        observations.notes.append(message)
        warnings.warn(message, NearcritWarning, stacklevel=3)
