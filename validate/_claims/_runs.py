"""Run a study's sweeps: each once, and a few at a time.

One sweep seldom fills the machine, as it spends seconds compiling and a small one is a single unit.
"""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Hashable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from functools import partial

import xarray as xr

from ...model import Error
from ...numeric._internals import (
    Progress,
    deferred_interrupt,
    is_watched,
    reporting_to,
    usable_cores,
)
from ._allowance import Overrun, allowing
from ._claim import Sweep

_AT_ONCE = 4
_MOST_STOPPED = 3  # sweeps that run out of time, before the model is taken to be too costly


class Runs:
    """Once `seconds` of CPU time have gone on them all, no further sweep is begun."""

    def __init__(self, seed: int, progress: bool | None, seconds: float) -> None:
        self._distinct: dict[Hashable, tuple[str, Sweep]] = {}
        self._results: dict[Hashable, Future[xr.Dataset]] = {}
        self._fractions: dict[int, float] = {}  # of each sweep, by its number
        # Somebody who watches gets one bar for all the sweeps, and a log gets a line for each.
        self._bar, self._lines = (
            is_watched() and progress is not False,
            progress and not is_watched(),
        )
        self._stopped: list[int] = []
        self._seed, self._seconds, self._began = seed, seconds, time.process_time()

    def add(self, wanted: Iterable[tuple[str, Sweep]]) -> None:
        """Run those that are new. Each comes with the name of what it is for."""
        for name, sweep in wanted:
            self._distinct.setdefault(sweep._key, (name, sweep))
        stop = threading.Event()
        pool = ThreadPoolExecutor(min(usable_cores(), _AT_ONCE), thread_name_prefix="nearcrit")
        try:
            for number, (key, entry) in enumerate(self._distinct.items()):
                if key not in self._results:
                    self._results[key] = pool.submit(self._run, number, *entry, stop)
            self._await(set(self._results.values()))
        finally:
            stop.set()
            pool.shutdown(wait=False, cancel_futures=True)

    def _run(self, number: int, name: str, sweep: Sweep, stop: threading.Event) -> xr.Dataset:
        if time.process_time() - self._began > self._seconds:
            raise Overrun(
                f"Its sweep was not begun, as the others had taken {self._seconds:.0f} s of CPU "
                "time. Check a narrower range."
            )
        if len(self._stopped) >= _MOST_STOPPED:
            raise Overrun(
                f"Its sweep was not begun, as {_MOST_STOPPED} others had run out of time. "
                "nc.sweep has no such limit."
            )
        first = number == 0 or name != [*self._distinct.values()][number - 1][0]
        if first:
            self.say(f"[sweep {number + 1} of {len(self._distinct)}] {name}")
        try:
            with (
                allowing(sweep._seconds, stop),
                reporting_to(partial(self._fractions.__setitem__, number)),
            ):
                return sweep.run((1000 * self._seed + number) % 2**63, progress=False)
        except Overrun:
            self._stopped.append(number)
            raise

    def _await(self, pending: set[Future[xr.Dataset]]) -> None:
        """Our own errors are left for the claims that they concern. Any other stops the study."""
        count = len(self._results)
        bar = Progress(f"{count} sweep{'s' * (count != 1)}", None if self._bar else False)
        with closing(bar), deferred_interrupt() as check:
            while pending:
                check()
                done, pending = wait(pending, timeout=0.1)
                runs = enumerate(self._results.values())
                bar.show(sum(run.done() or self._fractions.get(k, 0) for k, run in runs) / count)
                for future in done:
                    if not isinstance(future.exception(), Error):
                        future.result()

    def say(self, line: str) -> None:
        if self._lines:
            print(f"{line}\n", end="", file=sys.stderr, flush=True)

    def of(self, sweeps: Sequence[Sweep]) -> list[xr.Dataset]:
        return list(map(self._dataset, sweeps))

    def _dataset(self, sweep: Sweep) -> xr.Dataset:
        (_, first), data = self._distinct[sweep._key], self._results[sweep._key].result()
        return data if first.measure == sweep.measure else sweep.measure.select(data)

    @property
    def named(self) -> list[tuple[str, xr.Dataset]]:
        """The sweeps that gave a dataset."""
        ended = self._results.items()
        return [(self._distinct[key][0], run.result()) for key, run in ended if not run.exception()]
