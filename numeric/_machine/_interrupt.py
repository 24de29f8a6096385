"""Ctrl-C, delivered between two chunks and not in the middle of one."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_thread = threading.local()


@contextmanager
def stopped_by(event: threading.Event) -> Iterator[None]:
    """Let an event stand for Ctrl-C in this thread, which signals do not reach."""
    _thread.stop = event
    try:
        yield
    finally:
        del _thread.stop


@contextmanager
def deferred_interrupt() -> Iterator[Callable[..., None]]:
    """Gives a function that raises `KeyboardInterrupt` if one has come. A second acts at once.

    Python drops an interrupt that lands in a garbage collector's callback, and both JAX and Dask
    install those. A handler of the user's own is left in place.
    """
    pending, stop = False, getattr(_thread, "stop", None)

    def note(number: int, frame: object) -> None:
        nonlocal pending
        check()
        pending = True

    def check(fraction: float | None = None, /) -> None:  # so that it can serve as a `Tick`
        if pending or (stop and stop.is_set()):
            raise KeyboardInterrupt

    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield check
        return
    signal.signal(signal.SIGINT, note)
    try:
        yield check
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    check()
