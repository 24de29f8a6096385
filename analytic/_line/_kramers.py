"""The barrier around a well, and Kramers' law for the escape over it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from ...model import DerivationError
from ...model._internals import switches, symbol
from .._formulas._derivation import Step, stacked
from .._formulas._formula import Formula
from .._formulas._operators import Operator, Quadrature, guides
from .._law._law import Law, derived_law
from .._symbolic._differentiate import differentiate
from .._symbolic._latex import equation
from .._symbolic._timelimit import attempt
from ._branch import closed_form
from ._flow import Line, positive, slope_at
from ._lifetime import log_moment, scalable
from ._route import PAST, Route, Start, route_of

# Kramers' law is compared with the exact mean where the barrier is this many times the noise.
_DEEP = 400
_AGREE = 0.2  # There the logarithms must agree to this, which a missing factor of 2 would not.
_CHECKED = 1e-9  # A closed form must give the quadrature's value to this.
_PRECISION = 1e-10  # That of the quadrature.
_AT_THE_TOP = 1e-8  # A level this near to the top, as a share of the way there, lies on it.


@dataclass(frozen=True)
class Exit:
    """The highest point on one way out: a "top", or a level "at" the top or on the "slope"."""

    place: sp.Symbol
    kind: str
    way: int


class Well:
    """The stable point to which the start leads, and the ways out of it."""

    def __init__(self, line: Line, until: str | float, start: Start) -> None:
        self.line, self.route = line, route_of(line, until, start)
        self.where: list[tuple[sp.Symbol, sp.Expr]] = []
        self.domain: list[Boolean] = []
        search = line.settled(self.route.written_out(self.route.start))
        here = line.number(search)
        levels = {way: line.number(level) for way, level in self.route.levels.items()}
        if not all(way * (level - here) > 0 for way, level in levels.items()) or math.isnan(here):
            raise DerivationError(
                "The start leads to no stable fixed point short of the level, so there is no "
                'barrier. Use method="exact", or nc.passage_time.'
            )
        self.bottom = self._named("s", search)
        self.domain.append(positive(-slope_at(line, line.f, self.bottom)))
        self.exits = [self._exit(way, level) for way, level in self.route.levels.items()]

    def written_out(self, expr: sp.Basic) -> sp.Expr:
        """An expression with the formulas for the bottom and the exits put in."""
        return self.formula(sp.S.Zero).written_out(expr)

    def number(self, expr: sp.Basic) -> float:
        """An expression's value at the reference."""
        return self.line.number(self.written_out(expr))

    def formula(self, body: sp.Expr) -> Formula:
        """A formula in the symbols for the well's bottom and its exits."""
        return Formula(body, (*self.route.where, *self.where), sp.And(*self.domain))

    def on_piece(self, expr: sp.Expr, place: sp.Symbol) -> sp.Expr:
        """An expression at the bottom or an exit, on the smooth piece in force there."""
        line = self.line
        self.domain.append(line.same_piece(expr, self.number(place), place))
        return line.piece(expr, self.number(place)).xreplace({line.x: place})

    def rate(self, place: sp.Symbol, sign: int) -> sp.Expr:
        """The size of the slope of f at a place, under a name unless it is a single term."""
        value = self.simplified(
            sign * self.on_piece(differentiate(self.line.f, self.line.x), place)
        )
        if not value.has(sp.Add):
            return value
        known = [name for name, other in self.where if other == value]
        if not known:
            known = [self.line.auxiliary("lambda_" + place.name.rsplit("_", 1)[-1])]
            self.where.append((known[0], value))
        return known[0]

    def root(self, expr: sp.Expr) -> sp.Expr:
        """A square root, with the squares of parameters taken out of it."""
        self.domain += self.line.signs(expr)
        return self.line.signed(sp.sqrt, expr)

    def climb(self, force: sp.Expr, exit: Exit) -> sp.Expr:
        """Minus the integral of a force from the bottom to an exit."""
        line, ends = self.line, (self.bottom, exit.place)
        integral = Quadrature(sp.Lambda(line.x, -force), guides(line.x, force), *ends)
        middle = self.number(sum(ends) / 2)
        smooth, within = line.piece(force, middle), line.same_piece(force, middle, *ends)
        straight = not any(s.diff(line.x).has(line.x) for s in switches(force))
        primitive = (
            attempt(_integral, -smooth, line.x, ends, seconds=1.0)
            if straight and self.number(within)
            else None
        )
        if primitive is None or primitive.has(sp.Integral, sp.Piecewise, sp.I, sp.RootSum):
            return integral
        closed = self.simplified(primitive)
        if (
            not abs((attempt(self.number, closed) or math.nan) / self.number(integral) - 1)
            < _CHECKED
        ):
            return integral
        self.domain.append(within)
        return closed

    def simplified(self, expr: sp.Expr) -> sp.Expr:
        """With the bottom and the exits written out, if that is the shorter way to write it."""
        full = self.written_out(expr)
        short = (
            None if full.has(Operator) else attempt(self.line.signed, sp.factor, full, seconds=0.5)
        )
        if short is None or sp.count_ops(short) > sp.count_ops(expr):
            return expr
        self.domain += self.line.signs(short) if short.has(sp.Pow) and full.has(sp.Pow) else []
        return short

    def _named(self, suffix: str, search: sp.Expr) -> sp.Dummy:
        closed = closed_form(self.line, self.number(search))
        name = self.line.auxiliary(f"{self.line.state.name}_{suffix}")
        self.where.append((name, search if closed is None else closed))
        return name

    def _exit(self, way: int, level: sp.Expr) -> Exit:
        line, bottom = self.line, self.bottom
        suffix = "u" + ("" if len(self.route.levels) == 1 else str((3 + way) // 2))
        search = line.zero(
            line.f,
            bottom + way * abs(bottom - level) / PAST,
            level + (level - bottom) / (100 * PAST),
        )
        if level.is_infinite:
            search = line.zero(line.f, bottom + way * (abs(bottom) + 1) / PAST, level)
        top, end = self.number(search), self.number(level)
        if math.isnan(top) or abs(top - end) <= _AT_THE_TOP * abs(top - self.number(bottom)):
            place = line.auxiliary(f"{line.state.name}_{suffix}")
            self.where.append((place, level))
            force = way * line.f.xreplace({line.x: place})
            flat = sp.Float(10 * _AT_THE_TOP) * abs(
                slope_at(line, line.f, bottom) * (place - bottom)
            )
            self.domain.append(positive(-force) if math.isnan(top) else positive(flat - abs(force)))
            self.domain.append(positive(way * (place - bottom)))
            return Exit(place, "slope" if math.isnan(top) else "at", way)
        sides = line.number(line.f, top + (self.number(bottom) - top) * np.array([1, 1000]) / PAST)
        if abs(sides[0]) > 2 * abs(sides[1]):
            raise DerivationError(
                f"The drift has a pole at {line.state} = {top:.6g}, on the way out of the well. "
                'Use escape_time(method="exact").'
            )
        place = self._named(suffix, search)
        self.domain += [positive(way * (place - a)) for a in (bottom, self.route.start)]
        self.domain += [] if level.is_infinite else [positive(way * (level - place))]
        return Exit(place, "top", way)

    def steps(self) -> list[Step]:
        """The derivation's first steps: the flow, the well's bottom, and the top of each exit."""
        places = (equation(name, value) for name, value in self.where)
        text = "The well's bottom is a stable zero of f. The way out leads over an unstable one"
        on_slope = any(exit.kind == "slope" for exit in self.exits)
        text += ", or ends on the slope before it." if on_slope else "."
        return [self.line.equation(), Step(text, stacked(*places))]


def _integral(force: sp.Expr, x: sp.Symbol, ends: tuple[sp.Symbol, sp.Symbol]) -> sp.Expr:
    """Term by term, so that the model's coefficients stay as they were written."""
    factor, rest = force.as_independent(x, as_Add=False)
    if rest.is_Add:
        return factor * sp.Add(*(_integral(term, x, ends) for term in rest.args))
    primitive = sp.integrate(rest, x)
    return factor * (primitive.xreplace({x: ends[1]}) - primitive.xreplace({x: ends[0]}))


def barrier_law(line: Line, until: str | float, start: Start) -> Law:
    """The least rise of the potential, minus the integral of f, on the way to a level."""
    well = Well(line, until, start)
    body = sp.Min(*(well.climb(line.f, exit) for exit in well.exits), evaluate=False)
    formula = well.formula(body)
    if math.isnan(well.number(formula.guarded)):
        raise DerivationError(
            "The potential does not rise smoothly from a bottom to the level: the drift has a pole "
            'or is undefined on the way, or the bottom is flat. Use escape_time(method="exact").'
        )
    return derived_law(
        formula,
        model=line.model,
        name="barrier",
        quantity="barrier",
        symbol=r"\Delta U",
        method="quadrature" if formula.written_out(body).has(Operator) else "closed form",
        precision=_PRECISION,
        derivation=[*well.steps(), Step("The potential U is minus the integral of f.")],
    )


def kramers_law(line: Line, until: str | float, start: Start, statistic: str) -> Law:
    """Laplace's method on both integrals of the exact mean. The rates of two exits add."""
    line, knob = scalable(line)
    noise, well = symbol(knob.name), Well(line, until, start)
    strength, shape = sp.factor_terms(line.diffusion).as_independent(line.x, as_Add=False)
    D, times = line.auxiliary("D", "D_0"), list[sp.Expr]()
    places = well.steps()
    for exit in well.exits:
        height = line.auxiliary("ΔU" + ("" if len(well.exits) == 1 else f"_{len(times) + 1}"))
        prefactor = _prefactor(well, exit, D, shape)
        well.where.append((height, well.climb(line.f / shape, exit)))
        times.append((prefactor, height))
    well.where.append((D, strength))
    lowest = min((height for _, height in times), key=well.number)
    if len(times) == 1:
        body = times[0][0] * sp.exp(lowest / D)
    else:
        lowest = sp.Min(*(height for _, height in times), evaluate=False)
        body = sp.exp(lowest / D) / sp.Add(*(sp.exp((lowest - h) / D) / a for a, h in times))
    halved = any(exit.kind == "at" for exit in well.exits)
    text = (
        "For weak noise, the two integrals of the exact mean are dominated by the bottom and "
        "by the highest point. Laplace's method gives their values."
        + " The barrier is that of f divided by the noise's dependence on the state." * (shape != 1)
        + " The time is then exponentially distributed, so its spread equals its mean."
        * (statistic == "std")
    )
    formula = well.formula(body)
    law = derived_law(
        formula,
        model=line.model,
        name="Kramers' law",
        quantity="escape time" if statistic == "mean" else "standard deviation of the escape time",
        symbol=r"\langle T \rangle" if statistic == "mean" else r"\operatorname{sd} T",
        limit=knob.limit,
        extra=knob.extra,
        remainder=knob.power * (1 if halved else 2),
        method="quadrature" if formula.written_out(body).has(Operator) else "closed form",
        precision=_PRECISION,
        assumptions=[
            "the barrier is much higher than D",
            "one well holds the paths until they leave",
        ],
        derivation=[*places, Step(text)],
    )
    ratio = well.number(lowest / D) / _DEEP
    weak = line.reference[noise] * ratio ** (0.5 / knob.power)
    _require_agreement(law, line.at({noise: weak}), well.route, noise)
    return law


def _prefactor(well: Well, exit: Exit, D: sp.Symbol, shape: sp.Expr) -> sp.Expr:
    line = well.line
    stiffness = well.rate(well.bottom, -1)
    noise_there = well.on_piece(shape, exit.place)
    # The drift that converts Stratonovich's equation to Ito's cancels this factor.
    ito = line.model.equations.calculus == "ito"
    factor = sp.sqrt(well.simplified(noise_there / well.on_piece(shape, well.bottom))) if ito else 1
    if exit.kind == "slope":
        force = well.simplified(-exit.way * well.on_piece(line.f, exit.place))
        return factor * sp.sqrt(2 * sp.pi * D * noise_there / stiffness) / force
    curvatures = stiffness * well.rate(exit.place, 1)
    return factor * (2 if exit.kind == "top" else 1) * sp.pi / well.root(curvatures)


def _require_agreement(law: Law, line: Line, route: Route, noise: sp.Symbol) -> None:
    expected = log_moment(line, route, False)[1].log
    if not abs(law.log10(**{noise.name: line.reference[noise]}) * math.log(10) - expected) < _AGREE:
        raise DerivationError(
            "Kramers' law does not approach the exact mean here. Another well or barrier "
            "dominates, the bottom or the top is flat or has a kink, or the mean is infinite. "
            'Use method="exact".'
        )
