"""Exact events on one core, against a hand-written Numba loop and against rebop."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
import rebop
from _timing import against, header, one_core, row, side_by_side

import nearcrit as nc

PATHS = 1000
# Each reaction by the law of mass action: its constant, what it uses and what it makes.
Reactions = list[tuple[float, str, str]]
SCHLOGL: Reactions = [(8, "", "n"), (4.5, "n", ""), (0.255, "nn", "nnn"), (0.0025, "nnn", "nn")]
GENE: Reactions = [
    (0.02, "GD", "B"),
    (1, "B", "GD"),
    (10, "G", "GM"),
    (1, "M", ""),
    (5, "M", "MP"),
    (0.2, "P", ""),
    (0.01, "PP", "D"),
    (1, "D", "PP"),
]
# The circadian clock of Vilar, Kueh, Barkai and Leibler (2002). A capital gene has A bound to it.
CLOCK: Reactions = [
    (1, "gA", "G"),
    (1, "hA", "H"),
    (50, "G", "gA"),
    (100, "H", "hA"),
    (50, "g", "gm"),
    (0.01, "h", "hn"),
    (500, "G", "Gm"),
    (50, "H", "Hn"),
    (50, "m", "mA"),
    (5, "n", "nR"),
    (2, "AR", "C"),
    (1, "C", "R"),
    (10, "m", ""),
    (0.5, "n", ""),
    (1, "A", ""),
    (0.2, "R", ""),
]


@numba.njit(fastmath=True)
def schlogl_loop(end: float, level: float, random: np.random.Generator) -> tuple[float, int]:
    total, events = 0.0, 0
    for _ in range(PATHS):
        n, t = 2.0, 0.0
        while n < level:
            up, down = 8 + 0.255 * n * (n - 1), 4.5 * n + 0.0025 * n * (n - 1) * (n - 2)
            t += random.standard_exponential() / (up + down)
            if t > end:
                break
            n, events = n + (1 if random.random() * (up + down) < up else -1), events + 1
        total += t if n >= level else n
    return total / PATHS, events


@numba.njit(fastmath=True)
def gene_loop(end: float, random: np.random.Generator) -> tuple[float, int]:
    total, events = 0.0, 0
    for _ in range(PATHS):
        g, m, p, d, t = 1.0, 0.0, 0.0, 0.0, 0.0
        while True:
            pairing, binding = 0.01 * p * (p - 1), 0.02 * g * d
            rate = pairing + d + 0.2 * p + 6 * m + 10 * g + binding + (1 - g)
            t += random.standard_exponential() / rate
            if t > end:
                break
            u, events = random.random() * rate, events + 1
            if (u := u - pairing) < 0:
                p, d = p - 2, d + 1
            elif (u := u - d) < 0:
                p, d = p + 2, d - 1
            elif (u := u - 0.2 * p) < 0:
                p -= 1
            elif (u := u - 5 * m) < 0:
                p += 1
            elif (u := u - m) < 0:
                m -= 1
            elif (u := u - 10 * g) < 0:
                m += 1
            elif u < binding:
                g, d = 0.0, d - 1
            else:
                g, d = 1.0, d + 1
        total += p
    return total / PATHS, events


@numba.njit(fastmath=True)
def clock_loop(end: float, random: np.random.Generator) -> tuple[float, int]:
    total, events = 0.0, 0
    for _ in range(PATHS):
        g, h, m, n, a, r, c, t = 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        while True:
            first, second = 500 - 450 * g, 50 - 49.99 * h
            flip_g, flip_h = g * a + 50 * (1 - g), h * a + 100 * (1 - h)
            rate = 60 * m + 2 * a * r + c + a + first + second + 5.5 * n + 0.2 * r + flip_g + flip_h
            t += random.standard_exponential() / rate
            if t > end:
                break
            u, events = random.random() * rate, events + 1
            if (u := u - 50 * m) < 0:
                a += 1
            elif (u := u - c) < 0:
                c, r = c - 1, r + 1
            elif (u := u - 2 * a * r) < 0:
                a, r, c = a - 1, r - 1, c + 1
            elif (u := u - a) < 0:
                a -= 1
            elif (u := u - 10 * m) < 0:
                m -= 1
            elif (u := u - first) < 0:
                m += 1
            elif (u := u - 5 * n) < 0:
                r += 1
            elif (u := u - 0.2 * r) < 0:
                r -= 1
            elif (u := u - flip_g) < 0:
                a, g = a + 1 - 2 * g, 1 - g
            elif (u := u - flip_h) < 0:
                a, h = a + 1 - 2 * h, 1 - h
            else:
                n += 1 if u < second else -1
        total += c
    return total / PATHS, events


def as_model(reactions: Reactions, start: dict[str, int]) -> nc.Model:
    lines = [f"{name}(0) = {count}" for name, count in start.items()]
    for k, (constant, used, made) in enumerate(reactions):
        factors = "".join(f"*({x} - {used[:i].count(x)})" for i, x in enumerate(used))
        sides = " -> ".join(" + ".join(side) or "0" for side in (used, made))
        lines += [f"{sides} at k{k}{factors}", f"k{k} = {constant}"]
    return nc.Model("\n".join([*lines, "noise: jumps"]))


def counted(reactions: Reactions) -> Reactions:
    """With a species z that counts the events. It changes no rate, and so no path."""
    return [(constant, used, made + "z") for constant, used, made in reactions]


def ours(model: nc.Model, measure: Any, t_max: float | None) -> float:
    data = nc.sweep(model, measure, paths=PATHS, t_max=t_max, threads=1, progress=False)
    return float(data["value"])


def with_rebop(reactions: Reactions, start: dict[str, int], name: str, end: float) -> float:
    system = rebop.Gillespie()
    for constant, used, made in reactions:
        system.add_reaction(constant, list(used), list(made))
    runs = (system.run(start, tmax=end, nb_steps=1, rng=seed) for seed in range(PATHS))
    return float(np.mean([run[name].values[-1] for run in runs]))


def compare(title: str, calls: dict[str, Callable[[], Any]], events: dict[str, float]) -> None:
    """`events` are those of a solver's mean path. A few long paths can make them differ widely."""
    timings = side_by_side(calls, repeats=1)
    if idle := timings.pop("rebop's calls", None):  # What it costs to build each path's dataset.
        timings["rebop"] = timings["rebop"]._replace(warm=timings["rebop"].warm - idle.warm)
    events = events | {"Numba": timings["Numba"].result[1] / PATHS}
    each = {name: 1e9 * timing.warm / (PATHS * events[name]) for name, timing in timings.items()}
    for name, (cold, warm, result) in timings.items():
        target = {"Numba": 1, "rebop": 2}.get(name)
        ratio = against(each[name] / each["nearcrit"], target) if target else ""
        row(title, name, float(np.ravel(result)[0]), cold, warm, each[name], ratio)


