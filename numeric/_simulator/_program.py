"""A simulator's function, traced to learn its outputs and compiled for batches of realisations."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.extend
import jax.numpy as jnp
import numpy as np

from ...model import InputError
from .._compile._precision import float64
from .._compile._thread_jit import thread_jit
from .._contract._measure import Arrays

Statics = tuple[tuple[str, float], ...]

SOLE_OUTPUT = "output"  # the name of what a function returns outside a dict

_NEEDS_A_VALUE = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)


@dataclass(frozen=True)
class Trace:
    """What one realisation looks like."""

    shapes: dict[str, tuple[int, ...]]  # of the outputs, in the function's own order
    random: bool  # whether the key is used
    footprint: int  # bytes of the largest array that it computes


@dataclass(eq=False)
class Program:
    """All of a `Simulator` but its values. Its copies share one, and so share compiled code."""

    function: Callable[..., Any]
    name: str
    traced: tuple[str, ...]
    dims: dict[str, tuple[str, ...]]
    coords: Arrays
    batch: int | None
    _variants: dict[Statics, "_Variant"] = field(default_factory=dict)
    _lock: Any = field(default_factory=threading.Lock)

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.function, self.name, self.traced, self.dims, self.coords, self.batch)

    def trace(self, statics: Statics) -> Trace:
        return self._variant(statics).trace

    def code(self, statics: Statics) -> str:
        """The computation as text, with its constants and without file names or line numbers."""
        variant = self._variant(statics)
        with float64():
            text = variant.one.lower().as_text()
        return (
            f"{text}{variant.trace.shapes}{self.dims}{[c.tolist() for c in self.coords.values()]}"
        )

    def run(
        self, statics: Statics, seed: int, cells: np.ndarray, paths: np.ndarray, values: np.ndarray
    ) -> Arrays:
        """Every output, with shape (cells, paths, ...). `values` has one row for each cell."""
        with jax.threefry_partitionable(True):
            outputs = self._variant(statics).many(_keys(np.int64(seed), cells, paths), values)
        return {name: np.asarray(output) for name, output in outputs.items()}

    def _variant(self, statics: Statics) -> "_Variant":
        with self._lock:
            if statics not in self._variants:
                with float64(), jax.threefry_partitionable(True):
                    self._variants[statics] = _Variant(self, dict(statics))
            return self._variants[statics]


class _Variant:
    """The function at one set of static values."""

    def __init__(self, program: Program, statics: dict[str, float]) -> None:
        self._program, self._statics = program, statics
        self._shapes: dict[str, tuple[int, ...]] = {}
        # Tracing a jitted function is cached, so the user's Python runs once.
        self._realise = jax.jit(self._outputs)
        self.one = self._traced()
        jaxpr = self.one.jaxpr.jaxpr
        random = any(v is jaxpr.invars[0] for equation in jaxpr.eqns for v in equation.invars)
        self.trace = Trace(self._shapes, random, max(_sizes(jaxpr), default=8))
        self.many = thread_jit(self._batch)

    def _traced(self) -> Any:
        key = jax.eval_shape(_key, 0, 0, 0)
        values = jax.ShapeDtypeStruct((len(self._program.traced),), np.float64)
        try:
            return self._realise.trace(key, values)
        except (*_NEEDS_A_VALUE, TypeError) as error:
            if not isinstance(error, _NEEDS_A_VALUE) and "tracer" not in str(error).lower():
                raise
            raise InputError(
                f"JAX cannot compile {self._program.name}: {str(error).splitlines()[0]}\n"
                "If a parameter sets a shape or a Python branch, name it in static=. Otherwise use "
                "jax.numpy and jax.lax in place of NumPy, math, if and while."
            ) from error

    def _batch(self, keys: Any, values: Any) -> dict[str, Any]:
        if keys.size == 1:
            # Under `vmap`, even of one, `lax.cond` would run both of its branches.
            outputs = self._realise(keys[0, 0], values[0])
            return {name: output[None, None] for name, output in outputs.items()}
        return jax.vmap(jax.vmap(self._realise, in_axes=(0, None)))(keys, values)

    def _outputs(self, key: Any, values: Any) -> dict[str, Any]:
        # Weakly typed, like Python numbers, so that a function that works in float32 stays there.
        weak = [jnp.full_like(0.0, value) for value in values]
        named = dict(zip(self._program.traced, weak, strict=True))
        returned = self._program.function(key, **named, **self._statics)
        if hasattr(returned, "_asdict"):
            returned = returned._asdict()
        outputs = returned if isinstance(returned, Mapping) else {SOLE_OUTPUT: returned}
        arrays = {name: self._real(name, output) for name, output in outputs.items()}
        self._shapes.update({name: array.shape for name, array in arrays.items()})
        return arrays

    def _real(self, name: Any, output: Any) -> Any:
        is_array = isinstance(output, jax.Array | np.ndarray | np.generic | int | float)
        kinds = (np.bool_, np.integer, np.floating)
        real = is_array and any(jnp.issubdtype(jnp.asarray(output).dtype, kind) for kind in kinds)
        if not (real and isinstance(name, str) and name.isidentifier()):
            raise InputError(
                f"{self._program.name} must return a real number or array, or a dict of them with "
                f"identifiers as keys, but {name!r} is {output!r:.60}."
            )
        return jnp.asarray(output).astype(np.float64)


def _key(seed: Any, cell: Any, path: Any) -> Any:
    key = jax.random.key(seed, impl="threefry2x32")
    for word in (cell >> 32, cell, path >> 32, path):  # fold_in takes 32 bits at a time
        key = jax.random.fold_in(key, jnp.asarray(word).astype(np.uint32))
    return key


@thread_jit
def _keys(seed: Any, cells: Any, paths: Any) -> Any:
    """A key for each cell and path. This is slow to compile, so all simulators share it."""
    return jax.vmap(jax.vmap(_key, (None, None, 0)), (None, 0, None))(seed, cells, paths)


def _sizes(jaxpr: Any) -> Iterator[int]:
    for equation in jaxpr.eqns:
        for variable in equation.outvars:
            yield 8 * math.prod(getattr(variable.aval, "shape", ()))
    for inner in jax.extend.core.subjaxprs(jaxpr):
        yield from _sizes(inner)
