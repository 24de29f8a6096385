"""Linear algebra for one lane, as JAX functions that a translation replaces by calls to LAPACK.

Complex numbers are pairs along a last axis. Factors mean something only to `solve_shifted`.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import lu_factor, lu_solve

from ._arithmetic import elementwise, external
from ._assembly import Function, Held, Stored, Untranslatable, Value

_WORKSPACE = 8  # numbers for each row of a matrix, twice what `dgeev` needs
_INFO = 0  # room for a routine's status. It is not read: a failure shows in the results.


def _complex(pairs: Array) -> Array:
    return lax.complex(pairs[..., 0], pairs[..., 1])


def _pairs(numbers: Array) -> Array:
    return jnp.stack([numbers.real, numbers.imag], axis=-1)


@jax.jit
def factor_shifted(shifts: Array, matrix: Array) -> tuple[Array, Array]:
    """For each complex shift, the factors of it times the identity, less a real matrix."""
    return jax.vmap(lu_factor)(_complex(shifts)[:, None, None] * jnp.eye(len(matrix)) - matrix)


@jax.jit
def solve_shifted(factors: tuple[Array, Array], sides: Array) -> Array:
    """The solutions of the first of those systems, for one complex right side each."""
    first = tuple(part[: len(sides)] for part in factors)
    return _pairs(jax.vmap(lu_solve)(first, _complex(sides)))


@jax.jit
def matrix_inverse(matrix: Array) -> Array:
    return jnp.linalg.inv(matrix)


@jax.jit
def matrix_eigenvalues(matrix: Array) -> tuple[Array, Array]:
    """The real and the imaginary parts, for a finite matrix."""
    values = jnp.linalg.eigvals(matrix)
    return values.real, values.imag


@jax.jit
def negative_determinant(matrix: Array) -> Array:
    return jnp.linalg.slogdet(matrix)[0] < 0


@cache
def _address(routine: str) -> int:
    """Of one of SciPy's routines, which are also those that JAX calls."""
    from scipy.linalg import cython_blas, cython_lapack

    capsule = (cython_lapack.__pyx_capi__ | cython_blas.__pyx_capi__)[routine]
    api = ctypes.pythonapi
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))(capsule)
    if not name.endswith(b" int *)"):
        raise Untranslatable("a LAPACK with long integers")
    reader = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return reader(("PyCapsule_GetPointer", api))(capsule, name)


def _call(code: Function, routine: str, *arguments: int | Stored) -> None:
    """Every argument goes by its address."""
    if code.module.lanes > 1:
        raise Untranslatable("linear algebra in several lanes")
    # Of eight bytes, a little-endian processor reads the first as a letter, or four as an integer.
    places = [x if isinstance(x, Stored) else code.stored(Held.of(x, (), int)) for x in arguments]
    name = f"@{external(routine, _address(routine))}"
    code.module.declared(name, "void", ["ptr"] * len(places))
    code.do(f"call void {name}({', '.join(f'ptr {place.pointer}' for place in places)})")


def _by_columns(code: Function, matrix: Value) -> Stored:
    """A copy that LAPACK may overwrite."""
    return code.stored(Held(code.held(matrix).elements.T, matrix.dtype))


def _factor_shifted(code: Function, shifts: Value, matrix: Value) -> list[Value]:
    count, n = shifts.shape[0], matrix.shape[0]
    factors, pivots = code.allocate((count, n * n, 2), float), code.allocate((count, n), int)
    entries = _by_columns(code, matrix)._replace(shape=(n * n,))
    diagonal = Held(code.held(matrix).elements.diagonal(), matrix.dtype)
    for k, (real, imaginary) in enumerate(code.held(shifts).elements):
        own = code.part(factors, k)

        def negate(index: str, _: Any, own: Stored = own) -> list[Value]:
            entry = elementwise(code, "neg", [code.held(code.part(entries, index))], own.dtype)
            pair = Held.of([entry.elements.item(), 0.0], (2,), float)
            code.store(pair, code.part(own, index).pointer)
            return []

        code.repeat(n * n, negate)
        shifted = elementwise(code, "sub", [Held.of(real, (), float), diagonal], own.dtype)
        for row, entry in enumerate(shifted.elements):
            place = code.part(own, row * (n + 1)).pointer
            code.store(Held.of([entry, imaginary], (2,), float), place)
        _call(code, "zgetrf", n, n, own, n, code.part(pivots, k), _INFO)
    return [factors, pivots]


def _solve_shifted(code: Function, factors: Stored, pivots: Stored, sides: Value) -> list[Value]:
    (count, n, _), solutions = sides.shape, code.stored(code.held(sides))
    for k in range(count):
        matrix, order, side = (code.part(whole, k) for whole in (factors, pivots, solutions))
        # The steps of zgetrs, which OpenBLAS would hand to its threads however small they are.
        _call(code, "zlaswp", 1, side, n, 1, n, order, 1)
        for triangle, diagonal in "LU", "UN":
            _call(code, "ztrsv", ord(triangle), ord("N"), ord(diagonal), n, matrix, n, side, 1)
    return [solutions]


def _matrix_inverse(code: Function, matrix: Value) -> list[Value]:
    n, result = matrix.shape[0], _by_columns(code, matrix)
    pivots, work = code.allocate((n,), int), code.allocate((n,), float)
    _call(code, "dgetrf", n, n, result, n, pivots, _INFO)
    _call(code, "dgetri", n, result, n, pivots, work, n, _INFO)
    return [Held(code.held(result).elements.T, result.dtype)]


def _matrix_eigenvalues(code: Function, matrix: Value) -> list[Value]:
    n, no = matrix.shape[0], ord("N")
    real, imaginary, work = (code.allocate((size,), float) for size in (n, n, _WORKSPACE * n))
    given, unused = (no, no, n, _by_columns(code, matrix), n), (work, 1, work, 1)
    _call(code, "dgeev", *given, real, imaginary, *unused, work, work.size, _INFO)
    return [real, imaginary]


def _negative_determinant(code: Function, matrix: Value) -> list[Value]:
    n, factors, flag = matrix.shape[0], _by_columns(code, matrix), "0"
    _call(code, "dgetrf", n, n, factors, n, pivots := code.allocate((n,), int), _INFO)
    for row in range(n):
        entry = code.compute(f"load double, ptr {code.address(factors.pointer, row * (n + 1))}")
        place = code.compute(f"getelementptr i32, ptr {pivots.pointer}, i64 {row}")
        pivot = code.compute(f"load i32, ptr {place}")
        for test in f"fcmp olt double {entry}, 0.0", f"icmp ne i32 {pivot}, {row + 1}":
            flag = code.compute(f"xor i1 {flag}, {code.compute(test)}")
    return [Held.of(flag, (), np.bool_)]


ROUTINES: dict[str, Callable[..., list[Value]]] = {
    "factor_shifted": _factor_shifted,
    "solve_shifted": _solve_shifted,
    "matrix_inverse": _matrix_inverse,
    "matrix_eigenvalues": _matrix_eigenvalues,
    "negative_determinant": _negative_determinant,
}
