"""The species of reactions, which are never negative."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...model import Model

# A count that is found by subtraction is zero to this share of the largest one.
_ROUNDING = 1e-10


def counted(model: Model) -> list[str]:
    """The species. One that starts below zero is no count, and is left out."""
    if (scheme := model.equations.scheme) is None:
        return []
    initial = model.initial
    return [x.name for x in scheme.species if initial[x.name] >= 0]


def is_negative(states: np.ndarray, counts: Sequence[int]) -> np.ndarray:
    """For each row of states, whether any of the given columns is below zero beyond rounding."""
    values = states[..., counts]
    return (values < -_ROUNDING * np.abs(values).max(-1, keepdims=True, initial=0)).any(-1)


def stretches(rows: np.ndarray, counts: Sequence[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The parts of a sampled curve on which no count is negative, each carried on to its edge.

    With each part come the numbers of the samples that its rows stand for.
    """
    inside = ~is_negative(rows, counts)
    for run in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(inside)) + 1):
        if not inside[run[0]]:
            continue
        before = [_edge(rows[run[0]], rows[run[0] - 1], counts)] if run[0] else []
        after = [_edge(rows[run[-1]], rows[run[-1] + 1], counts)] if run[-1] + 1 < len(rows) else []
        samples = np.pad(run, (len(before), len(after)), mode="edge")
        yield np.vstack([*before, rows[run], *after]), samples


def _edge(inside: np.ndarray, outside: np.ndarray, counts: Sequence[int]) -> np.ndarray:
    shares = [
        inside[k] / (inside[k] - outside[k]) for k in counts if outside[k] < min(inside[k], 0)
    ]
    return inside + max(min(shares, default=0), 0) * (outside - inside)
