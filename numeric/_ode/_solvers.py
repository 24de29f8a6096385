"""One trial step of a flow, by any of diffrax's solvers."""

from collections.abc import Callable
from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from ...model import InputError
from ._radau import ERROR_ORDER
from ._stages import looped_step, reuses_last_stage

Field = Callable[[Any, Array], Array]

EXPLICIT = diffrax.Dopri8()
STIFF = "Radau IIA"

# An implicit solver's iteration: its relative tolerance, and the share of the absolute one below
# which an increment is only rounding.
_ROOT_RTOL, _CONVERGED = 1e-9, 1e-4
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


def is_explicit(solver: Any) -> bool:
    """Whether the solver's step is limited by the fastest time scale."""
    inner = getattr(solver, "solver", solver)
    return solver is not STIFF and not isinstance(inner, diffrax.AbstractImplicitSolver)


def default_rtol(solver: Any) -> float:
    """A tolerance that a solver of this order can afford."""
    return {1: 1e-5, 2: 1e-6, 3: 1e-8, 4: 1e-9}.get(_order(solver) or 1, 1e-10)


def error_order(solver: Any) -> float:
    """The power of the step to which the solver's error estimate is proportional."""
    return ERROR_ORDER if solver is STIFF else solver.error_order(_terms(solver, jnp.add))


def trial_step(
    solver: Any, field: Field, h: Array, y: Array, f: Array, tolerance: Array
) -> tuple[Array, Array, Array]:
    """From `y` at time 0, where the field is `f`: the state at h, its field and its error.

    A step of length 0 needs no `f`, and finds it.
    """
    if reuses_last_stage(solver):
        return looped_step(solver.tableau, field, h, y, f)
    terms, solver = _terms(solver, field), _with_root_tolerance(solver, tolerance)
    start = jnp.zeros_like(h)  # An array, as the implicit solvers need it.
    state = solver.init(terms, start, h, y, None)
    after, error, _, _, result = solver.step(terms, start, h, y, None, state, False)
    solved = (result == diffrax.RESULTS.successful) | (h == 0)
    after = jnp.where(h == 0, y, jnp.where(solved, after, jnp.nan))
    return after, field(h, after), jnp.zeros_like(y) if error is None else error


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
