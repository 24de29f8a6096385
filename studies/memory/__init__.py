"""Spontaneous loss of working memory: Sanhedrai, Havlin and Dvir (2023)."""

from ...validate import Study
from .._setting import Setting
from . import _escape, _networks, _numbers, _plateau, _recordings, _relaxation, _states
from ._paper import Memory

SUMMARY = r"""Neurons that excite one another can hold a memory as persistent activity, if their
mean synaptic weight $\omega$ exceeds a critical $\omega_c$. Just below it the activity lingers on a
plateau before it collapses; just above it, only noise can end it. Every formula here is derived
from the equations, and checked against a simulation that knows nothing of it. Equation and figure
numbers are those of Sanhedrai, Havlin and Dvir, Heliyon (2023), doi 10.1016/j.heliyon.2023.e23949.
Throughout, $b = |\omega - \omega_c|/\omega_c$."""


def declare(setting: Setting) -> Study:
    paper = Memory.mean_field(setting)
    networks, escape = _networks.Ensemble.drawn(paper, setting), _escape.Escape.at(paper, setting)
    recorded = _recordings.groups(paper, setting)
    return Study(
        "Spontaneous loss of working memory",
        [
            *_states.claims(paper),
            *_networks.claims(paper, networks, _plateau.plateaus(paper)),
            *_plateau.claims(paper, networks.first),
            *_relaxation.claims(paper, networks.first),
            *_escape.claims(escape),
            *_recordings.claims(recorded, setting),
        ],
        summary=SUMMARY,
        models=[paper.model, networks.first.model],
        figures=[
            _states.phase_diagram(paper),
            _plateau.figure(paper, networks),
            _relaxation.figure(paper, networks.first),
            _escape.figure(escape, setting.seed),
            _recordings.figure(recorded),
        ],
        tables=[_numbers.derived(paper, escape), _recordings.table(recorded), _numbers.choices()],
    )
