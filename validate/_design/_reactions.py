"""Laws and sweeps for noisy reactions: their fluctuations, switching and extinction."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp

from ...analytic import (
    CriticalPoints,
    FixedPoint,
    Law,
    autocorrelation_time,
    escape_time,
    fixed_points,
    variance,
)
from ...analytic._internals import (
    Linearised,
    Route,
    autonomous_core,
    numpy_function,
    routes_from,
    settled_point,
)
from ...model import DerivationError, Model, NearcritWarning
from ...model._internals import Scheme, to_text, whole
from ...numeric import FirstPassage
from ...numeric._internals import GuidedPassage, Measure
from ._noisy import CELLS, MEASURES
from ._plan import Cell, OutOfReach, Plan

# A topic, and what gives its law with the function that designs its sweep.
Entry = tuple[str, Callable[[], tuple[Law, Callable[[], Plan]]]]

# The size times the action, in the first cell and the last. Extinction nears its law more slowly
# than switching does, and takes fewer events. The lowest barriers are waited out.
_EXTINCTION, _SWITCHING, _LOW_BARRIERS = (6.0, 36.0), (4.0, 18.0), (1.5, 3.0)
_FEWEST = 2  # counts in the well, at the smallest size
_LINEAR_SIZES = (1 / 6, 0.8)  # beside the size from which fluctuations stay in the linear range
_PATHS = {
    "variance": 256,
    "autocorrelation time": 768,
    "direct": 16_000,
    "splitting": 8192,
    "guided": 16_384,
}
# Events in the slowest relaxation time, and in all the paths of one cell, that a check may use.
_MOST_PER_RELAXATION, _MOST_EVENTS = 1e5, 5e8
_FAR_SIZE = 1e4  # times the model's own, at which the prefactor is lost beside the exponent
_PAST = 0.7  # how far down from a saddle to the next well an escape ends
_FAR_SIDE = 3.0  # times the way up to the saddle, beyond which that well is not looked for
_EXTINCT = 1e-9  # a count as a share of that in the well


def reaction_laws(model: Model, parameter: str, points: CriticalPoints | None) -> Iterator[Entry]:
    """The laws at the model's own stable state or, if it has none, at one in the range."""
    wells = _wells(model, parameter, points.branches if points is not None else [])
    well = next(wells, None)
    if well is None:
        raise DerivationError("No stable state was found in which events go on.")
    place = _place(well, parameter)
    for verb in (variance, autocorrelation_time):
        topic = verb.__name__.replace("_", " ")
        yield f"{place}: {topic}", partial(_fluctuations, verb, well, place)
    for candidate in (well, *wells):
        if until := _way_out(candidate):
            yield from _escapes(candidate, until, _place(candidate, parameter))
            return
    raise DerivationError(
        "No law of escape is tested: no well has a saddle or extinction on its rim."
    )


def _scheme(model: Model) -> Scheme:
    assert model.equations.scheme is not None
    return model.equations.scheme


def _place(well: FixedPoint, parameter: str) -> str:
    return f"stable state at {parameter} = {well.model.parameters[parameter]:.6g}"


def _wells(model: Model, parameter: str, branches: Iterable[Any]) -> Iterator[FixedPoint]:
    """The one to which the start leads, and then one from the middle of each stable stretch."""
    starts: list[Cell] = [{}]
    for branch in branches:
        for run in np.split(
            np.arange(len(branch.values)), np.flatnonzero(np.diff(branch.stable)) + 1
        ):
            values = branch.values[run]
            middle = run[np.abs(values - (values.min() + values.max()) / 2).argmin()]
            state = {name: column[middle] for name, column in branch.states.items()}
            value = float(f"{branch.values[middle]:.3g}")
            starts += [{parameter: value, **state}] * bool(branch.stable[middle])
    for start in starts[:8]:
        with contextlib.suppress(DerivationError):
            well = settled_point(model.with_values(**start))
            if _events(well.model, well.state) > 0:
                yield well


def _events(model: Model, state: Cell) -> float:
    """The rate of all events in a state; with a size, to leading order, and without rounding."""
    scheme, equations = _scheme(model), model.equations
    size = model.parameters[scheme.size.name] if scheme.size else 1.0
    rates = [r.rate if scheme.size is None else scheme.size * r.leading for r in scheme.reactions]
    total = numpy_function(
        sp.Add(*rates), [*equations.states, *equations.parameters, equations.time]
    )
    y = np.array([state[x.name] / (size if x in scheme.species else 1) for x in equations.states])
    here, beside = (
        float(total(*z, *model.parameters.values(), model.t0)) for z in (y, y * (1 - 1e-9))
    )
    return here if here > 1e3 * abs(here - beside) else 0.0


