"""Run a symbolic step under a limit of CPU time.

Signals reach only the main thread, forking is unsafe once JAX has started its threads, and a
spawned process needs a ``__main__`` guard. So the step runs where it is called, and a watchdog
thread raises an exception inside it once it has used up its time.
"""

from __future__ import annotations

import ctypes
import gc
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import mpmath

from ...model import DerivationError
from ...model._internals import one_at_a_time

T = TypeVar("T")

# Seconds between the watchdog's looks at the clock.
_POLL = 0.02
# CPU time after which a step that swallowed the interruption is interrupted again.
_GRACE = 0.25
_UNINTERRUPTED = ("importlib._bootstrap", "threading", "weakref", "_weakrefset")
_thread = threading.local()


class OutOfTime(DerivationError):
    """A symbolic step used up its CPU time."""


def interruptions() -> int:
    """How many of this thread's steps have run out of time or of memory.

    A result that was derived while this rose depends on the machine, and must not be kept.
    """
    return getattr(_thread, "interruptions", 0)


@one_at_a_time
def limited(step: Callable[..., T], *args: Any, seconds: float = 2.0) -> T:
    """Return ``step(*args)``, or raise `OutOfTime` after ``seconds`` of this thread's CPU time.

    Limits may be nested: an outer one passes through the inner ones.
    """

    # Not an Exception, so that SymPy's own handlers let it through; one class for each call, so
    # that nested limits tell theirs apart.
    class Expired(BaseException):
        pass

    watchdog = _Watchdog(seconds, Expired)
    precision = mpmath.mp.prec
    try:
        try:
            watchdog.start()
            return step(*args)
        finally:
            watchdog.dismiss()
    except Expired:
        watchdog.dismiss()
        mpmath.mp.prec = precision
        _thread.interruptions = interruptions() + 1
        raise OutOfTime(f"A symbolic step took more than {seconds:g} s of CPU time.") from None
    except (MemoryError, RecursionError):
        _thread.interruptions = interruptions() + 1
        raise


def attempt(step: Callable[..., T], *args: Any, seconds: float = 2.0) -> T | None:
    """Like `limited`, but None when the step runs out of time or SymPy gives up on it.

    SymPy gives up with exceptions of many classes, so all are caught.
    """
    try:
        return limited(step, *args, seconds=seconds)
    except Exception:
        return None


class _Watchdog(threading.Thread):
    """Raises ``signal`` in the thread that made it, once that thread has computed for too long."""

    def __init__(self, seconds: float, signal: type[BaseException]) -> None:
        super().__init__(name="nearcrit time limit", daemon=True)
        self._watched = threading.get_ident()
        self._clock = _cpu_clock(self._watched)
        self._deadline = self._clock() + seconds
        self._signal = signal
        self._firing = threading.Lock()
        self._dismissed = False

    def run(self) -> None:
        while not self._dismissed:
            time.sleep(_POLL)
            with self._firing:
                if self._dismissed or self._clock() < self._deadline or self._unsafe():
                    continue
                self._deadline = self._clock() + _GRACE
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self._watched), ctypes.py_object(self._signal)
                )

    def dismiss(self) -> None:
        with self._firing:
            self._dismissed = True
        # An exception that is already on its way is delivered on entering a function.
        (lambda: None)()

    def _unsafe(self) -> bool:
        """Whether the step is in code that must finish.

        An import or a thread's start would be left half done. In a callback of the garbage
        collector, Python would print the exception and carry on.
        """
        callbacks = [getattr(callback, "__code__", None) for callback in gc.callbacks]
        frame = sys._current_frames().get(self._watched)
        while frame is not None:
            if frame.f_code.co_name == "limited" and frame.f_locals.get("watchdog") is self:
                return False
            if frame.f_globals.get("__name__") in _UNINTERRUPTED:
                return True
            if frame.f_code in callbacks or frame.f_code.co_name == "__del__":
                return True
            frame = frame.f_back
        return True


def _cpu_clock(thread: int) -> Callable[[], float]:
    """The thread's CPU time where the system tells it to other threads, else the process's."""
    if not hasattr(time, "pthread_getcpuclockid"):
        return time.process_time
    clock = time.pthread_getcpuclockid(thread)
    return lambda: time.clock_gettime(clock)
