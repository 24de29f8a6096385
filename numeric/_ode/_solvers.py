"""The methods by which a flow is stepped."""

from collections.abc import Callable
from typing import NamedTuple

from jax import Array

from . import _prince_dormand, _radau
from ._stages import Field, looped_step

DEFAULT_RTOL = 1e-10


class Method(NamedTuple):
    """`step` takes a field, a length h, the state at time 0, its field and its tolerance.

    It gives the state at h, its field and its error. With h = 0 it needs no field, and finds it.
    """

    name: str
    explicit: bool  # whether the step is limited by the fastest time scale
    error_order: float  # the power of the step to which the error estimate is proportional
    rtol: float  # a tolerance that it can afford
    step: Callable[..., tuple[Array, Array, Array]] | None  # None if it needs a Jacobian


def _explicit_step(
    field: Field, h: Array, y: Array, f: Array, _: Array
) -> tuple[Array, Array, Array]:
    return looped_step(_prince_dormand.TABLEAU, field, h, y, f)


EXPLICIT = Method("Dopri8", True, _prince_dormand.ERROR_ORDER, DEFAULT_RTOL, _explicit_step)
STIFF = Method("Radau IIA", False, _radau.ERROR_ORDER, DEFAULT_RTOL, None)
