"""Which law gives the escape time of a model whose reactions are noisy."""

from __future__ import annotations

from ...model import Model
from .._law._law import Law
from ._exact import exact_time
from ._large_size import large_size_time
from ._lattice import Start, free_species
from ._least_action import least_action_time


def reaction_escape(
    model: Model, until: str, start: Start, method: str, statistic: str
) -> Law | None:
    """The law, or None if it is that of the model's Langevin equation as a plain diffusion."""
    scheme = model.equations.scheme
    assert scheme is not None
    if method == "exact":
        return exact_time(model, until, start, statistic) if model.equations.jumps else None
    alone = len(free_species(scheme)) == 1 and not (scheme.flowing or model.equations.resets)
    if alone and (model.equations.jumps or scheme.size):
        return large_size_time(model, until, start, statistic)
    return least_action_time(model, until, start, statistic) if model.equations.jumps else None
