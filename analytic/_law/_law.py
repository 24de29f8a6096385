"""A law: a formula for a measurable quantity, with its range and its derivation."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import sympy as sp

from ...model import InputError, Model
from ...model._internals import symbol as model_symbol
from .._formulas._derivation import Step
from .._formulas._formula import Formula
from .._points._records import CriticalPoint
from ._claimed import claimed, free_names
from ._limit import Limit
from ._plot import plot_law
from ._record import LawRecord
from ._source import generate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Law"]


class Law(LawRecord):
    """A formula for a quantity that can be measured. The verbs derive laws; this states one.

    Args:
        text: An expression in the model's names, as text or in SymPy. A state stands for its
            initial value. With ``near``, ``P_c`` is the critical value of the varied parameter
            or of a state ``P``. ``integral(f, u, a, b)`` is that of ``f`` over ``u`` from ``a`` to
            ``b``, either of which may be ``inf`` or ``-inf``.
        near: The critical point at which the law becomes exact.
        model: The model, for a law that is exact or has a ``limit``.
        limit: Another limit in which the law becomes exact, such as ``{"sigma": 0}``.
        remainder: The power of the distance from the limit to which the relative error is
            proportional, give or take a logarithm; or ``"log"``, if it falls only as one over
            the logarithm of the distance. If None, a check allows for any of these.
        name: What reports call the law.
        free: Names of constants in the text that a check is to estimate, as `verdict.constants`.

    Attributes:
        quantity: What the law predicts, such as ``"passage time"``.
        limit: None for an exact law, else its ``parameter``, ``value`` and ``side``.
        exponent, prefactor: The leading term is ``prefactor * abs(p - p_c)**exponent``, or None
            if that is no power law. Where ``p`` grows without bound, it is a power of ``1/p``.
        baseline: A constant to which the leading term is added, as on a branch.
        method: ``closed form``, ``series``, ``quadrature``, ``numeric`` or ``stated``.
        precision: An estimate of the relative error with which the formula is evaluated.
        assumptions: What the derivation takes for granted.

    >>> law = Law("2*pi/sqrt(w^2 - 1)", model=Model("x' = w - sin(x); w = 2"))
    >>> law(w=[1.25, 0.5]).round(4)
    array([8.3776,    nan])
    """

    free: tuple[str, ...] = ()
    _stated_limit: Mapping[str, float] | None

    def __init__(
        self,
        text: str | sp.Expr,
        *,
        near: CriticalPoint | None = None,
        model: Model | None = None,
        limit: Mapping[str, float] | None = None,
        remainder: float | Literal["log"] | None = None,
        name: str | None = None,
        free: Sequence[str] = (),
    ) -> None:
        free = free_names(free)
        fields = claimed(text, near, model, limit, remainder, free)
        title = " ".join(str(text).split()) if name is None else str(name)
        law = derived_law(**fields, name=title, quantity="value", symbol="", method="stated")
        vars(self).update(vars(law), free=free, _stated_limit=limit and dict(limit))

    def __call__(self, /, **values: Any) -> Any:
        """The law at arrays of parameters or initial states, which are broadcast together.

        The others keep the model's values. The result is NaN where the law does not apply.
        """
        for name in self.free:
            if name not in values:
                raise InputError(
                    f"{name} is a free constant: give {name}=, or estimate it with check."
                )
        return super().__call__(**values)

    def _fixed(self, constants: Mapping[str, float]) -> Law:
        """The stated law that has these values for its free constants."""
        numbers = {model_symbol(name): sp.Float(value) for name, value in constants.items()}
        return Law(
            self._formula.body.xreplace(numbers),
            near=self.near,
            model=self.model,
            limit=self._stated_limit,
            remainder=self.remainder,
            name=self.name,
        )

    def code(self, target: str = "numpy", *, name: str | None = None) -> str:
        """Self-contained source for the law: ``numpy``, ``jax``, ``c``, ``julia`` or ``latex``.

        ``name`` is that of the function, which by default is called after the quantity.
        """
        return generate(self, target, name)

    def plot(self, ax: Axes | None = None, /, **values: Any) -> Axes:
        """Draw the law against one array of values, or by default on the way to its limit."""
        return plot_law(self, values.pop("ax", ax), values)

    def renamed(self, name: str) -> Law:
        """A copy with another name."""
        law = copy.copy(self)
        vars(law)["name"] = str(name)
        return law


def derived_law(
    formula: Formula | sp.Expr,
    *,
    model: Model,
    name: str,
    quantity: str,
    symbol: str = "T",
    near: CriticalPoint | None = None,
    limit: Limit | None = None,
    remainder: float | None = None,
    exponent: float | None = None,
    prefactor: float | None = None,
    baseline: float = 0.0,
    method: str = "series",
    precision: float = 1e-12,
    assumptions: Iterable[str] = (),
    derivation: Iterable[Step] = (),
    frozen: Iterable[str] = (),
    extra: Mapping[str, float] | None = None,
    terms: Iterable[sp.Expr] = (),
) -> Law:
    """The law that a derivation ends in.

    ``symbol`` is the quantity in LaTeX. The model's values of the ``frozen`` parameters are built
    into the formula. ``extra`` gives the defaults of inputs that the model does not have.
    ``terms`` are the summands, the leading one first, that a check is to test one by one.
    """
    law = Law.__new__(Law)
    vars(law).update(
        name=name,
        quantity=quantity,
        model=model,
        near=near,
        limit=limit,
        remainder=remainder,
        exponent=exponent,
        prefactor=prefactor,
        baseline=baseline,
        method=method,
        precision=precision,
        assumptions=tuple(dict.fromkeys(assumptions)),
        _formula=(formula if isinstance(formula, Formula) else Formula(formula)).pruned(),
        _symbol=symbol,
        _steps=tuple(derivation),
        _frozen=tuple(frozen),
        _extra=dict(extra or {}),
        _terms=tuple(terms),
    )
    return law