def _cells(well: FixedPoint, sizes: np.ndarray | None) -> list[Cell]:
    """The well's counts at each size, or at the model's own."""
    model, scheme = well.model, _scheme(well.model)
    counts = {x.name: well.state[x.name] for x in scheme.species}
    if sizes is None or scheme.size is None:
        return [well.state | _rounded(model, counts)]
    # A size that counts individuals, as in the rate I*(N - I), has to be whole.
    sizes = np.unique(sizes.round() if sizes.min() > 3 else sizes)
    name, cells = scheme.size.name, []
    for size in sizes.tolist():
        scaled = {x: count * size / model.parameters[name] for x, count in counts.items()}
        cells.append({name: size, **well.state, **_rounded(model, scaled)})
    return cells


def _rounded(model: Model, counts: Cell) -> Cell:
    """Whole counts, whose conserved sums are the nearest to those given."""
    found = {name: float(whole(np.array(count))) for name, count in counts.items()}
    for x, total in _scheme(model).conserved.items():
        sums = (
            float(total.subs({s: c[s.name] for s in total.free_symbols})) for c in (counts, found)
        )
        found[x.name] = max(found[x.name] + round(next(sums) - next(sums)), 0.0)
    return found


def _require_affordable(well: FixedPoint, cells: list[Cell]) -> None:
    model = well.model.with_values(**cells[-1])
    cost = _events(model, model.initial) / -well.eigenvalues.real.max()
    if model.equations.jumps and cost > _MOST_PER_RELAXATION:
        raise OutOfReach(
            f"at a size that tests it, {cost:.2g} events pass while the state relaxes once, and "
            f"one check may use {_MOST_PER_RELAXATION:.2g}"
        )


def _fluctuations(
    verb: Callable[..., Law], well: FixedPoint, place: str
) -> tuple[Law, Callable[[], Plan]]:
    model = well.model
    size = _scheme(model).size
    far = np.array([_FAR_SIZE * model.parameters[size.name]]) if size else None
    core = autonomous_core(model.with_values(**_cells(well, far)[0]) if size else model)
    linear = Linearised(core, settled_point(core, formulas=False), None)
    law = verb(model, well, str(linear.observable))

    def plan() -> Plan:
        sizes, note = None, "The rates are linear in the counts, so the law is exact at any size."
        if law.limit is not None:
            if law.limit.parameter not in model.parameters:
                raise OutOfReach(
                    "it becomes exact only as all counts grow. Name the parameter with which they "
                    "do, in a line such as 'size: N'"
                )
            # The variance of the noise, in densities, falls as one over the size.
            own = core.parameters.get(linear.strength.name, 1.0)
            weaker = (own / linear.linear_strength(1e6 * own)) ** (2 * linear.strength.power)
            linear_size = weaker * core.parameters[law.limit.parameter]
            sizes = linear_size * np.geomspace(*_LINEAR_SIZES, CELLS - 1)
            note = "The sizes are so large that the counts stay where the rates are nearly linear."
        _require_affordable(well, cells := _cells(well, sizes))
        paths = _PATHS[law.quantity] * (4 if sizes is None else 1)
        return Plan(
            MEASURES[law.quantity](str(linear.observable)), cells, note, keywords={"paths": paths}
        )

    return law.renamed(f"{place}: {law.name}"), plan


def _way_out(well: FixedPoint) -> str:
    """The condition that ends an escape by any route, or "" if there is none."""
    model, scheme = well.model, _scheme(well.model)
    free = [x.name for x in scheme.species if x not in scheme.conserved]
    if len(free) != 1:
        return " or ".join(filter(None, (_beyond(well, r) for r in routes_from(model, well))))
    [name], ways = free, []
    others = sorted(fixed_points(model), key=lambda point: point.state[name])
    for side in (-1, 1):
        gap = 1e-6 * abs(well.state[name])
        ahead = [p for p in others if side * (p.state[name] - well.state[name]) > gap][::side]
        if not ahead:
            continue
        rim, sign = ahead[0].state, ">" if side > 0 else "<"
        if _events(model, rim) > 0:
            bottom = ahead[1].state[name] if ahead[1:] else 2 * rim[name] - well.state[name]
            level = rim[name] + _PAST * (max(bottom, 0) - rim[name])
            ways.append(f"{name} {sign} {_level(model, level)}")
        elif extinct := [x for x, count in rim.items() if count < _EXTINCT * well.state[x]]:
            ways.append(f"{extinct[0]} < 1")
        else:
            ways.append(f"{name} {sign} {_level(model, rim[name])} {'-' if side > 0 else '+'} 1")
    return " or ".join(ways)


