"""10,000 times of passage through a fold's ghost, each to 1e-8, on one core.

Every solver gets the loosest tolerance, in powers of ten, at which its worst error is below 1e-8.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any

import heyoka
import numpy as np
from _timing import against, header, one_core, row, side_by_side
from scipy.integrate import solve_ivp

import nearcrit as nc

ACCURACY = 1e-8
DISTANCES = np.geomspace(1e-6, 0.1, 10_000)
FEW = slice(None, None, 303)  # the cells that SciPy solves; its time is scaled up


@dataclass(frozen=True)
class Ghost:
    """The first state passes `level`. `p` is the parameter that is swept."""

    name: str
    text: str
    until: str
    values: np.ndarray
    start: list[float]
    level: float
    drift: Callable[..., list[Any]]  # of a module that has `log`, of p and of the states


GHOSTS = (
    Ghost(
        "memory",
        "I' = -I + p*log(I/C)*step(I/C - 1); p = 5; C = 2; I(0) = 14",
        "I < C",
        2 * math.e * (1 - DISTANCES),
        [14.0],
        2.0,
        lambda xp, p, x: [p * xp.log(x / 2) - x],
    ),
    Ghost(
        "double well",
        "x' = p + x - x^3; p = 1; x(0) = -1",
        "x > 0",
        2 / 27**0.5 * (1 + DISTANCES),
        [-1.0],
        0.0,
        lambda xp, p, x: [p + x - x * x * x],
    ),
    Ghost(
        "neuron",
        "v' = v - v^3/3 - w + p\nw' = v + 0.7 - 2*w\np = 1; v(0) = -1; w(0) = -0.15",
        "v > 0",
        (0.35 + 18**-0.5) * (1 + DISTANCES),
        [-1.0, -0.15],
        0.0,
        lambda xp, p, v, w: [v - v * v * v / 3 - w + p, v + 0.7 - 2 * w],
    ),
)
Solver = Callable[[], np.ndarray]


def with_nearcrit(ghost: Ghost, tolerance: float, refine: bool = False) -> Solver:
    model, measure = nc.Model(ghost.text), nc.FirstPassage(ghost.until)
    options = {"rtol": tolerance, "refine": refine, "threads": 1, "progress": False}
    return lambda: nc.sweep(model, measure, {"p": ghost.values}, **options)["value"].values


def with_scipy(ghost: Ghost, tolerance: float) -> Solver:
    def arrival(t: float, y: np.ndarray, p: float) -> float:
        return y[0] - ghost.level

    def drift(t: float, y: np.ndarray, p: float) -> list[float]:
        return ghost.drift(np, p, *y)

    arrival.terminal = True
    options = {"events": arrival, "rtol": tolerance, "atol": tolerance / 100}
    solve = partial(solve_ivp, drift, (0, 1e9), ghost.start, "DOP853", **options)
    return lambda: np.array([solve(args=(p,)).t[-1] for p in ghost.values[FEW]])


def _system(ghost: Ghost, xp: ModuleType = heyoka) -> tuple[list[Any], Any]:
    states = [heyoka.expression(f"x{k}") for k in range(len(ghost.start))]
    drift = ghost.drift(xp, heyoka.par[0], *states)
    return list(zip(states, drift, strict=True)), states[0] - ghost.level


def with_heyoka(ghost: Ghost, tolerance: float) -> Solver:
    (system, gap), made = _system(ghost), []

    def solve() -> np.ndarray:
        if not made:
            options = {"pars": [0.0], "tol": tolerance, "t_events": [heyoka.t_event(gap)]}
            made.append(heyoka.taylor_adaptive(system, ghost.start, **options))
        [integrator], times = made, np.empty(len(ghost.values))
        for k, p in enumerate(ghost.values):
            integrator.time, integrator.state[:], integrator.pars[0] = 0.0, ghost.start, p
            integrator.reset_cooldowns()
            integrator.propagate_until(1e9)
            times[k] = integrator.time
        return times

    return solve


def with_heyoka_batches(ghost: Ghost, tolerance: float) -> Solver:
    """One cell in each lane of a vector. An event stops all lanes, so the rest are resumed."""
    (system, gap), made, width = _system(ghost), [], heyoka.recommended_simd_size()
    start = np.repeat(np.array(ghost.start)[:, None], width, axis=1)

    def solve() -> np.ndarray:
        if not made:
            options = {"tol": tolerance, "t_events": [heyoka.t_event_batch(gap)]}
            made.append(heyoka.taylor_adaptive_batch(system, start, pars=0 * start[:1], **options))
        [integrator], times = made, []
        for values in ghost.values.reshape(-1, width):
            integrator.set_time(0.0)
            integrator.state[:], integrator.pars[0], left = start, values, [1e9] * width
            integrator.reset_cooldowns()
            while any(left):
                integrator.propagate_for(left)
                for k, (outcome, *_) in enumerate(integrator.propagate_res):
                    left[k] *= int(outcome) != -1  # -1: the first terminal event
            times.append(integrator.time.copy())
        return np.concatenate(times)

    return solve


def error(times: np.ndarray, exact: np.ndarray) -> float:
    return float(np.abs(times / (exact if len(times) == len(exact) else exact[FEW]) - 1).max())


def loosest(solver: Callable[[Ghost, float], Solver], ghost: Ghost, exact: np.ndarray) -> float:
    ladder = (10.0**-k for k in range(7, 14))
    return next(tol for tol in ladder if error(solver(ghost, tol)(), exact) < ACCURACY)


def main() -> None:
    import jax

    from nearcrit.numeric._ode._loop import compiled_legs

    solvers = {
        "nearcrit": (with_nearcrit, None),
        "SciPy, DOP853": (with_scipy, 300),
        "heyoka": (with_heyoka, 1),
        "heyoka, batch mode": (with_heyoka_batches, 1),
    }
    columns = "tolerance", "worst error", "cold, s", "warm, s", "our speed-up"
    header("10,000 plateau times to 1e-8", "model", "solver", *columns)
    for ghost in GHOSTS:
        exact = with_heyoka(ghost, 1e-18)()
        chosen = {name: loosest(solver, ghost, exact) for name, (solver, _) in solvers.items()}
        calls = {name: solvers[name][0](ghost, tolerance) for name, tolerance in chosen.items()}
        calls["nearcrit, with error estimates"] = with_nearcrit(ghost, chosen["nearcrit"], True)
        jax.clear_caches()
        compiled_legs.cache_clear()
        heyoka.llvm_state.clear_memcache()
        timings = side_by_side(calls)
        for name, (cold, warm, times) in timings.items():
            scale, target = len(exact) / len(times), solvers.get(name, (None, None))[1]
            ratio = against(scale * warm / timings["nearcrit"].warm, target) if target else ""
            figures = f"{chosen.get(name, chosen['nearcrit']):.0e}", f"{error(times, exact):.0e}"
            row(ghost.name, name, *figures, scale * cold, scale * warm, ratio)


if __name__ == "__main__":
    one_core()
    with np.errstate(invalid="ignore"):  # SciPy tries steps that leave the logarithm's domain.
        main()
