"""Sort things so that each follows all that it uses."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def ordered(uses: Mapping[T, Iterable[T]], refusal: Callable[[list[T]], Exception]) -> list[T]:
    """The keys in order. A loop, given from user to used and back to its start, is refused."""
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        raise refusal(error.args[1][::-1]) from None


def loop_text(names: list[str]) -> str:
    """A loop of definitions, short enough for a message."""
    return " -> ".join(names if len(names) < 10 else [*names[:6], "...", *names[-2:]])
