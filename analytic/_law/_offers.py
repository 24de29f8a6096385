"""How a law's file tells `derive` at which points the law holds, and what it predicts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ...model import Model
from ._law import Law
from ._measurands import Measurand


@dataclass(frozen=True)
class Offer:
    """A law that ``verb(model, point)`` derives. ``obstacle`` says why it cannot be simulated."""

    measurand: Measurand
    verb: Callable[..., Law]
    obstacle: str = ""


Source = Callable[[Model, Any], Iterator[Offer]]

_SOURCES: list[tuple[tuple[str, ...], bool, Source]] = []


def offered_at(*kinds: str, networks: bool = False) -> Callable[[Source], Source]:
    """Register a function that yields the laws of one file near points of these kinds.

    Every point on a member of a family of fixed points counts as a "threshold".
    """

    def register(source: Source) -> Source:
        _SOURCES.append((kinds, networks, source))
        return source

    return register


def offers(model: Model, point: Any) -> list[Offer]:
    """What the registered files offer near a point, in the order of their measurands."""
    kind = "threshold" if getattr(point, "_member", None) else point.kind
    found = [
        offer
        for kinds, networks, source in _SOURCES
        if kind in kinds and (networks or not model.equations.couplings)
        for offer in source(model, point)
    ]
    order = Measurand.__subclasses__()
    return sorted(found, key=lambda offer: order.index(type(offer.measurand)))
