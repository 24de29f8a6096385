"""Tell those who listen of every verdict. It imports nothing, so that listening costs nothing."""

from collections.abc import Callable
from typing import Any

listeners: list[Callable[[Any], None]] = []


def announce(verdict: Any) -> None:
    for listener in listeners:
        listener(verdict)
