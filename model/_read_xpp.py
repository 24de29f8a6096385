"""Read an XPP file as a model."""

import warnings
from pathlib import Path

import sympy as sp

from ._equations import symbol
from ._errors import ModelError, NearcritWarning
from ._model import Model
from ._pieces import piece_at
from ._source import Source
from ._syntax import Node
from ._xpp._contents import Contents
from ._xpp._declarations import declarations
from ._xpp._lines import Line, Remarks
from ._xpp._start_values import TINY
from ._xpp._translation import Translation

_MOST_WARNINGS = 20
_MAY_CANCEL = ("exp", "sin", "sinh", "tan", "tanh")


def read_xpp(source: Source, folder: Path | None = None, chosen: str | None = None) -> Model:
    """The model, with a warning for each quirk. Included files are sought in `folder`."""
    reader = _Reader(source, folder, chosen)
    try:
        model = reader.read()
    except RecursionError:
        raise ModelError(f"{source.name}: a formula nests deeper than the limit.") from None
    notes = sorted(reader.remarks.found.values(), key=lambda note: note[0].number)
    by_message: dict[tuple[str, str], list[int]] = {}
    for line, message in notes:
        by_message.setdefault((line.source.name, message), []).append(line.number)
    texts = [f"{name}, {_lines(at)}: {message}" for (name, message), at in by_message.items()]
    if len(texts) > _MOST_WARNINGS:
        texts[_MOST_WARNINGS:] = ["\n".join(texts[_MOST_WARNINGS:])]
    for text in texts:
        warnings.warn(text, NearcritWarning, stacklevel=3)
    return model


def _lines(numbers: list[int]) -> str:
    also = ", ".join(map(str, numbers[1:12])) + ", ..." * (len(numbers) > 12)
    return f"line {numbers[0]}" + (f" (also {also})" if also else "")


class _Reader:
    def __init__(self, source: Source, folder: Path | None, chosen: str | None) -> None:
        self.source, self.folder, self.chosen = source, folder, chosen

    def read(self) -> Model:
        translation = self._translated(hold=False)
        try:
            return self._model(translation)
        except ModelError as error:
            # Our reader is the judge of whether the noise enters linearly.
            if not (translation.randomness.white and error.reason.startswith(("noise", "a reset"))):
                raise
        return self._model(self._translated(hold=True))

    def _translated(self, hold: bool) -> Translation:
        self.remarks = Remarks()
        found = declarations(self.source, self.folder, self.remarks)
        self.contents = Contents(found, self.chosen, self.remarks)
        if not any(formula.kind == "state" for formula in found.formulas):
            raise ModelError(f"{self.source.name} has no equation of motion, such as x'=-x.")
        return Translation(self.contents, hold)

    def _model(self, translation: Translation) -> Model:
        """XPP hides a division by zero. Ours does so where the run would start on one."""
        zeros = translation.zero_divisors
        guarded = {division for division in zeros if not _may_cancel(division)}
        rows = translation.rows(guarded)
        try:
            model = self._built(rows)
            sound = len(guarded) == len(zeros) or _starts_finite(model)
        except ModelError:
            if len(guarded) == len(zeros):
                raise
            sound = False
        if not sound:
            model = self._built(rows := translation.rows(guarded := set(zeros)))
        for division, line in zeros.items():
            ours = "as we do" if division in guarded else "where we take the limit"
            message = f"this divides by zero at the start. XPP then divides by {TINY}, {ours}."
            self.remarks.add(line, message)
        return self._with_calculus(model, rows)

    def _with_calculus(self, model: Model, rows: list[tuple[str, Line | None]]) -> Model:
        """Noise that is held through the stages of a step converges to Stratonovich's solution."""
        equations, wieners = model.equations, self.contents.found.wieners
        if self.contents.options.euler or not wieners or model.kind == "map":
            return model
        states = set(equations.states)
        if all(states.isdisjoint(g.free_symbols) for row in equations.diffusion for g in row):
            return model
        message = "without meth=euler, XPP gives the Stratonovich solution, as we do."
        self.remarks.add(wieners[0].line, message)
        return self._built([*rows, ("noise: stratonovich", None)])

    def _built(self, rows: list[tuple[str, Line | None]]) -> Model:
        try:
            text = "\n".join(written for written, _ in rows)
            return Model(text.rstrip() + "\n", name=self.source.name)
        except ModelError as error:
            line = rows[error.line - 1][1] if error.line and error.line <= len(rows) else None
            if line is None:
                raise
            raise line.error(error.reason) from None


def _may_cancel(division: Node) -> bool:
    """Whether the divisor may be that of a removable singularity, such as 1 - exp(-u)."""
    [divisor] = division.children
    near = [divisor, *divisor.children]
    near += [part for child in near for part in child.children]
    near += [part for child in near for part in child.children]
    return any(part.kind == "call" and part.text in _MAY_CANCEL for part in near)


def _starts_finite(model: Model) -> bool:
    values = model.parameters | model.initial | {model.equations.time.name: model.t0}
    point = {symbol(name): sp.Float(repr(value), 30) for name, value in values.items()}
    try:
        sides = (*model.equations.drift, *model.outputs.values())
        return all(piece_at(side, point).xreplace(point).evalf(15).is_finite for side in sides)
    except (ArithmeticError, TypeError, ValueError):
        return False
