"""Say whether data bear out a law."""

from __future__ import annotations

from typing import Any

from ..analytic import Law
from ..model import InputError
from ._judging._evidence import Evidence
from ._judging._finding import Status
from ._judging._free import fitted
from ._judging._measurements import as_sweep
from ._judging._prediction import names_of, predict
from ._judging._statements import Statement
from ._verdicts._case import Case, Terms
from ._verdicts._ledger import announce
from ._verdicts._verdict import Verdict

__all__ = ["check"]


def check(
    law: Law | Statement,
    data: Any,
    *,
    resolution: float = 0.1,
    rtol: float | None = None,
    name: str | None = None,
    expected: Status = "holds",
    reason: str = "",
) -> Verdict:
    """Judge a law, or a statement such as `Trend`, against a sweep or other measurements.

    Args:
        law: It is evaluated at the data's parameters, including those that a sweep held fixed.
        data: A sweep's dataset. Or a Dataset, DataFrame, dict or file with a column for each
            parameter, `value` and optionally `sampling_error`; repeated rows are samples.
        resolution: The law holds only if the data could have shown it to be wrong by this share.
        rtol: A bound on the values' relative error, for data that do not state it.
        name: What reports call the claim.
        expected: The status that counts as a pass.
        reason: Why a status other than "holds" is expected.

    >>> import nearcrit as nc
    >>> law = nc.Law("2*pi*sqrt(L/g)", model=nc.Model("x' = v; v' = -g/L*x; g = 9.81; L = 1"))
    >>> timed = {"L": [0.25, 1, 2], "value": [1.004, 2.003, 2.84]}
    >>> check(law, timed, rtol=0.005).status, check(law, timed, rtol=0.0001).status
    ('holds', 'refuted')
    """
    terms = Terms("" if name is None else name, resolution, rtol, expected, reason)
    announce(verdict := judged(law, data, terms))
    return verdict


def require_subject(law: Any) -> None:
    if not isinstance(law, Law | Statement):
        raise InputError(
            f"a claim is about a Law, or a statement such as nc.Trend, not {type(law).__name__}. "
            "State a formula with nc.Law(text, near=...) or nc.Law(text, model=...)."
        )


def judged(law: Law | Statement, data: Any, terms: Terms) -> Verdict:
    """`check`, without telling any listener. An empty name is taken from the law."""
    require_subject(law)
    names = names_of(law) if isinstance(law, Law) else None
    data = as_sweep(data, names, terms.rtol)
    evidence = Evidence.of(data, terms.rtol)
    own = law.name if isinstance(law, Law) else law._words(evidence.quantity)
    subject: Any = law
    if isinstance(law, Law):
        subject = (fitted if law.free else predict)(law, evidence, data.attrs)
    return Verdict(Case(Terms(**vars(terms) | {"name": terms.name or own}), subject), data)
