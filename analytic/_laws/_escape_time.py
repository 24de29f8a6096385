"""Escape under noise: how long it takes, the barrier in its way, and the noise for a lifetime."""

from __future__ import annotations

from ...model import DerivationError, InputError, Model
from ...model._internals import one_at_a_time, suggestion, to_text
from .._jumps._diffusion import langevin_equation
from .._jumps._escape import reaction_escape
from .._jumps._lattice import starts_of
from .._law._law import Law
from .._line._flow import Line, is_line
from .._line._kramers import barrier_law, kramers_law
from .._line._lifetime import exact_escape, noise_for
from .._line._route import Start
from .._line._turning import turning_crossover
from .._points._records import CriticalPoint
from .._weak_noise._escape_law import escape_law
from ._crossover import crossover

__all__ = ["barrier", "escape_time", "noise_for_lifetime"]

_METHODS = ("exact", "kramers", "fold")


@one_at_a_time
def escape_time(
    model: Model,
    *,
    until: str,
    start: Start = None,
    method: str = "exact",
    statistic: str = "mean",
    near: CriticalPoint | None = None,
) -> Law:
    """The time at which a noisy path first meets a condition.

    Args:
        model: A flow with noise. The noise's strength may be 0 in it, and be given to the law.
            For noisy reactions, one variable means one species after conservation, and weak noise
            means large size.
        until: The condition. On a line it may have a level on either side of the start, or both.
        start: As for `passage_time`.
        method: ``"exact"`` for a flow in one variable; ``"kramers"`` for weak noise in any
            dimension; ``"fold"`` for the crossover from ghost to escape near a fold. In several
            dimensions, Kramers' law has ``paths``: the likeliest ways out, each with its
            ``action``, ``prefactor``, ``states`` and ``plot()``.
        statistic: ``"mean"`` or ``"std"``, the standard deviation.
        near: The fold, for ``method="fold"``. On a line, the drift's turning point will do.

    >>> law = escape_time(Model("x' = v + xi; v = 2"), until="x > 1")
    >>> law(v=[2, 0]).round(6)
    array([0.5, inf])
    """
    on_line = is_line(model, "escape time")
    if method not in _METHODS:
        hint = suggestion(str(method), _METHODS)
        raise InputError(f"method= is 'exact', 'kramers' or 'fold', not {method!r}.{hint}")
    if statistic not in ("mean", "std"):
        raise InputError(f"statistic= is 'mean' or 'std', not {statistic!r}.")
    if near is not None and method != "fold":
        raise InputError('near= names the fold for method="fold". The other methods need none.')
    if (scheme := model.equations.scheme) and scheme.noise and method != "fold":
        if law := reaction_escape(model, until, start, method, statistic):
            return law
        plain = langevin_equation(model, starts_of(model, start)[0])
        until = to_text(model.condition(until))
        return escape_time(plain, until=until, method=method, statistic=statistic)
    if method == "exact":
        return exact_escape(Line(model, "exact escape time"), until, start, statistic)
    if method == "kramers" and on_line:
        return kramers_law(Line(model, "escape time"), until, start, statistic)
    if method == "kramers":
        return escape_law(model, until, start, statistic)
    if statistic != "mean":
        raise InputError(f"Here method={method!r} gives only the mean.")
    if near is not None:
        return crossover(model, near)
    if not on_line:
        raise InputError(
            'In several dimensions, method="fold" needs near=, a fold from critical_points.'
        )
    return turning_crossover(Line(model, "escape time"), until, start)


@one_at_a_time
def barrier(model: Model, *, until: str, start: Start = None) -> Law:
    """The height to which the potential of a flow in one variable rises on the way out of a well.

    The well is the one to which the start leads, and the potential is minus the integral of the
    drift. Of two ways out, the lower counts.

    >>> barrier(Model("x' = x - x^3; x(0) = -1"), until="x > 1/2")()
    0.25
    """
    return barrier_law(Line(model, "barrier"), until, start)


@one_at_a_time
def noise_for_lifetime(
    model: Model, lifetime: float, *, until: str, start: Start = None, noise: str | None = None
) -> Law:
    """The strength of the noise at which the exact mean escape time equals ``lifetime``.

    The result is a law: ``law()`` is the number, and ``law(lifetime=array)`` gives others.
    ``noise`` names the parameter to solve for, if more than one could be meant.

    >>> model = Model("x' = sigma*xi; sigma = 1")
    >>> round(noise_for_lifetime(model, 4, until="abs(x) > 1")(), 6)
    0.5
    """
    line = Line(model, "noise for a lifetime")
    if model.equations.jumps:
        raise DerivationError(
            "Jumps have no strength of noise. Evaluate escape_time at other sizes."
        )
    return noise_for(line, lifetime, until, start, noise)
