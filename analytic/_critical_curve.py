"""Follow a fold, Hopf, flip or torus point in a second parameter."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model import DerivationError, InputError, Model, Network
from ._display._diagrams import draw_curve
from ._display._text import curve_markdown, curve_text, place
from ._points._lists import Search, bounded
from ._points._normal_form import normal_form
from ._points._records import CriticalPoint
from ._search._locus import Locus, cusps, follow, second_modes
from ._search._problem import Problem, checked_range
from ._search._region import Region
from ._search._seeds import find_seeds
from ._search._tracing import Arc, Sample, locate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["CriticalCurve", "CurvePoint", "critical_curve"]

CROSSINGS = {"fold": "zero", "hopf": "hopf", "flip": "flip", "torus": "torus"}
_CRITICALITY_SAMPLES = 24


@dataclass(frozen=True)
class CurvePoint:
    """A point of a `CriticalCurve` at which a second condition holds.

    Attributes:
        kind: ``cusp``; ``bogdanov-takens``, ``zero-hopf`` or ``double-hopf`` (for a map,
            ``resonance``) where a second mode is critical; ``bautin`` (for a map,
            ``criticality change``) where the cubic term changes sign; ``border`` at a kink.
        values: Both parameters.
        state: The fixed point there.
        precision: An estimate of the error, relative to the ranges searched.
    """

    kind: str
    values: dict[str, float]
    state: dict[str, float]
    precision: float = 1e-8


@dataclass(frozen=True, eq=False, repr=False)
class CriticalCurve:
    """The values of two parameters at which a critical point persists.

    Attributes:
        start: The point that was followed.
        ranges: The range of its parameter, and then that of the second.
        values: Both parameters along the curve, as arrays.
        states: Each state along the curve.
        frequency: Along a curve of Hopf or torus points; else None.
        points: The cusps and other special points, in their order along the curve.
    """

    start: CriticalPoint
    ranges: dict[str, tuple[float, float]]
    values: dict[str, np.ndarray]
    states: dict[str, np.ndarray]
    frequency: np.ndarray | None
    points: list[CurvePoint]
    search: Search

    @property
    def cusps(self) -> list[CurvePoint]:
        return [point for point in self.points if point.kind == "cusp"]

    @property
    def searched(self) -> str:
        """What was searched, and how."""
        return " ".join([self.search.text, *self.search.warnings])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the two-parameter diagram. Several curves can share one ``ax``."""
        return draw_curve(self, ax)

    def __repr__(self) -> str:
        return curve_text(self)

    def _repr_markdown_(self) -> str:
        return curve_markdown(self)


def critical_curve(
    point: CriticalPoint, parameter: str, range: tuple[float, float]
) -> CriticalCurve:
    """Follow a critical point as a second parameter varies, and find the cusps on the way.

    The curve runs in both directions from the model's value of ``parameter``, until it closes or
    leaves ``range``, the point's own range or the box.

    >>> import nearcrit as nc
    >>> model = nc.Model("x' = r + (s - 2)*x - x^3; r = 0; s = 3")
    >>> fold = nc.critical_points(model, "r", (-1, 1))[0]
    >>> [cusp] = nc.critical_curve(fold, "s", (0, 4)).cusps
    >>> round(cusp.values["s"], 9)
    2.0
    """
    if not isinstance(point, CriticalPoint):
        raise InputError(f"Expected one of nc.critical_points' points, not {type(point).__name__}.")
    limits = checked_range(point.model, parameter, range)
    if parameter == point.parameter:
        raise InputError(f"The point was found by varying {parameter}. Name a second parameter.")
    if not limits[0] <= point.model.parameters[parameter] <= limits[1]:
        raise InputError(
            f"The curve starts at {place({parameter: point.model.parameters[parameter]})}, "
            "which the range must include."
        )
    if isinstance(point.model, Network):
        raise DerivationError("A network's point cannot be followed. Use network.mean_field().")
    if point._member:
        raise DerivationError("A threshold on a family of fixed points cannot be followed.")
    if point.kind not in CROSSINGS:
        raise DerivationError(
            f"Only fold, Hopf, flip and torus points can be followed, not a {point.kind} point."
        )
    return bounded(lambda: _curve(point, {point.parameter: point.range, parameter: limits}))


