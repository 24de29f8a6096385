"""A model's equations as SymPy data, apart from the values of its parameters."""

from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import sympy as sp
from sympy.logic.boolalg import Boolean

from ._functions._table import derivative
from ._scheme import Scheme

Kind = Literal["flow", "map"]
Calculus = Literal["ito", "stratonovich"]


def symbol(name: str) -> sp.Symbol:
    """The symbol that stands for a state, a parameter or time."""
    return sp.Symbol(name, real=True)


def unused_name(name: str, taken: Container[str]) -> str:
    """The name, with as many underscores as it takes to differ from those taken."""
    while name in taken:
        name += "_"
    return name


def neighbour(state: sp.Symbol) -> sp.Symbol:
    """The symbol for node j's copy of a state, in a network's sum over neighbours."""
    return symbol(f"{state.name}_j")


@dataclass(frozen=True)
class Reset:
    """Assignments to states, made one after another at the moment a condition turns true."""

    condition: Boolean
    assignments: tuple[tuple[sp.Symbol, sp.Expr], ...]


@dataclass(frozen=True)
class Coupling:
    """`symbol` is the sum of `term` over node i's neighbours j, times the wiring if `weighted`."""

    symbol: sp.Symbol
    term: sp.Expr
    weighted: bool


@dataclass(frozen=True)
class Equations:
    """dx = drift dt + diffusion dW for a flow; x[n+1] = drift + diffusion xi for a map.

    With reactions, `drift` holds the rate equations. If they are noisy, `diffusion` has a column
    for each, that of the Langevin equation; under `jumps` this only approximates the process.
    """

    kind: Kind
    states: tuple[sp.Symbol, ...]
    parameters: tuple[sp.Symbol, ...]
    time: sp.Symbol
    drift: tuple[sp.Expr, ...]
    diffusion: tuple[tuple[sp.Expr, ...], ...]
    noises: tuple[str, ...] = ()
    calculus: Calculus = "ito"
    resets: tuple[Reset, ...] = ()
    couplings: tuple[Coupling, ...] = ()
    # Not in the repr, of which stored sweeps of models without reactions hold a digest.
    scheme: Scheme | None = field(default=None, repr=False)

    @property
    def jumps(self) -> bool:
        """Whether the states move by the single events of reactions."""
        return self.scheme is not None and self.scheme.noise == "jumps"

    @property
    def noise_free_drift(self) -> tuple[sp.Expr, ...]:
        """The drift, less the terms of a Langevin equation that vanish at large size."""
        return self.scheme.rate_equations if self.scheme else self.drift

    @cached_property
    def autonomous(self) -> bool:
        """Whether time is absent from the equations."""
        parts = [*self.drift, *(entry for row in self.diffusion for entry in row)]
        parts += [coupling.term for coupling in self.couplings]
        for reset in self.resets:
            parts += [reset.condition, *(value for _, value in reset.assignments)]
        return not any(part.has(self.time) for part in parts)

    def drift_as(self, calculus: Calculus) -> tuple[sp.Expr, ...]:
        """The drift with which the given calculus describes the same process."""
        if calculus == self.calculus or self.kind == "map":
            return self.drift
        half = sp.S.Half if calculus == "ito" else -sp.S.Half
        return tuple(
            drift + half * self._noise_induced(row)
            for drift, row in zip(self.drift, self.diffusion, strict=True)
        )

    def _noise_induced(self, row: tuple[sp.Expr, ...]) -> sp.Expr:
        """The sum over states j and noises k of g_jk d(g_ik)/dx_j, for row i of the diffusion."""
        total = sp.Add(
            *(
                self.diffusion[j][k] * derivative(entry, state)
                for k, entry in enumerate(row)
                for j, state in enumerate(self.states)
                if entry.has(state)
            )
        )
        return total.replace(sp.DiracDelta, lambda *_: sp.S.Zero)