if __name__ == "__main__":
    one_core()
    columns = "case", "solver", "mean", "cold, s", "warm, s", "ns for an event", "our speed-up"
    header(f"Exact events, {PATHS:,} paths", *columns)
    random, switch = np.random.default_rng(0), "n >= 80"
    counter = as_model(counted(SCHLOGL), {"n": 2})
    compare(
        "Schlögl, to the switch",
        {
            "nearcrit": partial(ours, as_model(SCHLOGL, {"n": 2}), nc.FirstPassage(switch), None),
            "Numba": partial(schlogl_loop, 1e300, 80.0, random),
        },
        {"nearcrit": ours(counter, nc.ValueAtPassage(switch, "z"), None)},
    )
    for title, reactions, start, name, end, loop in (
        ("Schlögl", SCHLOGL, {"n": 2}, "n", 200.0, lambda end, r: schlogl_loop(end, 1e300, r)),
        ("gene, 5 species", GENE, {"G": 1}, "P", 300.0, gene_loop),
        ("clock, 9 species", CLOCK, {"g": 1, "h": 1}, "C", 10.0, clock_loop),
    ):
        compare(
            title,
            {
                "nearcrit": partial(ours, as_model(reactions, start), nc.FinalState(name), end),
                "Numba": partial(loop, end, random),
                "rebop": partial(with_rebop, reactions, start, name, end),
                "rebop's calls": partial(with_rebop, reactions, start, name, 1e-9),
            },
            {
                "nearcrit": ours(as_model(counted(reactions), start), nc.FinalState("z"), end),
                "rebop": with_rebop(counted(reactions), start, "z", end),
            },
        )
