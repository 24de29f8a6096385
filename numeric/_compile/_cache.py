"""Keeps our compiled code on disk, without turning JAX's cache on for the user's own.

JAX has one cache for the whole process. So it points at our folder only while some thread is inside
`caching()`, and only if the user has not set it up, or turned it off, themselves. JAX keys entries
on the computation, its own version and its flags, so none can go stale.
"""

import hashlib
import os
import platform
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from ...model._internals import cache_directory

_ENABLED = "jax_enable_compilation_cache"
_FOLDER = "jax_compilation_cache_dir"
_THRESHOLD = "jax_persistent_cache_min_compile_time_secs"
_WORTH_KEEPING = 0.05  # seconds of compilation
_CPU_INFO = Path("/proc/cpuinfo")  # Only Linux has it.
_LARGEST = 500_000_000  # bytes in the folder, beyond which the oldest entries go

_lock = threading.Lock()
_inside = 0
_displaced: dict[str, tuple[Any, Any]] = {}  # each setting's own value, and ours


@contextmanager
def caching() -> Iterator[None]:
    """Within this block, JAX keeps compiled code in our folder. Threads may overlap in it."""
    global _inside
    with _lock:
        if _inside == 0:
            _switch_on()
        _inside += 1
    try:
        yield
    finally:
        with _lock:
            _inside -= 1
            if _inside == 0:
                _switch_off()


def compiled_folder() -> Path | None:
    """Where machine code for this processor is kept, if anywhere."""
    folder = getattr(jax.config, _ENABLED) and cache_directory(f"compiled-{_processor()}")
    if not folder or not os.access(folder, os.W_OK):
        return None
    _tidy(folder)
    return folder


def _switch_on() -> None:
    if getattr(jax.config, _FOLDER) or (folder := compiled_folder()) is None:
        return
    for name, value in (_FOLDER, str(folder)), (_THRESHOLD, _WORTH_KEEPING):
        _displaced[name] = getattr(jax.config, name), value
        jax.config.update(name, value)
    reset_cache()


def _switch_off() -> None:
    if _displaced:
        for name, (own, ours) in _displaced.items():
            if getattr(jax.config, name) == ours:
                jax.config.update(name, own)
        _displaced.clear()
        reset_cache()


@cache
def _processor() -> str:
    """Machine code suits one instruction set, and a cluster's nodes share a home folder."""
    features = platform.machine()
    with suppress(OSError), _CPU_INFO.open() as lines:
        features += next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return hashlib.sha256(features.encode()).hexdigest()[:8]


@cache
def _tidy(folder: Path) -> None:
    """Drop the oldest entries, and those that a crash cut short: JAX would never replace them."""
    stamp, began = folder / "checked", time.time()
    with suppress(OSError):  # Another process may be tidying too.
        checked = stamp.stat().st_mtime if stamp.exists() else 0.0
        entries = [(entry.stat(), entry) for entry in folder.glob("*-*")]
        total = 0
        for facts, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime):
            total += facts.st_size
            unchecked = entry.name.endswith("-cache") and facts.st_mtime >= checked
            if total > _LARGEST or (unchecked and not _whole(entry.read_bytes())):
                entry.unlink()
        stamp.touch()
        os.utime(stamp, (began - 2, began - 2))  # Some file systems round their times.


def _whole(entry: bytes) -> bool:
    """JAX compresses with Zstandard where that is installed, and with zlib elsewhere."""
    try:
        if entry.startswith(b"\x28\xb5\x2f\xfd"):
            import numcodecs

            numcodecs.Zstd().decode(entry)
        else:
            zlib.decompress(entry)
    except (zlib.error, RuntimeError, ValueError):
        return False
    return True
