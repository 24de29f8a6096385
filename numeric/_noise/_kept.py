"""The paths that earlier runs of a sweep have simulated, so that a larger run adds only the rest.

A path depends on its cell, its number and its plan alone, so keeping it changes no result.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from .._contract._measure import Arrays

_Piece = tuple[range, list[Arrays]]  # some paths of one cell, and their records on each track


def extended(
    kept: dict[Hashable, Any],
    cells: Sequence[Hashable],
    paths: range,
    simulate: Callable[[range], list[Arrays]],
) -> list[Arrays]:
    """As `simulate(paths)`, whose records have a row for each cell and a column for each path."""
    shelves: list[list[_Piece]] = [kept.setdefault(cell, []) for cell in cells]
    known = min(sum(len(part) for part, _ in _covering(shelf, paths)) for shelf in shelves)
    if rest := paths[known:]:
        tracks = simulate(rest)
        for row, shelf in enumerate(shelves):
            shelf.append((rest, [{name: a[row] for name, a in t.items()} for t in tracks]))
        if not known:
            return tracks
    rows = [[tracks for _, tracks in _covering(shelf, paths)] for shelf in shelves]
    return [
        {name: np.array([np.concatenate([p[k][name] for p in row]) for row in rows]) for name in t}
        for k, t in enumerate(rows[0][0])
    ]


def _covering(shelf: list[_Piece], paths: range) -> Iterator[_Piece]:
    """Successive parts of the pieces, from the first of these paths up to the first gap."""
    for held, tracks in sorted(shelf, key=lambda piece: piece[0].start):
        if paths and paths.start in held:
            first = paths.start - held.start
            part = slice(first, first + len(paths))
            yield held[part], [{name: a[part] for name, a in t.items()} for t in tracks]
            paths = paths[len(held[part]) :]
