"""A JAX function applied to each row until the row is done, on lanes that are refilled meanwhile.

Rows that need unequal numbers of passes would leave most lanes of a vector waiting for the slowest.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from ._translation import ENTRY, translate, word_views

_DRIVER = "refilled"
# A row is done, state and fixed, with eight bytes for each element. In `given` and `found` each
# element has a word for every lane. An idle lane holds a row that is done, and the job -1.
_TEXT = """
define void @{driver}(ptr noalias %table, ptr noalias %budget, i64 %count) {{
entry:
  %given = alloca [{size} x [{lanes} x i64]], align 64
  %found = alloca [{changing} x [{lanes} x i64]], align 64
  %jobs = alloca [{lanes} x i64]
  %waiting = alloca i64
  %running = alloca i64
  store i64 0, ptr %waiting
  store i64 0, ptr %running
  %passes = load i64, ptr %budget
  br label %clear
clear:
  %k = phi i64 [0, %entry], [%k1, %clear]
  %idle = getelementptr i64, ptr %given, i64 %k
  call void @take(ptr %idle, ptr %table)
  store i64 1, ptr %idle
  %none = getelementptr i64, ptr %jobs, i64 %k
  store i64 -1, ptr %none
  %k1 = add i64 %k, 1
  %clearing = icmp ult i64 %k1, {lanes}
  br i1 %clearing, label %clear, label %pass
pass:
  %left = phi i64 [%passes, %clear], [%fewer, %work]
  %last = icmp sle i64 %left, 0
  br label %look
look:
  %lane = phi i64 [0, %pass], [%lane1, %next]
  %own = getelementptr i64, ptr %given, i64 %lane
  %flag = load i64, ptr %own
  %done = icmp ne i64 %flag, 0
  %free = or i1 %done, %last
  br i1 %free, label %vacate, label %next
vacate:
  %place = getelementptr i64, ptr %jobs, i64 %lane
  %job = load i64, ptr %place
  %held = icmp sge i64 %job, 0
  br i1 %held, label %keep, label %offer
keep:
  %old = getelementptr [{size} x i64], ptr %table, i64 %job
  call void @give(ptr %own, ptr %old)
  store i64 -1, ptr %place
  %before = load i64, ptr %running
  %less = sub i64 %before, 1
  store i64 %less, ptr %running
  br label %offer
offer:
  %row = load i64, ptr %waiting
  %spent = icmp sge i64 %row, %count
  %stop = or i1 %spent, %last
  br i1 %stop, label %next, label %try
try:
  %row1 = add i64 %row, 1
  store i64 %row1, ptr %waiting
  %new = getelementptr [{size} x i64], ptr %table, i64 %row
  %mark = load i64, ptr %new
  %over = icmp ne i64 %mark, 0
  br i1 %over, label %offer, label %fill
fill:
  call void @take(ptr %own, ptr %new)
  store i64 %row, ptr %place
  %then = load i64, ptr %running
  %more = add i64 %then, 1
  store i64 %more, ptr %running
  br label %next
next:
  %lane1 = add i64 %lane, 1
  %looking = icmp ult i64 %lane1, {lanes}
  br i1 %looking, label %look, label %count_lanes
count_lanes:
  %now = load i64, ptr %running
  %busy = icmp sgt i64 %now, 0
  br i1 %busy, label %work, label %end
work:
  call void @{entry}(ptr %given, ptr %found, i64 1)
  call void @llvm.memcpy.p0.p0.i64(ptr %given, ptr %found, i64 {copied}, i1 0)
  %fewer = sub i64 %left, 1
  br label %pass
end:
  ret void
}}
"""
_COPY = "declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)"


class Refilled:
    """Machine code for `function(done, state, fixed)`, which returns the next `done` and `state`.

    `state` and `fixed` are trees that show the shapes and types of one row's arrays. Once it is
    true, `done` must stay so.

    Raises:
        Exception: Of any kind, if the function cannot be translated.
    """

    def __init__(self, function: Callable[..., Any], state: Any, fixed: Any, lanes: int) -> None:
        from ._machine_code import MachineCode

        traced = jax.jit(function).trace(np.False_, state, fixed).jaxpr
        self._kinds = traced.in_avals
        self._tree: Any = jax.tree.structure((False, state))
        size = self._size = sum(kind.size for kind in self._kinds)
        changing = 1 + sum(np.size(leaf) for leaf in jax.tree.leaves(state))
        sizes = {"size": size, "changing": changing, "lanes": lanes, "copied": 8 * changing * lanes}
        parts = [
            translate(traced, lanes, fused=True).replace(_COPY, ""),
            _COPY,
            _TEXT.format(driver=_DRIVER, entry=ENTRY, **sizes),
            _mover("take", size, lanes),
            _mover("give", changing, lanes),
        ]
        self._code = MachineCode("\n".join(parts), _DRIVER)

    def table(self, state: Any, fixed: Any) -> np.ndarray:
        """Rows that are not done, from arrays whose last axis runs over them."""
        columns = jax.tree.leaves((state, fixed))
        table = np.zeros((columns[0].shape[-1], self._size), np.int64)
        for part, column in zip(word_views(table.T, self._kinds)[1:], columns, strict=True):
            part[...] = column.reshape(-1, len(table))
        return table

    def run(self, table: np.ndarray, passes: int) -> None:
        """Advance the rows in place, until all are done or the lanes have made so many passes."""
        budget = np.array(passes, np.int64)
        self._code.run(table.ctypes.data, budget.ctypes.data, len(table))

    def views(self, table: np.ndarray) -> tuple[np.ndarray, Any]:
        """Of `done` and `state`, in 64 bits. Their last axis runs over the rows."""
        pairs = zip(
            word_views(table.T, self._kinds)[: self._tree.num_leaves], self._kinds, strict=False
        )
        return self._tree.unflatten(part.reshape(*kind.shape, -1) for part, kind in pairs)


def _mover(name: str, words: int, lanes: int) -> str:
    """The function "take", which copies a row into a lane, or "give", which copies it back."""
    source, target = ("row", "lane") if name == "take" else ("lane", "row")
    lines = [f"define internal void @{name}(ptr noalias %lane, ptr noalias %row) {{"]
    for k in range(words):
        lines += [
            f"%lane{k} = getelementptr i64, ptr %lane, i64 {k * lanes}",
            f"%row{k} = getelementptr i64, ptr %row, i64 {k}",
            f"%word{k} = load i64, ptr %{source}{k}",
            f"store i64 %word{k}, ptr %{target}{k}",
        ]
    return "\n".join([*lines, "ret void", "}"])
