"""The law that joins the passage through a fold's ghost to the escape from its well."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from ...model import Model
from ...model._internals import symbol
from .._centre import _coefficients as c
from .._centre._centre import centre_of
from .._centre._noise import CentreNoise
from .._centre._steps import written
from .._formulas._derivation import Step
from .._law._law import Law
from .._law._measurands import NoisyGhostTime
from .._law._offers import Offer, offered_at
from .._points._records import CriticalPoint


def crossover(model: Model, fold: CriticalPoint) -> Law:
    """The mean time to get past a fold under weak noise, on either side of it."""
    centre = centre_of(model, fold, "crossover law", "fold")
    noise = CentreNoise(centre)
    strength = noise.strength
    t = centre.terms(alpha=c.unfolding, beta=c.quadratic, D_u=noise.coefficient)
    factor = symbol(strength.name) ** 2 if strength.extra else 1
    unit = sp.cbrt(t["beta"] ** 2 * t["D_u"] * factor)
    z = sp.Dummy("zeta" if "zeta" not in model.parameters else "zeta_", real=True)
    scaled = (
        r"dy = (\mu + y^2) \, dt + \sqrt{2 <beta>^2 D_u} \, dW, \qquad y = <beta> <u>, \quad "
        r"\mu = <alpha> <beta> <delta>, \quad D_u = \tfrac12 |\mathbf{p} \cdot \mathbf{G}|^2"
    )
    integral = (
        r"T \simeq \frac{1}{\tilde D} \int_{-\infty}^{\infty} dy \int_{-\infty}^{y} dy' \, "
        r"e^{[\mu (y' - y) + (y'^3 - y^3)/3] / \tilde D}, \qquad \tilde D = <beta>^2 D_u"
    )
    return centre.law(
        sp.pi**2 / unit * (sp.airyai(z) ** 2 + sp.airybi(z) ** 2),
        t,
        where=[(z, -t["alpha"] * t["beta"] * t["delta"] / unit**2)],
        name="crossover from ghost to escape",
        quantity="passage time",
        side=None,
        limit=strength.limit,
        extra=strength.extra,
        exponent=None,
        remainder=2 * strength.power / 3,
        steps=[
            Step(
                "Project the noise, whose matrix is G, in the same way.",
                written(centre.model, scaled),
            ),
            Step(
                "The mean first-passage time is a double integral, which Airy functions solve.",
                written(centre.model, integral),
            ),
        ],
        assumptions=[
            "the noise weakens and the fold is approached together, with zeta fixed",
            "the passage starts before the bottleneck and ends after it",
        ],
    )


@offered_at("fold")
def _offers(model: Model, point: CriticalPoint) -> Iterator[Offer]:
    if point.attracting and model.noisy:
        yield Offer(NoisyGhostTime(), crossover)
