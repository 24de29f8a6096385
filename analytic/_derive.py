"""Every law near a critical point, and the reason for each one that is missing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from ..model import DerivationError, Model
from ._centre._centre import centre_of, require_point
from ._centre._neighbourhood import neighbourhood_of
from ._formulas._derivation import _text_markdown, stacked
from ._law._law import Law
from ._laws._crossover import crossover
from ._laws._fluctuations import autocorrelation_time, variance
from ._laws._leading_terms import ghost_passage, relaxation, runaway, steady_branch
from ._laws._oscillation import amplitude, firing_rate, frequency
from ._laws._ramp_delay import ramp_delay
from ._points._records import CriticalPoint

__all__ = ["derive"]

_REPELS = "another direction is unstable at this point, so orbits leave the centre manifold"


@dataclass(frozen=True)
class Derived:
    """One topic's law, or None. ``obstacle`` says why it is missing, or cannot be simulated."""

    topic: str
    law: Law | None
    obstacle: str = ""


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


def derive(model: Model, point: CriticalPoint) -> Laws:
    """All the laws that hold near a critical point, each to its leading term.

    The laws of noise are included if the model has any at its present values. The list's
    ``unreachable`` and ``missing`` give the reasons for laws that cannot be simulated or derived.

    >>> import nearcrit as nc
    >>> model = nc.Model("x' = r*x - x^3; r = -1; x in [-2, 2]")
    >>> [pitchfork] = nc.critical_points(model, "r", (-1, 1))
    >>> [law.name for law in nc.derive(model, pitchfork)]
    ['branch of x', 'relaxation time below', 'relaxation time above']
    """
    return Laws(derivations(model, point))


def derivations(model: Model, point: CriticalPoint) -> list[Derived]:
    try:
        require_point(model, point, "law")
        topics = list(_topics(model, point))
    except DerivationError as error:
        return [Derived("laws", None, str(error))]
    found = []
    for topic, verb, obstacle in topics:
        try:
            found.append(
                Derived(topic, verb(model, point), obstacle if point.attracting else _REPELS)
            )
        except DerivationError as error:
            found.append(Derived(topic, None, str(error)))
    return found


def _topics(model: Model, point: CriticalPoint) -> Iterator[tuple[str, Callable[..., Law], str]]:
    """The topics that belong to the point's kind, each with its verb and any obstacle."""
    if model.equations.couplings and point.kind == "fold":
        yield from (("relaxation time", relaxation, ""), ("passage time", ghost_passage, ""))
        return
    centre = centre_of(model, point, "set of laws")
    sides, subcritical = neighbourhood_of(centre).stable_sides, centre.form.supercritical is False
    unstable = "the point is subcritical, so what is born there is unstable" * subcritical
    if point.kind in ("fold", "transcritical", "pitchfork"):
        yield "branch", steady_branch, unstable
    for side in sides:
        yield "relaxation time", partial(relaxation, side=side), ""
    if point.kind in ("hopf", "flip", "torus"):
        yield "amplitude", amplitude, unstable
    if point.kind in ("hopf", "torus"):
        yield "frequency", frequency, unstable
    if point.kind == "fold":
        yield "passage time", ghost_passage, ""
    if not point.attracting:
        return
    if subcritical:
        yield "runaway time", runaway, ""
    if point.kind == "fold":
        yield "ramp delay", ramp_delay, ""
        if model.kind == "flow":
            yield "firing rate", firing_rate, ""
    if model.noisy:
        yield "variance", variance, ""
        yield "autocorrelation time", autocorrelation_time, ""
        if point.kind == "fold":
            yield "crossover", crossover, ""
