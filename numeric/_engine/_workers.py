"""Who runs the units: the interface, and this machine's threads."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, Protocol

from .._contract._measure import Arrays, Cells, Tick
from ._job import Job, Piece


@dataclass(frozen=True, eq=False)
class Task:
    """A block's pilot, one of its units, or both."""

    block: int
    cells: Cells
    pilot: bool
    unit: int | None

    def run(self, job: Job, tick: Tick) -> tuple[Arrays, Piece | None]:
        cells = self.cells
        if self.pilot:
            # A pilot's fractions say nothing of the unit's.
            cells = replace(cells, pilot=job.pilot(cells, lambda fraction=None: tick()))
        return cells.pilot, None if self.unit is None else job.run(cells, self.unit, tick)


class Stopped(BaseException):
    """Raised by a tick to leave a kernel. Not an `Exception`, so that no kernel swallows it."""


class Workers(Protocol):
    """Runs tasks in the background."""

    fractions: dict[Task, float]  # how far the running tasks have come, where that is known

    @property
    def width(self) -> int:
        """How many tasks can run at once."""

    def submit(self, task: Task, done: Callable[[Any], None]) -> None:
        """Start a task; `done` is called with its future, from any thread."""

    def result(self, future: Any) -> tuple[Arrays, Piece | None]: ...

    def close(self) -> None:
        """Abandon whatever has not finished, without waiting for it."""


class Threads:
    """Threads of this process. Compiled code releases the interpreter's lock."""

    def __init__(self, job: Job, width: int) -> None:
        self.width = width
        self.fractions: dict[Task, float] = {}
        self._job = job
        self._stop = threading.Event()
        self._pool = ThreadPoolExecutor(width, thread_name_prefix="nearcrit")

    def submit(self, task: Task, done: Callable[[Any], None]) -> None:
        def tick(fraction: float | None = None, /) -> None:
            if self._stop.is_set():
                raise Stopped
            if fraction is not None:
                self.fractions[task] = float(fraction)

        self._pool.submit(task.run, self._job, tick).add_done_callback(done)

    def result(self, future: Any) -> tuple[Arrays, Piece | None]:
        return future.result()

    def close(self) -> None:
        self._stop.set()
        self._pool.shutdown(wait=False, cancel_futures=True)
