"""Euler-Maruyama first passage as people write it without nearcrit.

Each function returns a simulator: `(paths, step, seed)` gives the paths' passage times. Whatever
has to be compiled is compiled in its first call.
"""

import ctypes
import functools
import math
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from _models import Case

Simulator = Callable[[int, float, int], np.ndarray]


def with_diffrax(case: Case) -> Simulator:
    import diffrax
    import jax
    import jax.numpy as jnp

    drift, size = case.drift(jnp), len(case.start)

    def field(t: Any, y: Any, args: None) -> Any:
        return jnp.stack(drift(y[0], y[-1])[:size])

    def one(key: Any, h: Any) -> Any:
        path = diffrax.UnsafeBrownianPath((), key)
        noise = diffrax.ControlTerm(lambda t, y, args: case.sigma * jnp.eye(size)[0], path)
        return diffrax.diffeqsolve(
            diffrax.MultiTerm(diffrax.ODETerm(field), noise),
            diffrax.Euler(),
            t0=0.0,
            t1=1e6,
            dt0=h,
            y0=jnp.array(case.start),
            event=diffrax.Event(lambda t, y, args, **_: case.direction * (y[0] - case.level) > 0),
            adjoint=diffrax.ForwardMode(),
            max_steps=None,
        ).ts[0]

    many = jax.jit(jax.vmap(one, (0, None)))

    def simulate(paths: int, h: float, seed: int) -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(many(jax.random.split(jax.random.key(seed), paths), h))

    return simulate


def with_numba(case: Case) -> Simulator:
    import numba

    drift = numba.njit(case.drift(np), inline="always")
    start, sigma, level, direction = case.pair, case.sigma, case.level, case.direction

    @numba.njit(fastmath=True)
    def loop(paths: int, h: float, generator: np.random.Generator) -> np.ndarray:
        times, kick = np.empty(paths), sigma * math.sqrt(h)
        for path in range(paths):
            (x, y), steps = start, 0
            while direction * (x - level) <= 0:
                dx, dy = drift(x, y)
                x, y = x + h * dx + kick * generator.standard_normal(), y + h * dy
                steps += 1
            times[path] = steps * h
        return times

    return lambda paths, h, seed: loop(paths, h, np.random.default_rng(seed))


def with_c(case: Case) -> Simulator:
    macros = {
        "DRIFT_X(x,y)": case.c_drift[0],
        "DRIFT_Y(x,y)": case.c_drift[1],
        "ARRIVED(x)": f"x {'>' if case.direction > 0 else '<'} {case.level}",
        "X0": case.pair[0],
        "Y0": case.pair[1],
        "SIGMA": case.sigma,
    }
    flags = ["-O3", "-march=native", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]
    flags += ["-mprefer-vector-width=512"] * (os.uname().machine == "x86_64")

    @functools.cache
    def compiled() -> Any:
        with tempfile.TemporaryDirectory() as folder:
            library, source = Path(folder, "peer.so"), Path(__file__).with_name("_vectorised.c")
            defines = [f"-D{name}=({value})" for name, value in macros.items()]
            command = ["cc", *flags, *defines, "-shared", "-fPIC", source, "-o", library, "-lm"]
            subprocess.run(command, check=True)
            passage = ctypes.CDLL(str(library)).passage
        passage.argtypes = ctypes.c_int64, ctypes.c_double, ctypes.c_uint64, ctypes.c_void_p
        return passage

    def simulate(paths: int, h: float, seed: int) -> np.ndarray:
        times = np.empty(paths)
        compiled()(paths, h, seed, times.ctypes.data)
        return times

    return simulate
