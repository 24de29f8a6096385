"""Every law near a critical point, and the reason for each one that is missing."""

from __future__ import annotations

import importlib
import pkgutil
from dataclasses import dataclass

from ..model import DerivationError, Model
from ..model._internals import one_at_a_time
from . import _laws
from ._centre._centre import centre_of, require_point
from ._formulas._derivation import _text_markdown, stacked
from ._law._law import Law
from ._law._measurands import Measurand
from ._law._offers import offers
from ._periodic._records import Cycle, CyclePoint, require_own
from ._points._records import CriticalPoint
from ._search._protocol import without_protocol

__all__ = ["derive"]

for _module in pkgutil.iter_modules(_laws.__path__):
    importlib.import_module(f"{_laws.__name__}.{_module.name}")  # Each registers its offers.

_REPELS = "another direction is unstable at this point, so orbits leave the centre manifold"
_LEAKS = "the noise changes what the equations conserve, so no state is stationary"


@dataclass(frozen=True)
class Derived:
    """A law, or None. ``obstacle`` says why it is missing, or cannot be simulated."""

    measurand: Measurand | None
    law: Law | None
    obstacle: str = ""

    @property
    def topic(self) -> str:
        return self.measurand.topic if self.measurand else "laws"


class Laws(list[Law]):
    """The laws near one point.

    Attributes:
        unreachable: By name, why simulation cannot test one of these laws.
        missing: By topic, why a law that such a point may have is not among them.
    """

    def __init__(self, found: list[Derived]) -> None:
        super().__init__(entry.law for entry in found if entry.law is not None)
        blocked = [entry for entry in found if entry.obstacle]
        self.unreachable = {e.law.name: e.obstacle for e in blocked if e.law is not None}
        self.missing = {e.topic: e.obstacle for e in blocked if e.law is None}

    def _remarks(self) -> list[str]:
        return [
            *(f"{name}: cannot be simulated: {why}" for name, why in self.unreachable.items()),
            *(f"{topic}: not derived: {why}" for topic, why in self.missing.items()),
        ]

    def __repr__(self) -> str:
        return "\n".join([*map(repr, self), *self._remarks()])

    def _repr_markdown_(self) -> str:
        laws = (f"**{_text_markdown(law.name)}**\n\n$${stacked(*law.equations)}$$" for law in self)
        return "\n\n".join([*laws, *(f"- {_text_markdown(line)}" for line in self._remarks())])


@one_at_a_time
def derive(model: Model, point: CriticalPoint | Cycle) -> Laws:
    """All the laws that hold near a critical point, each to its leading term.

    The point may be one of cycles. For a stable `Cycle`, the laws are those of its phase.

    The laws of noise are included if the model has any at its present values. The list's
    ``unreachable`` and ``missing`` give the reasons for laws that cannot be simulated or derived.

    >>> import nearcrit as nc
    >>> model = nc.Model("x' = r*x - x^3; r = -1; x in [-2, 2]")
    >>> [pitchfork] = nc.critical_points(model, "r", (-1, 1))
    >>> [law.name for law in nc.derive(model, pitchfork)]
    ['branch of x', 'relaxation time below', 'relaxation time above']
    """
    return Laws(derivations(model, point))


@one_at_a_time
def derivations(model: Model, point: CriticalPoint | Cycle) -> list[Derived]:
    """Each law that a file of `_laws` offers near the point, or the reason why there is none."""
    core = model
    try:
        if isinstance(point, Cycle | CyclePoint):
            require_own(model, point)
        else:
            if isinstance(model, Model) and isinstance(point, CriticalPoint):
                model = without_protocol(model, point.parameter)[0]
            require_point(model, point, "law")
            if not (point._member or (model.equations.couplings and point.kind == "fold")):
                core = centre_of(model, point, "set of laws").model
        offered = offers(model, point)
    except DerivationError as error:
        return [Derived(None, None, str(error))]
    found = []
    for offer in offered:
        obstacle = offer.obstacle if isinstance(point, Cycle) or point.attracting else _REPELS
        obstacle = getattr(point, "_unreached", "") or obstacle
        if offer.measurand.noisy and model.noisy and not core.noisy:
            found.append(Derived(offer.measurand, None, _LEAKS))
            continue
        try:
            found.append(Derived(offer.measurand, offer.verb(model, point), obstacle))
        except DerivationError as error:
            found.append(Derived(offer.measurand, None, str(error)))
    return found
