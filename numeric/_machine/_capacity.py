"""What this machine can hold, so that a request too large is refused before any work."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import psutil

from ...model import InputError

# A container's or a batch job's limit is invisible in the machine's own figures.
_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUP = Path("/proc/self/cgroup")
_USABLE = 0.8  # of the free memory; the work itself needs the rest
_SLIGHT = 2**22  # bytes; less than any sweep's own work takes, and not worth asking the system for


def require_memory(size: int, what: str, remedy: str) -> None:
    """Refuse to hold `size` bytes unless they leave a fifth of the free memory for the work."""
    if size > _SLIGHT and size > _USABLE * (free := free_memory()):
        raise InputError(
            f"{what} would take {in_units(size)} of memory, and {in_units(free)} is free. {remedy}"
        )


def require_disk(size: int, path: Path, what: str, remedy: str) -> None:
    """Refuse to write `size` bytes where they cannot fit."""
    existing = next(folder for folder in (path, *path.absolute().parents) if folder.exists())
    free = shutil.disk_usage(existing).free
    if size > free:
        raise InputError(
            f"{what} would take {in_units(size)} on disk, and {in_units(free)} is free at {path}. "
            f"{remedy}"
        )


def free_memory() -> int:
    """The bytes that this process could still allocate."""
    limits = [psutil.virtual_memory().available]
    process = psutil.Process()
    used = process.memory_info()
    for file in _cgroup_limits():
        with suppress(OSError, ValueError):
            limits.append(int(file.read_text()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS"):
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - used.vms)
    return max(min(limits), 0)


def _cgroup_limits() -> list[Path]:
    groups = [Path()]
    with suppress(OSError, IndexError):
        own = Path(_OWN_CGROUP.read_text().split("0::/")[1].splitlines()[0])
        groups = [own, *own.parents]
    files = [_CGROUPS / group / "memory.max" for group in groups]
    return [*files, _CGROUPS / "memory" / "memory.limit_in_bytes"]


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_units(size: float) -> str:
    """A number of bytes as a person would write it."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"
