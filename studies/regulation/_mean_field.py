"""The appendix: the overlap m and the activity Q, as the synapses' variance S builds up."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...analytic import CriticalPoint, Law, critical_points, passage_time
from ...model import Model
from ...numeric import FirstPassage
from ...validate import Claim
from ._network import SOFTNESS, THRESHOLD
from ._protocols import GAMMA

MAP = f"""\
m[n+1] = on - off
Q[n+1] = on + off/p
on = Phi((level - m)/sqrt(v))
off = Phi((level + p*m)/sqrt(v))
level = T + (gamma - L)*Q
v = p*M/N*Q*(1 + p^2*N*Q + S*(1 + L)) + (pi*s)^2/3
L = M*p^2
Phi(x) = erfc(x/sqrt(2))/2
N = 1000; M = 50; p = 0.05; T = {THRESHOLD}; gamma = {GAMMA}; s = {SOFTNESS}; S = 1
m(0) = 1; Q(0) = 1
m in [0.3, 1]; Q in [0.3, 2]
"""
# Eq. A.12: the variance that one epoch leaves is multiplied by each later one.
VARIANCE = "S[n+1] = exp(sigma^2)*S + sigma^2; sigma = 0.1; S_c = {}"


@dataclass(frozen=True)
class MeanField:
    """The fold at which the memory ends, and the epoch at which the variance reaches it."""

    fold: CriticalPoint
    collapse_time: Law

    @classmethod
    def derived(cls) -> Self:
        points = critical_points(Model(MAP, name="mean field"), "S", (1, 40))
        [fold] = (point for point in points if point.kind == "fold" and point.attracting)
        variance = Model(VARIANCE.format(fold.value), name="synaptic variance")
        return cls(fold, Law("log(1 + S_c*(exp(sigma^2) - 1)/sigma^2)/sigma^2", model=variance))


def claim(field: MeanField) -> Claim:
    fold = field.fold
    return Claim(
        passage_time(fold.model, fold),
        FirstPassage("m < 0.5"),
        {"S": fold.value * (1 + np.geomspace(1e-7, 1e-3, 9))},
        name="The mean field loses the memory at a fold",
        note=f"The fold is at the variance $S_c$ = {fold.value:.6g}. Its ghost delays the loss.",
    )
