"""A user's own JAX function, as a thing to sweep."""

import copy
import hashlib
import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from ...model import InputError
from ...model._internals import suggestion
from .._engine._settings import whole_number
from ._program import Program, Statics

__all__ = ["Simulator"]


class Simulator:
    """A JAX function `function(key, **parameters)` that simulates one realisation.

    It returns a number, an array, or a dict of them. `sweep` compiles it in 64-bit mode, gives
    every path of every cell its own key, and runs the realisations in batches.

    Args:
        parameters: Each parameter's value. Numeric defaults in the signature count too.
        static: Parameters that set shapes or Python control flow. They arrive as Python numbers,
            and each of their values is compiled apart.
        dims: For each array output, the names of its axes.
        coords: For any of those axes, its labels.
        batch: Realisations in one compiled call; by default, as many as fit in the cache.
        name: What reports call it; by default, the function's name.

    >>> import jax
    >>> def walk(key, drift=0.0, steps=100):
    ...     return (drift + jax.random.normal(key, (steps,))).sum()
    >>> Simulator(walk, static=["steps"]).with_values(drift=0.5).parameters
    {'drift': 0.5, 'steps': 100}
    """

    states: tuple[str, ...] = ()

    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Mapping[str, float] | None = None,
        *,
        static: Iterable[str] = (),
        dims: Mapping[str, str | Sequence[str]] | None = None,
        coords: Mapping[str, Any] | None = None,
        batch: int | None = None,
        name: str | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"a Simulator wraps a function, not {type(function).__name__}.")
        for keyword, given in ("parameters", parameters), ("dims", dims), ("coords", coords):
            if not isinstance(given, Mapping | None):
                raise InputError(f"{keyword}= must be a dict, not {type(given).__name__}.")
        own_name = getattr(getattr(function, "func", function), "__name__", "simulator")
        self._name = name or own_name
        self._values = _with_defaults(function, self._name, parameters or {})
        self._static = tuple(map(self._known, [static] if isinstance(static, str) else static))
        self._values = {key: self._number(key, value) for key, value in self._values.items()}
        self._program = Program(
            function,
            self._name,
            tuple(key for key in self._values if key not in self._static),
            {key: (d,) if isinstance(d, str) else tuple(d) for key, d in (dims or {}).items()},
            {key: np.array(labels) for key, labels in (coords or {}).items()},
            None if batch is None else whole_number("batch", batch, 1),
        )

    @property
    def name(self) -> str:
        """What errors and reports call this simulator."""
        return self._name

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value."""
        return dict(self._values)

    @property
    def text(self) -> str:
        """The call with its values, and the first paragraph of the function's docstring."""
        values = "".join(f", {name}={value!r}" for name, value in self._values.items())
        function = getattr(self._program.function, "func", self._program.function)
        summary = (inspect.getdoc(function) or "").split("\n\n")[0]
        return f"{self._name}(key{values})\n{summary}".strip()

    def with_values(self, /, **values: float) -> Self:
        """A copy with other values, which shares the compiled code."""
        changed = copy.copy(self)
        given = {self._known(name): self._number(name, value) for name, value in values.items()}
        changed._values = self._values | given
        return changed

    def _statics(self, changes: Mapping[str, float]) -> Statics:
        values = self._values | dict(changes)
        return tuple((name, self._number(name, values[name])) for name in self._static)

    def _digest(self) -> str:
        """Changes with the function's computation, and with any array that it closes over."""
        return hashlib.sha256(self._program.code(self._statics({})).encode()).hexdigest()[:16]

    def _known(self, name: str) -> str:
        if name not in self._values:
            hint = suggestion(str(name), self._values) or f" It has {list(self._values)}."
            raise InputError(f"{self._name} has no parameter {name!r}.{hint}")
        return name

    def _number(self, name: str, value: Any) -> float:
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InputError(
                f"the parameter {name!r} must be a finite real number, not {value!r:.60}. "
                "Bind other arguments with functools.partial."
            )
        whole = name in self._static and value == int(value)  # type: ignore[call-overload]
        return int(value) if whole else float(value)  # type: ignore[call-overload]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Simulator):
            return NotImplemented
        return self._program is other._program and self._values == other._values

    def __hash__(self) -> int:
        return hash((id(self._program), tuple(self._values.items())))

    def __repr__(self) -> str:
        return f"<Simulator {self.text.splitlines()[0]}>"


def _with_defaults(function: Any, name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return dict(given)
    arguments = list(signature.parameters.values())[1:]
    values = {a.name: a.default for a in arguments if _is_number(a.default)} | dict(given)
    try:
        signature.bind(None, **values)
    except TypeError as error:
        raise InputError(
            f"{name} cannot be called as {name}(key, {', '.join(f'{n}=...' for n in values)}): "
            f"{error}. It must take a random key, then each parameter by its name."
        ) from error
    return values


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
