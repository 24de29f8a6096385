"""The weak-noise law of escape for flows without a potential, in bent and rescaled coordinates.

With a constant antisymmetric Q, the flow -(1 + Q) grad U keeps the steady density of the gradient
flow, so its action is the potential's and its prefactor is in closed form.
"""

import math

import nearcrit as nc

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
