"""Hands out a sweep's units a few at a time, and gathers them in a fixed order."""

import queue
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._contract._measure import Arrays, Cells, Status, Tally
from .._machine._interrupt import deferred_interrupt
from ._job import Piece, merged
from ._layout import Layout
from ._results import Results
from ._workers import Task, Workers


@dataclass
class _OpenBlock:
    """A block with units outstanding. Tallies merge in path order, so rounding is repeatable."""

    cells: Cells
    waiting: dict[int, Tally]
    total: Tally | None = None
    merged_units: int = 0

    def merge(self) -> None:
        while self.merged_units in self.waiting:
            tally = self.waiting.pop(self.merged_units)
            self.total = tally if self.total is None else merged(self.total, tally)
            self.merged_units += 1


class Schedule:
    """One call of `sweep`, from the first unit to the last."""

    def __init__(self, layout: Layout, results: Results, workers: Workers) -> None:
        self._layout, self._results, self._workers = layout, results, workers
        self._job = layout.job
        blocks = range(len(layout.blocks))
        self._unopened = (block for block in blocks if not results.is_finished(block))
        self._open: dict[int, _OpenBlock] = {}
        self._ready: deque[Iterator[Task]] = deque()
        self._running: set[Task] = set()
        self._returned: queue.SimpleQueue[tuple[Task, Any]] = queue.SimpleQueue()
        self._failures: Counter[int] = Counter()
        self._done = results.resumed

    def run(self, show: Callable[[float], None]) -> list[str]:
        """Do all that remains, showing how far it has come. Returns a line for each failure."""
        with deferred_interrupt() as check:
            while self._submit():
                check()
                try:
                    # A short wait keeps the bar moving and Ctrl-C prompt.
                    task, future = self._returned.get(timeout=0.1)
                except queue.Empty:
                    pass
                else:
                    self._gather(task, *self._workers.result(future))
                running = self._workers.fractions.copy().items()
                show(self._done + sum(part * self._share(task) for task, part in running))
        bound, size = "at least " if self._results.resumed else "", self._layout.grid.size
        failures = ((Status(code), count) for code, count in sorted(self._failures.items()))
        return [
            f'"{status.label}" in {bound}{count:,} of {size:,} cells. {status.remedy}'
            for status, count in failures
        ]

    def _submit(self) -> bool:
        """Keep every worker busy with one task in reserve; say whether any is outstanding."""
        while len(self._running) < 2 * self._workers.width and (task := self._next_task()):
            self._running.add(task)
            self._workers.submit(task, partial(self._post, task))
        return bool(self._running)

    def _post(self, task: Task, future: Any) -> None:
        self._returned.put((task, future))

    def _next_task(self) -> Task | None:
        while self._ready:
            if task := next(self._ready[0], None):
                return task
            self._ready.popleft()
        block = next(self._unopened, None)
        if block is None:
            return None
        cells = self._layout.cells(block)
        self._open[block] = _OpenBlock(cells, self._results.recorded(block))
        return Task(block, cells, pilot=True, unit=0 if self._job.units == 1 else None)

    def _gather(self, task: Task, pilot: Arrays, piece: Piece | None) -> None:
        self._running.remove(task)
        self._workers.fractions.pop(task, None)
        self._done += self._share(task)
        block = self._open[task.block]
        block.cells = replace(block.cells, pilot=pilot)
        if piece is None or task.unit is None:
            recorded = set(block.waiting)
            units = (unit for unit in range(self._job.units) if unit not in recorded)
            self._ready.append(Task(task.block, block.cells, False, unit) for unit in units)
        else:
            if piece.per_path:
                self._results.put(task.block, task.unit, piece.per_path, piece.tally)
            if piece.tally is not None:
                block.waiting[task.unit] = piece.tally
            if piece.per_cell is not None:
                self._finish(task.block, piece.per_cell)
        block.merge()
        if block.total is not None and block.merged_units == self._job.units:
            self._finish(task.block, self._job.summarise(block.total, block.cells))

    def _finish(self, block: int, results: Arrays) -> None:
        self._results.put(block, None, results)
        del self._open[block]
        worst = results["status"].reshape(len(results["status"]), -1).max(axis=1)
        self._failures.update(worst[worst != Status.OK].tolist())

    def _share(self, task: Task) -> float:
        return 0.0 if task.unit is None else self._layout.share(task.block, task.unit)
