"""The solvers for noisy flows: which may be used, what each needs, and one for stiff models."""

import math
from functools import lru_cache
from typing import Any, ClassVar

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from ...model import InputError
from ...model._internals import Calculus, Equations

_LARGEST_ELIMINATED = 6  # rows; beyond this LAPACK is faster, one lane at a time
_ROOT_TOLERANCES = (1e-8, 1e-12)  # relative and absolute, far below the error of a noisy step


class Rosenbrock(diffrax.AbstractStratonovichSolver):
    """ROS2, for the noise held constant over a step: Heun's method made L-stable."""

    term_structure: ClassVar = diffrax.MultiTerm
    interpolation_cls: ClassVar = diffrax.LocalLinearInterpolation

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        control = terms.contr(t0, t1)
        start, unflattened = ravel_pytree(y0)

        def change(t: Any, y: Array) -> Array:
            return ravel_pytree(terms.vf_prod(t, unflattened(y), args, control))[0]

        def drift(t: Any, y: Array) -> Array:
            return ravel_pytree(terms.terms[0].vf(t, unflattened(y), args))[0]

        h, gamma = t1 - t0, 1 - math.sqrt(0.5)
        jacobian = jnp.nan_to_num(jax.jacfwd(drift, 1)(t0, start), posinf=0.0, neginf=0.0)
        inverse = _inverse(jnp.eye(len(start)) - gamma * h * jacobian)
        # A difference stands in for the derivative in time, so that a jump counts too.
        forcing = gamma * h * (drift(t1, start) - drift(t0, start))
        first = (inverse * (change(t0, start) + forcing)).sum(axis=1)
        second = (inverse * (change(t1, start + first) - 2 * first - forcing)).sum(axis=1)
        y1 = unflattened(start + 1.5 * first + 0.5 * second)
        return y1, None, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful


def _inverse(matrix: Array) -> Array:
    """Gauss-Jordan elimination, which vectorises over lanes where LAPACK would not.

    It needs no pivoting: a small pivot means a mode that grows many times over within the step.
    """
    size = len(matrix)
    if size > _LARGEST_ELIMINATED:
        return jnp.linalg.inv(matrix)
    both = jnp.concatenate([matrix, jnp.eye(size)], axis=1)
    for k in range(size):
        row = both[k] / both[k, k]
        both = jnp.where(jnp.arange(size)[:, None] == k, row, both - both[:, k, None] * row)
    return both[:, size:]


def is_additive(equations: Equations) -> bool:
    """Whether the noise's strength is independent of the state."""
    varying = {*equations.states, *(coupling.symbol for coupling in equations.couplings)}
    return not any(entry.free_symbols & varying for row in equations.diffusion for entry in row)


@lru_cache(maxsize=64)
def default_solver(equations: Equations) -> Any:
    """Always the same object, since solvers key compiled code and are slow to compare."""
    return checked_solver(diffrax.ShARK() if is_additive(equations) else diffrax.Heun(), equations)


def calculus_of(solver: Any) -> Calculus:
    """The reading of the noise to which a solver converges."""
    return "ito" if isinstance(solver, diffrax.AbstractItoSolver) else "stratonovich"


def needs_area(solver: Any) -> bool:
    return isinstance(solver, diffrax.AbstractSRK) and solver.tableau.coeffs_hh is not None


def checked_solver(solver: Any, equations: Equations) -> Any:
    """A user's solver, refused unless it converges to this model's solution."""
    if not isinstance(solver, diffrax.AbstractSolver):
        raise InputError(
            f"solver must be a diffrax solver, such as diffrax.Heun(), not {solver!r}."
        )
    if (fault := _fault(solver, equations)) is not None:
        name = type(solver).__name__
        raise InputError(f"{name} {fault}. Use diffrax.Heun(), or leave out solver=.")
    if isinstance(solver, diffrax.AbstractRungeKutta | diffrax.AbstractSRK):
        solver = eqx.tree_at(lambda s: s.scan_kind, solver, "lax", is_leaf=lambda x: x is None)
    if isinstance(solver, diffrax.AbstractImplicitSolver) and not isinstance(
        solver.root_finder.rtol, float
    ):  # The default takes its tolerances from a step size controller, and there is none here.
        settings = (*_ROOT_TOLERANCES, _largest)
        solver = eqx.tree_at(
            lambda s: (s.root_finder.rtol, s.root_finder.atol, s.root_finder.norm), solver, settings
        )
    return solver


def _largest(tree: Any) -> Array:
    return jnp.abs(ravel_pytree(tree)[0]).max()


def _fault(solver: Any, equations: Equations) -> str | None:
    tableau = getattr(solver, "tableau", None)
    if isinstance(solver, diffrax.ItoMilstein | diffrax.StratonovichMilstein):
        return "cannot step a network" if equations.couplings else None
    if isinstance(solver, diffrax.ImplicitEuler) or (
        isinstance(solver, diffrax.AbstractSRK) and solver.tableau.is_additive_noise()
    ):
        return None if is_additive(equations) else "needs noise that does not depend on the state"
    one_step = isinstance(solver, diffrax.Euler | diffrax.EulerHeun | diffrax.AbstractSRK)
    if one_step or isinstance(tableau, diffrax.ButcherTableau):
        return None
    return "needs past steps, an adaptive step or equations of a special form"
