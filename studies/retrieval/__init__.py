"""Noise and the speed of memory retrieval: Landa, Kaplan and Zhukovskaya (2003)."""

from ...validate import Study
from .._setting import Setting
from . import _races, _tables, _unit
from ._figures import figures
from ._paper import Paper

SUMMARY = r"""Three excitable units race to fire: one for the right answer, and two for similar
wrong ones. Noise of intensity $\kappa$ speeds the race but causes errors, each of which costs a
delay $T_0$ and a retry, so retrieval is fastest at a moderate noise. Equation and figure numbers
are those of Landa, Kaplan and Zhukovskaya, "A model for the speed of memory retrieval", Biological
Cybernetics (2003). The closed forms and the weak-noise variance are our additions."""

NOTES = [
    "The paper's text gives no values from its curves, and we did not have its plots. They are "
    "compared in shape only.",
    "The paper calls the units coupled, but Eq. 1 has no coupling. We follow the equation.",
    "The paper says neither where a trial starts nor when a unit counts as excited. Starting at "
    "rest under the input matters: from the rest state of $I = 0$, the step to 0.3 fires the "
    "correct unit with no noise at all.",
    "For $T_0 = 15$ the minimum is shallow and local: beyond $\\kappa = 0.2$ the retrieval time "
    "falls again, because guesses come fast and an error costs little.",
    "Crossings of the firing level between time steps are counted. A simulation that looks only at "
    "the end of each step gives longer trials under strong noise: with Euler steps of 0.01, 0.97 "
    "in place of 0.89 for three units at $\\kappa = 1$.",
]
UNJUDGED = [
    (
        "The minimum agrees with the human response times of Usher and Feingold (2000).",
        "We do not have those data, and the paper does not relate its noise to their noise levels.",
    )
]


def declare(setting: Setting) -> Study:
    paper = Paper.at(setting)
    races = _races.Races.of(paper, setting)
    return Study(
        "Noise and the speed of memory retrieval",
        [*_unit.claims(paper, setting), *_races.claims(races, paper)],
        summary=SUMMARY,
        models=[paper.unit, paper.two, paper.three],
        figures=figures(races),
        tables=[_tables.origins(races), _tables.closed_forms(paper), _tables.retrievals(races)],
        notes=NOTES,
        unjudged=UNJUDGED,
    )
