"""Assertions about laws, for a user's own tests."""

from __future__ import annotations

from typing import Any

from ..analytic import Law
from ._check import check
from ._judging._statements import Statement
from ._verdicts._verdict import Verdict


def assert_holds(law: Law | Statement, data: Any, **options: Any) -> Verdict:
    """Fail, with the table of residuals, unless the law holds. The options are those of `check`.

    An inconclusive verdict fails too, and says what to change.
    """
    __tracebackhide__ = True
    return _asserted(check(law, data, expected="holds", **options))


def assert_refuted(law: Law | Statement, data: Any, **options: Any) -> Verdict:
    """Fail unless the data refute the law. This shows that a sweep is able to."""
    __tracebackhide__ = True
    return _asserted(check(law, data, expected="refuted", **options))


def _asserted(verdict: Verdict) -> Verdict:
    __tracebackhide__ = True
    if not verdict.as_expected:
        table = verdict.table.to_string(index=False, max_rows=60, float_format="{:.8g}".format)
        raise AssertionError(f"{verdict}\n\n{table}")
    return verdict