def _beyond(well: FixedPoint, route: Route) -> str:
    """For several species: extinction, or a plane across the line from the well to the far side."""
    model, (bottom, top) = well.model, route.ends
    counts = np.isin(model.states, [x.name for x in _scheme(model).species])
    if (top < -_EXTINCT * bottom)[counts].any():
        return ""
    if (extinct := counts & (top < _EXTINCT * bottom)).any():
        return f"{model.states[extinct.argmax()]} < 1"
    near = np.linalg.norm(route.outward - top, axis=1) < _FAR_SIDE * np.linalg.norm(top - bottom)
    far = route.outward[np.logical_and.accumulate(near)][-1]
    normal = np.round((far - bottom) / np.abs(far - bottom).max(), 2)
    height = sp.Add(
        *(
            sp.nsimplify(w, rational=True) * x
            for w, x in zip(normal, model.equations.states, strict=True)
        )
    )
    level = _level(model, normal @ (top + _PAST * (far - top)))
    return f"{to_text(height)} > {level}"


def _level(model: Model, count: float) -> str:
    size = _scheme(model).size
    return f"{count / model.parameters[size.name]:.12g}*{size}" if size else f"{count:.12g}"


def _escapes(well: FixedPoint, until: str, place: str) -> Iterator[Entry]:
    scheme = _scheme(well.model)
    model = well.model.with_values(**_cells(well, None)[0])

    @cache
    def derived(method: str, statistic: str = "mean") -> Law:
        # A law without its prefactor is reported with that reason, in place of a verdict.
        with warnings.catch_warnings(action="ignore", category=NearcritWarning):
            law = escape_time(model, until=until, method=method, statistic=statistic)
        return law.renamed(f"{place}: {law.name}")

    def cells(barriers: tuple[float, float], count: int) -> list[Cell]:
        """Those at which the size times the action has these values."""
        if scheme.size is None:
            return _cells(well, None)
        name, law = scheme.size.name, derived("kramers")
        if law.remainder is None or law.limit is None or law.limit.parameter != name:
            raise OutOfReach(f"the law has no prefactor as {name} grows, to be compared with")
        own = model.parameters[name]
        far = _cells(well, own * _FAR_SIZE * np.array([1, 2]))
        logs = law.log10(**{key: [cell[key] for cell in far] for key in far[0]})
        action = float(np.diff(logs)[0]) * math.log(10) / (_FAR_SIZE * own)
        least = _FEWEST * own / max(well.state.values()) / _SWITCHING[0]
        if not action > 0:
            raise OutOfReach("the conserved sums do not grow in proportion to the size")
        return _cells(well, max(1 / action, least) * np.geomspace(*barriers, count))

    def rare(method: str) -> tuple[Law, Callable[[], Plan]]:
        barriers = _EXTINCTION if until.endswith("< 1") else _SWITCHING
        law = derived(method)
        return law, lambda: _rare(well, law, until, cells(barriers, CELLS))

    def waited(statistic: str) -> tuple[Law, Callable[[], Plan]]:
        law = derived("exact", statistic)
        return law, lambda: _waited(well, law, until, statistic, cells(_LOW_BARRIERS, 2))

    if len(scheme.species) - len(scheme.conserved) == 1:
        mean = partial(rare, "exact") if scheme.size else partial(waited, "mean")
        yield f"{place}: mean escape time", mean
        yield f"{place}: spread of the escape time", partial(waited, "std")
    yield f"{place}: escape time at large size", partial(rare, "kramers")


def _rare(
    well: FixedPoint, law: Law, until: str, cells: list[Cell], statistic: str = "mean"
) -> Plan:
    _require_affordable(well, cells)
    note = f"An escape ends when {until}. That is too rare to wait for, so splitting samples it."
    measure: Measure = FirstPassage(until, method="splitting", statistic=statistic)  # type: ignore[arg-type]
    paths = _PATHS["splitting"] * (2 if until.endswith("< 1") else 1)  # for its higher barriers
    if well.model.equations.jumps and (ways := [p._milestones for p in getattr(law, "paths", ())]):
        note += " The path of least action says where walkers are split, and enters no estimate."
        measure, paths = GuidedPassage(until, ways), _PATHS["guided"]
    return Plan(measure, cells, note, keywords={"paths": paths})


def _waited(well: FixedPoint, law: Law, until: str, statistic: str, cells: list[Cell]) -> Plan:
    """Every event of every path, if that can be afforded."""
    last = well.model.with_values(**cells[-1])
    if not math.isfinite(time := law(**cells[-1])):
        raise OutOfReach("some paths never arrive")
    if time * _events(last, last.initial) * _PATHS["direct"] > _MOST_EVENTS:
        return _rare(well, law, until, cells, statistic)
    note = f"An escape ends when {until}. Each path is followed until then."
    measure = FirstPassage(until, statistic=statistic)  # type: ignore[arg-type]
    return Plan(measure, cells, note, keywords={"paths": _PATHS["direct"]})
