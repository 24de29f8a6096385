"""The weak-noise law of escape for flows without a potential, in bent and rescaled coordinates.

With a constant antisymmetric Q, the flow -(1 + Q) grad U keeps the steady density of the gradient
flow, so its action is the potential's and its prefactor is in closed form.
"""

import math

import nearcrit as nc
from nearcrit.analytic._internals import settled_point
from nearcrit.validate._design._well import kramers, kramers_law

from ..problem import Answer, Problem, family, log_uniform, unit


def _ask(model):
    try:
        law = nc.escape_time(model, until="x < -0.9", method="kramers")
    except nc.DerivationError:
        return Answer(math.nan, math.nan, status="no value")
    return Answer(law(), law.precision * law())


@family(count=10)
def rotated_well(random):
    """U = x^4/4 - x^2/2 + k y^2/2, seen through u = A x and v = B (y + c x^2)."""
    a, k = random.uniform(-2, 2), log_uniform(random, 0.3, 5)
    values = {"a": a, "k": k, "c": random.uniform(-1, 1)}
    values |= {"A": unit(random), "B": unit(random), "T": unit(random)}
    text = """
    x = u/A; y = v/B - c*x^2; f = x - x^3 + a*k*y; g = -k*y + a*(x - x^3)
    u' = A*(f/T + sqrt(eps/T)*xi_1)
    v' = B*((g + 2*c*x*f)/T + sqrt(eps/T)*(xi_2 + 2*c*x*xi_1))
    u(0) = A; v(0) = B*c; eps = 0.1; a = 1; k = 1; c = 1; A = 1; B = 1; T = 1
    noise: stratonovich
    """
    rate = (1 - k + math.sqrt((1 + k) ** 2 + 4 * a * a * k)) / 2
    exact = values["T"] * math.pi * math.sqrt(2) / rate * math.exp(5)
    return Problem(text, _ask, values, exact)


def _simulate(model):
    """As a check does it, with the model's own noise and a quarter of the walkers."""
    well = settled_point(model)
    plan = kramers(well, *kramers_law(model, well))
    data = nc.sweep(model, plan.measure, paths=plan.keywords["paths"] // 4, progress=False)
    return Answer(*(data[name].item() for name in Answer._fields))


# The drift's parameters, and the time to escape at eps = 0.025 over exp(20). The
# times are from finite differences of the backward equation, and have four digits.
_ESCAPES = [
    ({"b": 0, "a": 0, "m": 1}, 4.442883 * 1.020),
    ({"b": 1, "a": 0, "m": 1}, math.pi * 1.033),
    ({"b": 2, "a": 0, "m": 1}, 2.069422 * 1.058),
    ({"b": 3, "a": 0, "m": 1}, 1.163097 * 1.155),
    ({"b": 0, "a": 1, "m": 0}, math.pi * 1.015),
]


@family(count=8)
def guided_escape(random):
    """Maier and Stein's well or the rotated one, by splitting, in mixed and rescaled states."""
    values, time = _ESCAPES[random.integers(len(_ESCAPES))]
    values = values | {"c": random.uniform(-0.7, 0.7), "d": random.uniform(-0.7, 0.7)}
    values |= {"A": unit(random), "B": unit(random), "T": unit(random)}
    text = """
    x = (u/A - c*v/B)/(1 - c*d); y = v/B - d*x
    f = x - x^3 - b*x*y^2 + a*y; g = -(1 + m*x^2)*y + a*(x - x^3)
    u' = A*((f + c*g)/T + sqrt(eps/T)*(xi_1 + c*xi_2))
    v' = B*((g + d*f)/T + sqrt(eps/T)*(xi_2 + d*xi_1))
    u(0) = A; v(0) = B*d; eps = 0.025; a = 0; b = 1; m = 1; c = 0; d = 0; A = 1; B = 1; T = 1
    """
    exact = values["T"] * time * math.exp(20)
    return Problem(text, _simulate, values, exact, exact_error=5e-4 * exact)
