"""Clocks and tables that the benchmarks share."""

import os
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class Timing(NamedTuple):
    cold: float  # seconds of the first call, with its compilation
    warm: float  # of the fastest later call, if there is one
    result: Any


def one_core() -> None:
    """Keep this process on one core, with no cache of compiled code. Call it before JAX starts."""
    os.environ |= {"NEARCRIT_CACHE": "off", "JAX_ENABLE_COMPILATION_CACHE": "false"}
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    else:
        print("This system cannot pin a process to a core: times add up all of its threads.\n")


def side_by_side(
    calls: Mapping[str, Callable[[], Any]],
    repeats: int = 3,
    clock: Callable[[], float] = time.process_time,
) -> dict[str, Timing]:
    """The calls take turns, so that a change in the machine's load hits them all."""
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    results = {}
    for _ in range(1 + repeats):
        for name, call in calls.items():
            began = clock()
            results[name] = call()
            seconds[name].append(clock() - began)
    return {name: Timing(s[0], min(s[1:] or s), results[name]) for name, s in seconds.items()}


def header(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(_cell, cells)) + " |", flush=True)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"


def against(ratio: float, target: float) -> str:
    """A speed-up beside the least that is aimed at."""
    return f"{_cell(ratio)} ({'met' if ratio >= target else 'short of'} {target:g})"
