"""A limit on the CPU time of one sweep among several that run at once."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Iterator

from ...model import Error
from ...numeric._internals import stopped_by


class Overrun(Error):
    """A sweep was stopped at its limit."""


class _Allowance(threading.Event):
    """Set once its share of the process's time is used up, or if ``outer`` is set."""

    running: set[_Allowance] = set()  # noqa: RUF012

    def __init__(self, seconds: float, outer: threading.Event | None) -> None:
        super().__init__()
        self.left, self._outer, self._read = seconds, outer, time.process_time()

    def is_set(self) -> bool:
        before, self._read = self._read, time.process_time()
        self.left -= (self._read - before) / max(len(self.running), 1)
        return self.left < 0 or bool(self._outer and self._outer.is_set())


@contextlib.contextmanager
def allowing(seconds: float, stop: threading.Event | None = None) -> Iterator[None]:
    """Stop this thread's sweeps with `Overrun` after so much CPU time, or at the event ``stop``."""
    allowance = _Allowance(seconds, stop)
    allowance.running.add(allowance)
    try:
        with stopped_by(allowance):
            yield
    except KeyboardInterrupt:
        if allowance.left >= 0:
            raise
        raise Overrun(
            f"Its sweep was stopped after {seconds:.0f} s of CPU time. nc.sweep has no such limit."
        ) from None
    finally:
        allowance.running.discard(allowance)
