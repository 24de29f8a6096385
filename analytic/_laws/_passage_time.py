"""The time that a passage takes without noise."""

from __future__ import annotations

import contextlib

from ...model import DerivationError, InputError, Model
from ...model._internals import one_at_a_time
from .._centre._centre import centre_of, require_point
from .._centre._ghost import Ghost
from .._law._law import Law
from .._line._flow import Line, is_line
from .._line._passage import exact_passage, passage_series, quadratic_passage
from .._line._route import Start
from .._points._records import CriticalPoint
from .._series._law import require_order
from ._further_terms import ghost_series
from ._leading_terms import ghost_passage

__all__ = ["passage_time"]


@one_at_a_time
def passage_time(
    model: Model,
    point: CriticalPoint | None = None,
    *,
    until: str | float | None = None,
    start: Start = None,
    order: int | None = None,
    method: str = "integral",
) -> Law:
    """The time until a condition is met, which grows without bound near a fold.

    Without ``until``, this is the leading term. In several dimensions and for a map it is so by
    default, and ``order`` may ask for the terms up to the root of the distance.

    Args:
        model: Its noise is ignored.
        point: The fold whose ghost is passed. The exact integral does not need it.
        until: A condition on the state, or the level to be reached, which may be infinite.
        start: The model's initial state by default. A dict gives a number or an expression in the
            parameters, and ``"stable"`` is the fixed point to which the initial state leads.
        order: How many non-zero terms of the expansion at the fold to keep. None: the exact time.
        method: ``"integral"``, or ``"quadratic"`` to replace the flow by its Taylor polynomial of
            second degree in the state and the parameter, and integrate that over the whole line.

    >>> model = Model("x' = r + x^2; r = 0.01; x(0) = -1")
    >>> law = passage_time(model, until="x > 1")
    >>> law.expr, round(law(), 6)
    (2*atan(1/sqrt(r))/sqrt(r), 29.422553)
    """
    on_line = is_line(model, "passage time")
    require_order(order)
    if method not in ("integral", "quadratic"):
        raise InputError(f"method= is 'integral' or 'quadratic', not {method!r}.")
    if method == "quadratic" and order is not None:
        raise InputError("The quadratic approximation has no order=. Give one or the other.")
    if point is None:
        if until is None or order is not None or method == "quadratic" or not on_line:
            raise InputError(
                "The passage time needs a fold from critical_points. Only the exact time of a flow "
                "in one variable, with until=, does without."
            )
        return exact_passage(Line(model, "passage time"), None, until, start)
    require_point(model, point, "passage time", "fold")
    if method == "quadratic":
        return quadratic_passage(Line(model, "quadratic approximation"), point, until, start)
    if until is None and (order or 1) > 1:
        raise DerivationError(
            "Terms beyond the first depend on where the passage ends. Give until=."
        )
    if not on_line:
        return _in_any_dimension(model, point, until, start, order or 1)
    line = Line(model, "passage time")
    if until is not None and order is None:
        return exact_passage(line, point, until, start)
    return passage_series(line, point, until, start, order or 1)


def _in_any_dimension(
    model: Model, fold: CriticalPoint, until: str | float | None, start: Start, order: int
) -> Law:
    if order > 1:
        return ghost_series(Ghost(centre_of(model, fold, "passage time"), until, start), order)
    # The leading term is the same for all ends, unless one lies at the fold's own place.
    with contextlib.suppress(DerivationError, InputError):
        ghost = (
            None if until is None else Ghost(centre_of(model, fold, "passage time"), until, start)
        )
        if ghost is not None and ghost.comes_in != ghost.goes_out:
            return ghost_series(ghost, 1)
    return ghost_passage(model, fold)
