"""The polynomial in a Jacobian's entries that vanishes at each kind of critical point."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import sympy as sp

_LARGEST_BLOCK = 4


def conditions(jacobian: sp.Matrix, crossing: str) -> Iterator[sp.Expr]:
    """One candidate for each group of states that feed back on each other.

    ``jacobian`` is that of the rate, or of the change in one step of a map.
    """
    for block in jacobian.strongly_connected_components():
        if len(block) <= _LARGEST_BLOCK:
            entries, condition = _generic(len(block), crossing)
            yield condition.xreplace(dict(zip(entries, jacobian[block, block], strict=True)))


@functools.cache
def _generic(size: int, crossing: str) -> tuple[list[sp.Dummy], sp.Expr]:
    entries = [sp.Dummy() for _ in range(size**2)]
    matrix, s = sp.Matrix(size, size, entries), sp.Dummy()
    if crossing in ("zero", "flip"):
        shift = 2 * sp.eye(size) if crossing == "flip" else sp.zeros(size)
        return entries, (matrix + shift).det(method="berkowitz")
    if size == 1:
        return entries, sp.S.One
    names = [sp.Dummy() for _ in range(size + 1)]
    coefficients = names
    if crossing == "torus":  # 1 + z = (1 + s)/(1 - s) takes the unit circle to the imaginary axis.
        terms = (c * (2 * s) ** (size - k) * (1 - s) ** k for k, c in enumerate(names))
        coefficients = sp.Poly(sp.Add(*terms), s).all_coeffs()

    def hurwitz(i: int, j: int) -> sp.Expr:
        return coefficients[2 * j - i + 1] if 0 <= 2 * j - i + 1 <= size else sp.S.Zero

    # Orlando's formula: this minor is the product of the sums of all pairs of eigenvalues.
    minor = sp.Matrix(size - 1, size - 1, hurwitz).det(method="berkowitz")
    actual = matrix.charpoly(s).all_coeffs()
    return entries, minor.xreplace(dict(zip(names, actual, strict=True)))
