"""Have AUTO-07p follow the branches of cycles that nearcrit found."""

import os
import resource
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import sympy as sp

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"
EMPTY = "".join(f"subroutine {name}\nend\n" for name in ("stpnt", "bcnd", "icnd", "fopt", "pvls"))


def is_installed() -> bool:
    return bool(shutil.which("gfortran")) and any(LIBRARY.glob("*.o"))


def fortran(system) -> str:
    """The rates with their derivatives. A forcing becomes an oscillator in two more states."""
    states, drift = list(system.equations.states), list(system.equations.drift)
    if system.forced:
        a, b, speed = sp.Dummy(), sp.Dummy(), 2 * sp.pi / system.period
        speed = speed.replace(sp.Abs, lambda x: x)
        waves = sp.Tuple(*drift).atoms(sp.cos)
        drift = [rate.xreplace(dict.fromkeys(waves, a)) for rate in drift]
        drift += [a * (1 - a**2 - b**2) - speed * b, b * (1 - a**2 - b**2) + speed * a]
        states += [a, b]
    names = {x: sp.Symbol(f"u({i})", real=True) for i, x in enumerate(states, 1)}
    names[system.parameter] = sp.Symbol("par(1)", real=True)
    rates = [
        rate.replace(
            lambda e: type(e).__name__ == "Exprel", lambda e: (sp.exp(e.args[1]) - 1) / e.args[1]
        )
        .xreplace(system.field.exact)
        .xreplace(names)
        for rate in drift
    ]

    def lines(target: str, expr: sp.Expr) -> str:
        code = sp.fcode(expr.evalf(17), source_format="free", standard=95, name_mangling=False)
        return f"{target} = {code}\n"

    head = "subroutine func(n, u, icp, par, ijac, f, dfdu, dfdp)\ninteger n, icp(*), ijac\n"
    head += "double precision u(n), par(*), f(n), dfdu(n, n), dfdp(n, *)\n"
    body = [lines(f"f({i})", rate) for i, rate in enumerate(rates, 1)]
    body.append("if (ijac == 0) return\n")
    for i, rate in enumerate(rates, 1):
        body += [lines(f"dfdu({i}, {j})", rate.diff(names[x])) for j, x in enumerate(states, 1)]
        body.append(lines(f"dfdp({i}, 1)", rate.diff(names[system.parameter])))
    return "".join([head, *body, "end\n", EMPTY])


def constants(branch, size: int) -> str:
    """From the second sample of a branch to the place where nearcrit stopped."""
    samples = [leg.at(s) for leg in branch.legs for s in sorted(leg.cuts)[1:]]
    start, system = samples[0], samples[0].orbit.system
    longest = 0.02 * (
        np.linalg.norm(samples[len(samples) // 2].orbit.scales) + system.unit(start.value)
    )
    ends = {1: [system.low, system.high]}
    text = ""
    if branch.end == "loop":
        ends[11] = [branch.last.orbit.period]
    elif branch.end == "merged":
        values = np.array([sample.value for sample in samples])
        stop = values[-2:].mean()
        text = f"UZR={{1: {stop:.15g}}}, STOP=['UZ{np.count_nonzero(np.diff(values > stop))}']\n"
    intervals = max(50, 2 * max(len(sample.orbit.steps) for sample in samples))
    return text + (
        f"dat='start', PAR={{1: {start.value:.15g}}}, NDIM={size}\n"
        "IPS=2, IRS=0, ILP=1, ICP=[1, 11]\n"
        f"NTST={intervals}, NCOL=4, IAD=3, ISP=2, ISW=1, NMX=3000, NPR=3000, JAC=1, IID=0\n"
        "EPSL=1e-9, EPSU=1e-9, EPSS=1e-7, THL={11: 0.0}, ITNW=7\n"
        f"DS={np.sign(start.slope) * longest / 50:.6g}, DSMIN=1e-9, DSMAX={longest:.6g}\n"
        f"UZSTOP={ {key: [float(x) for x in value] for key, value in ends.items()} }\n"
    )


def auto_seconds(points) -> tuple[float, int, int]:
    """The CPU time of all the runs, how many reached their stop, and how many there were."""
    branches = [branch for branch in points._traced if len(branch.legs) > 1]
    system, seconds, ended = branches[0].first.orbit.system, 0.0, 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.f90").write_text(fortran(system))
        objects = map(str, LIBRARY.glob("*.o"))
        build = ["gfortran", "-O2", "-fopenmp", "-ffree-line-length-none", "model.f90", *objects]
        subprocess.run([*build, "-o", "auto"], cwd=folder, check=True)
        for branch in branches:
            leg = branch.legs[0]
            orbit = leg.at(sorted(leg.cuts)[1]).orbit
            t = np.append(0, orbit.times)
            t = np.interp(np.arange(4 * len(t) - 3) / 4, np.arange(len(t)), t)
            turn = 2 * np.pi * t * (orbit.turns if system.forced else 0) / orbit.period
            table = np.column_stack([t, orbit.at(t), *[np.cos(turn), np.sin(turn)] * system.forced])
            np.savetxt(folder / "start.dat", table)
            (folder / "fort.2").write_text(constants(branch, table.shape[1] - 1))
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            environment = os.environ | {"OMP_NUM_THREADS": "1"}
            run = subprocess.run(
                ["./auto"], cwd=folder, env=environment, capture_output=True, text=True
            )
            seconds += sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
            last = [
                line for line in run.stdout.splitlines() if line[:5].strip().lstrip("-").isdigit()
            ]
            ended += bool(last) and " UZ " in last[-1]
    return seconds, ended, len(branches)
