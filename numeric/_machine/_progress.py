"""The progress bar, on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_PATIENCE = 2.0  # seconds before a sweep is long enough to be worth a bar
_thread = threading.local()


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and no log file."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def reporting_to(listener: Callable[[float], object]) -> Iterator[None]:
    """Tell how far this thread's sweeps have come, for a bar that another thread draws."""
    _thread.listener = listener
    try:
        yield
    finally:
        del _thread.listener


class Progress:
    """Shows a fraction that only rises. Only the thread that called `sweep` draws it."""

    def __init__(self, label: str, shown: bool | None) -> None:
        self._watched, self._logged = is_watched(), False
        self._interval = 0.2 if self._watched else 10.0  # a log file wants few lines
        self._next = time.monotonic() + (0 if shown else _PATIENCE)
        self._label, self._already, self._reached = label, 0.0, 0.0
        self._hidden = shown is False or sys.stderr is None
        self._bar: tqdm | None = None
        self._began = time.time()

    def stage(self, share: float, already: float) -> Callable[[float], None]:
        """As `show`, for work that is a share of what is left, and of which a part is done."""
        start, length = self._reached, share * (1 - self._reached)
        self._already += length * already
        self.show(start + length * already)
        return lambda fraction: self.show(start + length * fraction)

    def show(self, fraction: float) -> None:
        fraction = self._reached = min(max(fraction, self._reached), 1.0)
        if listener := getattr(_thread, "listener", None):
            listener(fraction)
        if self._hidden:
            return
        if self._bar is not None:
            self._bar.n = fraction
        if time.monotonic() >= self._next or (self._logged and fraction >= 1):
            self._next = time.monotonic() + self._interval
            if not self._watched:
                print(f"{self._label}: {fraction:.0%}", file=sys.stderr, flush=True)
                self._logged = fraction < 1
                return
            if self._bar is None:
                self._bar = self._new_bar()
                self._bar.n = fraction
            self._bar.refresh()

    def _new_bar(self) -> tqdm:
        layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
        bar = tqdm(
            desc=self._label,
            total=1.0,
            initial=self._already,
            file=sys.stderr,
            bar_format=layout,
            smoothing=0,
            delay=1e-9,  # keeps the constructor from drawing before the clock is put back
        )
        bar.start_t = self._began
        return bar

    def say(self, line: str) -> None:
        """Write a line below the bar, even if the sweep was too short for one."""
        self.close()
        if not self._hidden:
            print(f"{self._label}: {line}", file=sys.stderr)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
