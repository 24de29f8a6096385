"""Declare a sweep, and a law together with its test, to be run later."""

from __future__ import annotations

import contextlib
import inspect
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from ...analytic import Law
from ...model import InputError, Model
from ...model._internals import suggestion
from ...numeric import Simulator, sweep
from ...numeric._internals import Measure, Over, check_pair, read_grid
from .._check import judged, require_subject
from .._judging._finding import Status
from .._judging._statements import Statement
from .._verdicts._case import Terms
from .._verdicts._ledger import announce
from .._verdicts._verdict import Verdict
from ._allowance import Overrun, allowing
from ._combine import combined
from ._confirm import other_schemes, with_second_run

__all__ = ["Claim", "Sweep"]

_KEYWORDS = list(inspect.signature(sweep).parameters)[3:]


class Sweep:
    """The arguments of `sweep`, kept for later. A study runs equal ones once."""

    _seconds = math.inf  # of CPU time, after which a study stops it

    def __init__(
        self, model: Model | Simulator, measure: Measure, over: Over = None, **keywords: Any
    ) -> None:
        check_pair(model, measure)
        for name in keywords.keys() - _KEYWORDS:
            raise InputError(f"a sweep takes no {name}=.{suggestion(name, _KEYWORDS)}")
        grid = read_grid(over, [*model.parameters, *model.states])
        self.model, self.measure, self.keywords = model, measure, keywords
        rows = zip(*grid.columns.values(), strict=False)
        self.over: Over = grid.columns
        if grid.listed:
            self.over = [dict(zip(grid.columns, row, strict=True)) for row in rows]
        cells = tuple((name, column.tobytes()) for name, column in grid.columns.items())
        options = repr(sorted(keywords.items()))
        self._key: Hashable = (model, repr(measure.shared), grid.listed, cells, options)

    def run(self, seed: int = 0, progress: bool | None = None) -> xr.Dataset:
        """Simulate now. The sweep's own keywords win over these."""
        keywords = {"seed": seed, "progress": progress} | self.keywords
        return sweep(self.model, self.measure, self.over, **keywords)

    def _again(self, first: xr.Dataset) -> xr.Dataset:
        """The same cells by another scheme; `first` itself if there is none."""
        found = first
        for other in other_schemes(self.model, first):
            keywords = self.keywords | other | {"progress": False}
            # The solver may not suit the model or the measure.
            with contextlib.suppress(InputError, Overrun), allowing(self._seconds):
                found = sweep(self.model, self.measure, self.over, **keywords)
                if (found["status"] == "ok").all():
                    break
        return found

    def __repr__(self) -> str:
        return f"<Sweep of {self.model.name!r}: {self.measure!r}>"


def as_sweeps(data: Sweep | Sequence[Sweep]) -> tuple[Sweep, ...]:
    sweeps = tuple(data) if isinstance(data, list | tuple) else (data,)
    if not all(isinstance(one, Sweep) for one in sweeps):
        raise InputError("data= is an nc.Sweep, or a list of them. For a dataset, use nc.check.")
    return sweeps


class Claim:
    """A law or a statement, with the sweep that tests it.

    Args:
        law: A `Law`, or a statement such as `Trend`.
        measure, over, keywords: As for `sweep`.
        model: What is simulated; by default, the law's own model.
        data: A `Sweep`, in place of `measure` and `over`; or several, with `combine`.
        combine: A function of the sweeps' datasets that returns a `DataArray` to be judged. If
            that has the dimension `path`, it holds samples. Otherwise its errors are found by the
            jackknife, for which the function must be smooth.
        quantity: What `combine` computes, in words.
        name, resolution, expected, reason: As for `check`.
        note: A remark for the report. It may hold `$mathematics$`, as `reason` may.

    >>> import nearcrit as nc
    >>> law = nc.Law("1/v", model=nc.Model("x' = v; v = 1"))
    >>> Claim(law=law, measure=nc.FirstPassage("x > 1"), over={"v": [1, 2]}).check().status
    'holds'
    """

    # From an inconclusive verdict, a claim with a sweep that may do better, or None.
    _mend: Callable[[Verdict], Claim | None] | None = None

    def __init__(
        self,
        law: Law | Statement,
        measure: Measure | None = None,
        over: Over = None,
        *,
        model: Model | Simulator | None = None,
        data: Sweep | Sequence[Sweep] = (),
        combine: Callable[..., xr.DataArray] | None = None,
        quantity: str | None = None,
        name: str | None = None,
        resolution: float = 0.1,
        expected: Status = "holds",
        reason: str = "",
        note: str = "",
        **keywords: Any,
    ) -> None:
        require_subject(law)
        self.law, self.sweeps, self._combine = law, as_sweeps(data), combine
        if self.sweeps and (measure or model or over is not None or keywords):
            raise InputError("with data=, the model, measure and keywords belong to its sweeps.")
        if not self.sweeps:
            model = model or (law.model if isinstance(law, Law) else None)
            if model is None or measure is None:
                raise InputError("a claim needs measure= (and, for a statement, model=), or data=.")
            self.sweeps = (Sweep(model, measure, over, **keywords),)
        if len(self.sweeps) > 1 and combine is None:
            raise InputError("several sweeps need combine=, a function of their datasets.")
        self._quantity = quantity or ("value" if combine else self.sweeps[0].measure.quantity)
        own = law.name if isinstance(law, Law) else law._words(self._quantity)
        self._terms = Terms(name or own, resolution, None, expected, reason, note)
        self.name: str = self._terms.name

    def check(self, seed: int = 0, progress: bool | None = None) -> Verdict:
        """Run the sweeps and judge the law."""

        def tested(claim: Claim) -> Verdict:
            runs = [one.run(seed + number, progress) for number, one in enumerate(claim.sweeps)]
            return claim._judged(runs, self.name)

        [verdict] = decided({self.name: self}, lambda claims: list(map(tested, claims.values())))
        return verdict

    def _judged(self, runs: Sequence[xr.Dataset], name: str) -> Verdict:
        data = self._data(runs)
        verdict = judged(self.law, data, replace(self._terms, name=name))
        derived = isinstance(self.law, Law) and self.law.method != "stated"
        if derived and verdict.status == "refuted" and not verdict.as_expected:
            # Theory and simulation are both our own, and either may be the one at fault.
            again = [one._again(run) for one, run in zip(self.sweeps, runs, strict=True)]
            if any(new is not old for new, old in zip(again, runs, strict=True)):
                verdict = Verdict(verdict._case, with_second_run(data, self._data(again)))
        return verdict

    def _data(self, runs: Sequence[xr.Dataset]) -> xr.Dataset:
        data = runs[0] if self._combine is None else combined(self._combine, runs)
        if data.attrs.get("quantity") == self._quantity:
            return data
        return data.assign_attrs(quantity=self._quantity)

    def __repr__(self) -> str:
        return f"<Claim {self.name!r}>"


def decided(
    claims: dict[str, Claim], judge: Callable[[dict[str, Claim]], list[Verdict]]
) -> list[Verdict]:
    """An inconclusive claim that can mend its sweep does so, and keeps a verdict that decides."""
    verdicts: dict[str, Verdict] = {}
    while claims:
        tried, claims = claims, {}
        for (name, claim), verdict in zip(tried.items(), judge(tried), strict=True):
            open_still = verdict.status == "inconclusive"
            if name not in verdicts or not open_still:
                verdicts[name] = verdict
            if open_still and claim._mend and (mended := claim._mend(verdict)):
                claims[name] = mended
    for verdict in verdicts.values():
        announce(verdict)
    return list(verdicts.values())
