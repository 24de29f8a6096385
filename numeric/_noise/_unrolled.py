"""diffrax's explicit Runge-Kutta steps, written out stage by stage from their own tableaux.

diffrax loops over the stages, which suits a wide range of models. For the few operations of one
noisy step, that loop and its buffers cost twice as much as the arithmetic.
"""

from typing import Any

import diffrax
import jax.numpy as jnp
from jax import Array

from .._compile._runge_kutta import State, moved, unrolled_stages


def solver_step(solver: Any, terms: diffrax.MultiTerm, h: Array, y: State) -> State:
    """The solver's step from time 0 to h; NaN if it fails."""
    if isinstance(solver, diffrax.AbstractERK):
        return _explicit(solver.tableau, terms, h, y)
    if type(solver) in (diffrax.SEA, diffrax.ShARK, diffrax.SRA1):
        return _additive(solver.tableau, terms, h, y)
    return own_step(solver, terms, h, y)


def own_step(solver: Any, terms: diffrax.MultiTerm, h: Array, y: State) -> State:
    zero = jnp.zeros_like(h)
    memory = solver.init(terms, zero, h, y, None)
    y, *_, result = solver.step(terms, zero, h, y, None, memory, False)
    return tuple(jnp.where(result == diffrax.RESULTS.successful, part, jnp.nan) for part in y)


def _explicit(tableau: Any, terms: diffrax.MultiTerm, h: Array, y: State) -> State:
    control = terms.contr(0.0, h)
    stages = unrolled_stages(tableau, lambda at, x: terms.vf_prod(at * h, x, None, control), y)
    return moved(y, tableau.b_sol, stages)


def _additive(tableau: Any, terms: diffrax.MultiTerm, h: Array, y: State) -> State:
    drift, noise = terms.terms
    path, ends = noise.contr(0.0, h, use_levy=True), (noise.vf(0.0, y, None), noise.vf(h, y, None))
    kicks = [noise.prod(g, part) for g in ends for part in (path.W, path.H)]
    motion, area, stages = tableau.coeffs_w, tableau.coeffs_hh, list[State]()
    for row in zip([(), *tableau.a], [0.0, *tableau.c], motion.a, area.a, strict=True):
        weights, time, *of_noise = row
        stage = moved(y, [*of_noise, *weights], [*kicks[:2], *stages])
        stages.append(drift.vf_prod(time * h, stage, None, h))
    # A change of the noise's strength over the step acts on W/2 - H.
    of_noise = (
        [motion.b_sol, area.b_sol, 0, 0]
        if noise.steady
        else [motion.b_sol - 0.5, area.b_sol + 1, 0.5, -1]
    )
    return moved(y, [*of_noise, *tableau.b_sol], [*kicks, *stages])
