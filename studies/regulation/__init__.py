"""Memory maintenance by neuronal regulation: Horn, Levy and Ruppin (1998)."""

from ...validate import Study
from .._setting import Setting
from .._sources import OURS, PAPER, TUNED, sources
from . import _basins, _bounds, _lifetime, _mean_field

SUMMARY = r"""Synapses decay noisily, and yet memories last. In this model each neuron watches its
mean input during random activity, and scales all its synapses to restore it. That prolongs a
network's life, evens out its memories and, if synapses are bounded, preserves them. Equation and
figure numbers are those of Horn, Levy and Ruppin, "Memory maintenance via neuronal regulation",
Neural Computation (1998)."""

NOTES = [
    "We had the paper's text and captions, but not its plots. The figures are redrawn from those.",
    "The paper omits the threshold and the inhibition. Its sigmoid as printed ($s$ = 1) recalls "
    "nothing, and at the appendix's setting random inputs seldom reach a memory.",
    r"Eq. A.2 reads $(\alpha/N) p^2$ in our copy. The weights' second moment needs $\alpha N p^2$.",
    r"The mean weight changes by $\exp(\sigma^2/2 - \epsilon)$ in an epoch, so under strong noise "
    "it grows. Regulation, limited to 1% an epoch, then cannot keep up.",
]
UNJUDGED = [
    (
        "Fig. 1: at sigma = 0.01, the collapse time is of order 10,000 epochs",
        "One network would take longer than all the rest of this study.",
    )
]
SOURCES = [
    ["network", "$N$ = 1,000, $M$ = 50, $p$ = 0.05", PAPER],
    ["regulation", r"$\kappa$ = 10, $\tau$ = 0.01", PAPER],
    ["threshold, inhibition, softness", r"$T$ = 0.04, $\gamma$ = 0.55, $s$ = 0.01", TUNED],
    ["recall", "20 synchronous steps from a cue that keeps 80% of a memory", OURS],
    ["probes", "50 or 100 an epoch, each neuron on with chance 0.005", OURS],
    ["collapse", "the performance falls below 0.5", OURS],
    ["Fig. 1", r"$\epsilon$ = 0.005", OURS],
    [
        "Figs. 2 and 3",
        r"$\epsilon = \sigma$ = 0.005; strengths 4, 3, 2; a memory every 15 epochs",
        PAPER,
    ],
    ["set points in Figs. 2 and 3", "those of 50 equal memories", OURS],
    ["Fig. 4", r"$N$ = 500, $M$ = 25, $p$ = 0.075, $\sigma$ = 0.2", PAPER],
    ["inhibition in Fig. 4", r"$\gamma$ = 0.45; at 0.55 the low bound decays", TUNED],
    ["Fig. 5", "10,000 synapses, between 0.5 and 10 units", PAPER],
    ["order in Fig. 5", "decay, death, restoring the sum, cap", OURS],
]


def declare(setting: Setting) -> Study:
    field = _mean_field.MeanField.derived()
    lives, space = _lifetime.Lives.of(setting), _basins.Basins.of(setting)
    bounded = _bounds.Bounded.of(setting)
    return Study(
        "Memory maintenance by neuronal regulation",
        [
            _mean_field.claim(field),
            *_lifetime.claims(lives, field),
            *_basins.claims(space),
            *_bounds.claims(bounded),
        ],
        summary=SUMMARY,
        models=[field.fold.model, lives.regulated.model, bounded.capped.model],
        figures=[
            _lifetime.figure(lives, field),
            *_basins.figures(space),
            *_bounds.figures(bounded),
        ],
        tables=[sources(SOURCES)],
        notes=NOTES,
        unjudged=UNJUDGED,
    )
