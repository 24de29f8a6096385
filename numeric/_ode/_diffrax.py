"""The solvers that a user may choose, which are those of diffrax."""

from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...model import InputError
from ._solvers import DEFAULT_RTOL, Method
from ._stages import Field, looped_step

# An implicit solver's iteration: its relative tolerance, and the share of the absolute one below
# which an increment is only rounding.
_ROOT_RTOL, _CONVERGED = 1e-9, 1e-4
_AFFORDABLE = {1: 1e-5, 2: 1e-6, 3: 1e-8, 4: 1e-9}  # the tolerance for a solver of each order
_UNSUITABLE = (diffrax.LeapfrogMidpoint, diffrax.SemiImplicitEuler, diffrax.AbstractSRK)


def checked_solver(solver: Any, dt: float | None) -> Any:
    """A user's solver, refused if it cannot step an ordinary differential equation."""
    if isinstance(solver, type) and issubclass(solver, diffrax.AbstractSolver):
        raise InputError(f"solver must be an instance: write diffrax.{solver.__name__}().")
    if not isinstance(solver, diffrax.AbstractSolver):
        raise InputError(
            f"solver must be a diffrax solver, such as diffrax.Tsit5(), not {solver!r}."
        )
    name = type(solver).__name__
    if isinstance(solver, _UNSUITABLE) or _order(solver) is None:
        raise InputError(
            f"{name} needs noise, a split system or past steps, and cannot solve this model. "
            "Use a one-step method, such as diffrax.Tsit5()."
        )
    if dt is None and not isinstance(solver, diffrax.AbstractAdaptiveSolver):
        raise InputError(f"{name} does not estimate its error, so it needs a step: give dt=.")
    if isinstance(solver, diffrax.AbstractRungeKutta):
        return eqx.tree_at(lambda s: s.scan_kind, solver, "lax", is_leaf=lambda x: x is None)
    return solver


def described(solver: Any) -> Method:
    """What the stepping loop needs to know of a solver that has been checked."""
    return Method(
        name=type(solver).__name__,
        explicit=not isinstance(getattr(solver, "solver", solver), diffrax.AbstractImplicitSolver),
        error_order=solver.error_order(_terms(solver, jnp.add)),
        rtol=_AFFORDABLE.get(_order(solver) or 1, DEFAULT_RTOL),
        step=_Step(solver),
    )


class _Step(eqx.Module):
    """Equal solvers give equal steps, and so share their compiled code."""

    solver: Any

    def __call__(self, *arguments: Any) -> tuple[Array, Array, Array]:
        return _trial_step(self.solver, *arguments)


def _trial_step(
    solver: Any, field: Field, h: Array, y: Array, f: Array, tolerance: Array
) -> tuple[Array, Array, Array]:
    if reuses_last_stage(solver):
        return looped_step(solver.tableau, field, h, y, f)
    terms, solver = _terms(solver, field), _with_root_tolerance(solver, tolerance)
    start = jnp.zeros_like(h)  # An array, as the implicit solvers need it.
    state = solver.init(terms, start, h, y, None)
    after, error, _, _, result = solver.step(terms, start, h, y, None, state, False)
    solved = (result == diffrax.RESULTS.successful) | (h == 0)
    after = jnp.where(h == 0, y, jnp.where(solved, after, jnp.nan))
    return after, field(h, after), jnp.zeros_like(y) if error is None else error


def reuses_last_stage(solver: Any) -> bool:
    """Whether the solver is explicit, and its last stage is the field at the new state."""
    if not isinstance(solver, diffrax.AbstractERK):
        return False
    tableau: Any = solver.tableau
    return len(tableau.c) > 0 and np.array_equal([*tableau.a_lower[-1], 0], tableau.b_sol)


def _order(solver: Any) -> int | None:
    return solver.order(_terms(solver, jnp.add))


def _terms(solver: Any, field: Field) -> Any:
    term = diffrax.ODETerm(lambda t, y, _: field(t, y))
    nothing = diffrax.ODETerm(lambda t, y, _: jnp.zeros_like(y))
    inner = getattr(solver, "solver", solver)
    if isinstance(getattr(inner, "tableau", None), diffrax.MultiButcherTableau):
        return diffrax.MultiTerm(nothing, term)  # all of the model goes in the implicit part
    return term


def _with_root_tolerance(solver: Any, tolerance: Array) -> Any:
    """An implicit solver whose iteration stops where its increments fall within the tolerance."""
    if isinstance(solver, diffrax.AbstractWrappedSolver):
        return eqx.tree_at(
            lambda s: s.solver, solver, _with_root_tolerance(solver.solver, tolerance)
        )
    if not isinstance(solver, diffrax.AbstractImplicitSolver):
        return solver
    if isinstance(solver.root_finder.rtol, float):
        return solver  # the user's own choice
    return eqx.tree_at(
        lambda s: (s.root_finder.rtol, s.root_finder.atol, s.root_finder.norm),
        solver,
        (_ROOT_RTOL, jax.lax.stop_gradient(jnp.max(tolerance)), _increment_size),
    )


def _increment_size(increment: Array) -> Array:
    """In tolerances. Increments that are only rounding do not shrink, which looks like failure."""
    size = jnp.max(jnp.abs(increment))
    return jnp.where(size < _CONVERGED, 0.0, size)
