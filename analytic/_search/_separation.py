"""Recover slow processes that rounding would lose beside fast ones.

In x' = -k x + k y + w (1 - x), y' = k x - k y - w y, with k = 1e14 w, a float holds two digits of
w. The sum of the two equations holds them all, if k is cancelled before anything is rounded. So
where the equations look singular, they are recombined by Gaussian elimination in exact fractions.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np
import sympy as sp

from .._symbolic._evaluate import numpy_function
from .._symbolic._timelimit import attempt
from ._field import Field
from ._newton import equilibrated, nudge
from ._problem import terms
from ._region import Region

# With a singular value below this, Newton's method has lost half of its digits.
_ILL = 1e-7
# The equations are judged at their worst tenth of points, since a few lie beside critical ones.
_SHARE = 10
# A recombination is used if it raises that singular value by this factor.
_WORTH = 100.0
_MOST_POINTS = 200
# An irrational coefficient is replaced by a fraction of so many digits.
_DIGITS = 60
# A recombination with more terms than this many, and than so many times the model's own, would
# slow each step of the search as much.
_MOST_TERMS, _MOST_FILL = 500, 3


def separated(field: Field, region: Region, points: np.ndarray) -> Field:
    """The field, or one with the same zeros that is better conditioned around these points."""
    points = points[:: 1 + len(points) // _MOST_POINTS]
    if field.size == 1 or (before := _conditioning(field, region, points)) > _ILL:
        return field
    better = attempt(_eliminated, field, region, points)
    if better is None or _conditioning(better, region, points) < _WORTH * max(before, _ILL**2):
        return field
    return better


def _conditioning(field: Field, region: Region, points: np.ndarray) -> float:
    slopes = (field.evaluate(points)[1] * region.weights(points)[:, None, :])[:, :, : field.size]
    slopes = slopes[np.isfinite(slopes).all(axis=(1, 2))]
    if not len(slopes):
        return np.inf
    smallest = np.linalg.svd(equilibrated(slopes)[0], compute_uv=False)[:, -1]
    return float(np.percentile(smallest, _SHARE))


def _eliminated(field: Field, region: Region, points: np.ndarray) -> Field | None:
    """Each of the largest terms, in turn, is left in one equation alone."""
    size, columns = field.size, dict[sp.Expr, list[sp.Expr]]()
    for i, residual in enumerate(field.residuals):
        for coefficient, term in terms(residual, set(field.unknowns)):
            number = coefficient.xreplace(field.exact)
            number = number if number.is_Rational else sp.Rational(number.evalf(_DIGITS))
            columns.setdefault(term, [sp.S.Zero] * size)[i] += number
    numbers = [[Fraction(n.p, n.q) if n else 0 for n in column] for column in columns.values()]
    table = np.hstack([np.array(numbers, dtype=object).T, np.eye(size, dtype=int).astype(object)])
    rounded = table.astype(float)
    function = numpy_function(list(columns), [*field.unknowns, *field.exact])
    moved = points + nudge(points.shape[1], size) * region.weights(points)
    here, there = (function(*z.T, *map(float, field.exact.values())) for z in (points, moved))
    weights = np.nan_to_num(np.median(np.abs(there - here), axis=1))
    left, most = list(range(size)), max(_MOST_TERMS, _MOST_FILL * int(np.count_nonzero(rounded)))
    while len(left) > 1:
        sizes = np.abs(rounded[left, : len(columns)]) * weights
        row, column = map(int, np.unravel_index(np.argmax(sizes), sizes.shape))
        if not sizes[row, column]:
            break
        pivot = left.pop(row)
        [filled] = np.nonzero(table[pivot])
        for other in (other for other in left if table[other, column]):
            factor = table[other, column] / table[pivot, column]
            table[other, filled] -= table[pivot, filled] * factor
            rounded[other, filled] = table[other, filled].astype(float)
    if np.count_nonzero(rounded[:, : len(columns)]) > most:
        return None
    residuals = tuple(
        sp.Add(*(sp.Rational(n) * term for n, term in zip(row, columns, strict=False) if n))
        for row in table
    )
    return field.recombined(residuals, rounded[:, len(columns) :])