def _curve(point: CriticalPoint, ranges: dict[str, tuple[float, float]]) -> CriticalCurve:
    problem = Problem(point.model, ranges, point._level)
    start = _start(point, point.model, problem)
    seeds = find_seeds(problem)
    seen = seeds.region
    region = Region(np.minimum(seen.low, start), np.maximum(seen.high, start), seen.floor)
    arcs = follow(Locus(seeds.field.piece_at(start), region, CROSSINGS[point.kind], start), start)
    if not arcs:
        raise DerivationError(f"No single curve passes through this {point.kind} point.")

    def described(kind: str, z: np.ndarray) -> CurvePoint:
        return CurvePoint(
            kind, dict(zip(ranges, z[-2:].tolist(), strict=True)), problem.state_at(z)
        )

    special: list[tuple[str, np.ndarray]] = []
    for locus, arc in arcs:
        found = [(kind, s.z) for kind, s in _special(problem, locus, arc) if region.contains(s.z)]
        found.sort(key=lambda pair: int(np.argmin(region.distance(pair[1], arc.points))))
        for kind, z in found:
            if not special or region.distance(z, special[-1][1]) > 1e-7:
                special.append((kind, z))
    samples = [(locus, s) for locus, arc in arcs for s in _clipped(locus, arc)]
    path = np.array([sample.z for _, sample in samples])
    ends = [(arcs[0][1].ends[0], path[0]), (arcs[-1][1].ends[1], path[-1])]
    doubts = tuple(
        f"The curve could not be followed beyond {place(described('', z).values)}."
        for end, z in ends
        if end in ("stalled", "endless") and region.contains(z, slack=-1e-6)
    )
    spans = " and ".join(f"{name} in [{low:g}, {high:g}]" for name, (low, high) in ranges.items())
    text = f"Continuation of this one curve, with {spans}. Other curves were not looked for."
    return CriticalCurve(
        start=point,
        ranges=ranges,
        values=dict(zip(ranges, path[:, -2:].T, strict=True)),
        states=dict(zip(point.model.states, problem.lifted(path).T, strict=True)),
        frequency=np.array([own.frequency(s) for own, s in samples]) if point.frequency else None,
        points=[described(kind, z) for kind, z in special],
        search=Search(text, point.model.box, warnings=doubts),
    )


def _start(point: CriticalPoint, model: Model, problem: Problem) -> np.ndarray:
    values = model.parameters | {point.parameter: point.value} | point.state
    return np.array([values[name] for name in (*problem.states, *problem.ranges)])


def _clipped(locus: Locus, arc: Arc) -> list[Sample]:
    """The arc's samples, with an end that overshoots moved back to the edge of the region."""
    region, samples = locus.region, list(arc.samples)

    def depth(sample: Sample) -> float:
        inside = np.minimum(sample.z - region.low, region.high - sample.z)
        return float((inside / region.weights(sample.z) + 1e-13).min())

    for _ in range(2):
        while len(samples) > 2 and depth(samples[-2]) < 0:
            samples.pop()
        if depth(samples[-1]) < 0:
            samples[-1] = locate(locus, region, samples[-2], samples[-1], depth)
        samples.reverse()
    return samples


def _special(problem: Problem, locus: Locus, arc: Arc) -> Iterator[tuple[str, Sample]]:
    is_map = locus.piece.is_map
    for end, sample in zip(arc.ends, (arc.samples[0], arc.samples[-1]), strict=True):
        if end == "border":
            on_kink = len(locus.piece.touching(sample.z, locus.region.weights(sample.z)))
            yield "border" if on_kink else "resonance" if is_map else "bogdanov-takens", sample
    for sample, is_complex in second_modes(locus, arc):
        names = ("bogdanov-takens", "zero-hopf", "double-hopf")
        yield "resonance" if is_map else names[locus.rotates + is_complex], sample
    if locus.crossing == "zero":
        yield from (("cusp", sample) for sample in cusps(locus, arc))
    else:
        kind = "criticality change" if is_map else "bautin"
        yield from ((kind, sample) for sample in _criticality_changes(problem, locus, arc))


def _criticality_changes(problem: Problem, locus: Locus, arc: Arc) -> Iterator[Sample]:
    """Sign changes of the cubic term. It is costly, so a few samples are tried, then bisected."""

    def cubic(sample: Sample) -> float:
        values = {p: float(value) for p, value in problem.exact.items()}
        values |= dict(zip(problem.varied, sample.z[-2:].tolist(), strict=True))
        state = sample.z[:-2].tolist()
        crossing: Any = locus.crossing
        form = normal_form(problem.equations, problem.varied[0], values, state, crossing)
        if form.supercritical is None:
            return 0.0 if "cubic" in form.reason else np.nan
        return float(np.real(form.reduction.cubic))

    inner = arc.samples[1:-1]
    picks = np.unique(np.linspace(0, len(inner) - 1, _CRITICALITY_SAMPLES).astype(int))
    values = {int(i): cubic(inner[i]) for i in (picks if inner else [])}
    signed = [i for i, value in values.items() if abs(value) > 0]
    for i, j in itertools.pairwise(signed):
        if not values[i] * values[j] < 0:
            continue
        least = min(abs(values[i]), abs(values[j]))
        while j > i + 1:
            middle = (i + j) // 2
            values[middle] = cubic(inner[middle])
            i, j = (middle, j) if values[middle] * values[i] > 0 else (i, middle)
        sample = locate(locus, locus.region, inner[i], inner[j], cubic)
        if abs(cubic(sample)) < 1e-3 * least:  # Not a pole, as at a zero-Hopf point.
            yield sample
