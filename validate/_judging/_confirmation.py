"""Whether a second run, by another scheme, bears out the data that refute a law."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._statistics._intervals import FALSE_ALARM, quantile
from ._evidence import Evidence
from ._finding import Estimate, Finding, counted

_REMEDY = "Sweep these cells with a smaller dt or rtol, or with a third solver."


def confirmed(refutation: Finding, evidence: Evidence) -> Finding:
    """The refutation if the two runs agree, and otherwise the reason why it cannot stand."""
    first, second, scheme = evidence.measured, evidence.second, evidence.second_scheme
    assert second is not None
    z = quantile(FALSE_ALARM / (2 * len(evidence)))
    sampling = np.maximum(*first.reach(FALSE_ALARM / (2 * len(evidence))))
    allowed = np.hypot(sampling, z * second.sampling) + first.slack + second.slack
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(abs(first.value - second.value) / allowed)
    failed = ~np.isfinite(second.value + allowed)
    if excess.max() > 1:
        cell = int(excess.argmax())
        ours, theirs = (
            Estimate.around(run.value[cell], z * run.sampling[cell] + run.slack[cell])
            for run in (first, second)
        )
        why = f"gives {theirs}{evidence.at(cell)}, where the first gave {ours}"
    elif failed.any():
        why = f"failed in {counted(int(failed.sum()), 'cell')}"
    else:
        more = f" A second run, with {scheme}, confirms the data."
        return replace(refutation, summary=refutation.summary + more)
    summary = (
        f"The data go against the law, but cannot be trusted: a second run, with {scheme}, {why}."
    )
    return replace(refutation, status="inconclusive", summary=summary, remedy=_REMEDY)
