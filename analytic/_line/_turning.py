"""The crossover from ghost to escape, about the drift's turning point in place of a fold."""

from __future__ import annotations

import math

import sympy as sp

from ...model import DerivationError
from .._formulas._derivation import Step
from .._law._law import Law, derived_law
from .._symbolic._differentiate import differentiate
from .._symbolic._latex import equation, latex
from ._flow import Line, positive
from ._lifetime import scalable
from ._route import PAST, Start, route_of


def turning_crossover(line: Line, until: str | float, start: Start) -> Law:
    """Where the drift towards the level is weakest it is a parabola, as it is at a fold."""
    line, strength = scalable(line)
    route = route_of(line, until, start)
    if len(route.levels) != 1:
        raise DerivationError("The crossover law is for a passage to one level. Give only one.")
    [(way, level)] = route.levels.items()
    x, slope = line.x, differentiate(line.f, line.x)
    search = line.zero(slope, route.start, level)
    place = line.number(route.written_out(search))
    if not way * line.number(differentiate(slope, x), place) > 0 and not math.isnan(place):
        search = line.zero(slope, search + (level - search) / PAST, level)
        place = line.number(route.written_out(search))
    if not way * line.number(differentiate(slope, x), place) > 0:
        raise DerivationError("The drift has no smooth bottleneck between the start and the level.")
    closed = line.matching(line.solutions(line.piece(slope, place)), place)
    turn = line.auxiliary(f"{line.state.name}_t")
    f, bend, noise = (
        line.piece(expr, place).xreplace({x: turn})
        for expr in (line.f, differentiate(slope, x) / 2, line.diffusion)
    )
    mu, D, zeta = (line.auxiliary(*names) for names in (("mu", "nu"), ("D_y",), ("zeta",)))
    where = [(turn, search if closed is None else closed), (mu, f * bend), (D, bend**2 * noise)]
    domain = [positive(way * bend), positive(way * (turn - route.start))]
    domain += [line.same_piece(line.f + line.diffusion, place, turn)]
    domain += [] if level.is_infinite else [positive(way * (level - turn))]
    return derived_law(
        route.formula(
            sp.pi**2 / sp.cbrt(D) * (sp.airyai(zeta) ** 2 + sp.airybi(zeta) ** 2),
            *domain,
            where=[*where, (zeta, -mu / sp.cbrt(D) ** 2)],
        ),
        model=line.model,
        name="crossover from ghost to escape",
        quantity="passage time",
        limit=strength.limit,
        remainder=2 * strength.power / 3,
        method="numeric" if closed is None else "closed form",
        extra=strength.extra,
        assumptions=["the noise weakens and the fold is approached together, with zeta fixed"],
        derivation=[
            line.equation(),
            Step("The drift turns where its slope vanishes.", equation(*where[0])),
            Step(
                "Measure the state from there, in units of 2/f''. For the parabola that is left, "
                "Airy functions solve the double integral of the mean first-passage time.",
                rf"dy = ({latex(mu)} + y^2) \, dt + \sqrt{{2 D_y}} \, dW",
            ),
        ],
    )
