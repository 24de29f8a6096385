"""The stable state, and the time in which a displacement from it decays."""

from __future__ import annotations

from ...model import InputError, Model
from ...model._internals import one_at_a_time
from .._centre._centre import centre_of, require_point
from .._law._law import Law
from .._law._limit import Side
from .._line._branch import branch_law, settled_law
from .._line._flow import Line, is_line
from .._points._records import CriticalPoint, FixedPoint
from .._series._law import require_order
from ._further_terms import branch_series, decay_series
from ._leading_terms import STEADY, branch_side, relaxation, stable_side, steady_branch
from ._threshold import decay_across

__all__ = ["relaxation_time", "stable_branch"]


@one_at_a_time
def relaxation_time(
    model: Model,
    point: CriticalPoint | FixedPoint | None = None,
    *,
    order: int | None = None,
    side: Side | None = None,
) -> Law:
    """The time in which a small displacement from the stable state shrinks by a factor e.

    Args:
        model: Its noise is ignored.
        point: The critical point beside which the stable state lies. For a flow in one variable
            it may also be a stable fixed point, or None for the one that the start leads to.
        order: How many non-zero terms of the expansion at the point to keep. None: the exact time
            for a flow in one variable, and otherwise the leading term.
        side: ``"below"`` or ``"above"`` the critical value, where both have a stable state.

    >>> relaxation_time(Model("x' = r - x^2; r = 4; x(0) = 1"))(r=[1, 4])
    array([0.5 , 0.25])
    """
    require_order(order)
    if isinstance(point, CriticalPoint) and point._member and order in (None, 1):
        require_point(model, point, "relaxation time")
        return decay_across(model, point, side)
    if is_line(model, "relaxation time") or not isinstance(point, CriticalPoint):
        return _on_line(Line(model, "exact relaxation time"), point, order, side, True)
    if order is not None and order > 1:
        return decay_series(centre_of(model, point, "relaxation time"), side).law(order)
    return relaxation(model, point, side)


@one_at_a_time
def stable_branch(
    model: Model,
    point: CriticalPoint | FixedPoint | None = None,
    *,
    order: int | None = None,
    side: Side | None = None,
    observable: str | None = None,
) -> Law:
    """The stable fixed point as a function of the parameters.

    The arguments are those of `relaxation_time`. ``order`` counts the state's critical value as a
    term, unless that is 0. Of a pitchfork's two branches on a line, this is the one on the side of
    the initial state. Elsewhere it is the one on which the first state of the critical mode is
    larger, and at least the leading change is kept. ``observable`` is an expression in the states.

    >>> stable_branch(Model("x' = r - x^2; r = 4; x(0) = 1"))(r=[1, 9])
    array([1., 3.])
    """
    require_order(order)
    plain = is_line(model, "stable branch") and observable in (None, *model.states)
    if isinstance(point, CriticalPoint) and not plain:
        if order is not None and order > 1:
            centre = centre_of(model, point, "branch", *STEADY)
            return branch_series(centre, observable, side).law(order)
        return steady_branch(model, point, observable, side)
    line = Line(model, "exact stable branch")
    if not plain:
        raise InputError("An observable's branch is derived at a critical point. Give one.")
    return _on_line(line, point, order, side, False)


def _on_line(
    line: Line,
    point: CriticalPoint | FixedPoint | None,
    order: int | None,
    side: Side | None,
    is_time: bool,
) -> Law:
    if point is None or isinstance(point, FixedPoint):
        if order is not None or side is not None:
            raise InputError("order= and side= refer to a critical point. Give one.")
        if point is not None and point.model.equations != line.model.equations:
            raise InputError("This fixed point belongs to other equations.")
        return settled_law(line, point, is_time)
    centre = centre_of(line.model, point, "relaxation time" if is_time else "stable branch")
    if side is None and (point.kind != "pitchfork" or centre.form.supercritical):
        side = branch_side(centre, centre.observable(None), None)
    return branch_law(line, point, order, stable_side(centre, side), is_time)
