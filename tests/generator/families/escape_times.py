"""The exact escape time of diffusions that can be solved by hand, in disguise.

Each is written for y, and then seen as x = L*h(y) with time in units of T. The solved process
dy = f dt + g dW is taken in Stratonovich's sense where the disguise is not linear.
"""

import math

from scipy import integrate, special

import nearcrit as nc

from ..problem import Answer, Problem, family, log_uniform, unit


def _ask(model, until, statistic):
    try:
        law = nc.escape_time(model, until=until, statistic=statistic)
    except nc.DerivationError:
        return Answer(math.nan, math.nan, status="no value")
    value = law()
    return Answer(value, law.precision * value if math.isfinite(value) else 0.0)


def _quad(function, a, b):
    return integrate.quad(function, a, b, epsabs=0, epsrel=1e-12, limit=200)[0]


# x/L in terms of y, y in terms of u = x/L, and dh/dy in terms of u.
_DISGUISES = [
    ("{y}", "u", "1"),
    ("-({y})", "(-u)", "(-1)"),
    ("({y} + 3)", "(u - 3)", "1"),
    ("sinh({y})", "asinh(u)", "sqrt(1 + u^2)"),
    ("exp({y})", "log(u)", "u"),
]


def _disguised(random, f, g, start, until, values, moments, extra="", linear=False):
    """The problem for the mean or, if `moments` has it too, for the standard deviation."""
    h, inverse, slope = _DISGUISES[random.integers(3 if linear else len(_DISGUISES))]
    which, time = int(random.integers(len(moments))), unit(random)
    values = values | {"L": unit(random), "T": time}
    text = [
        f"x' = L*{slope}*(({f})/T + ({g})*xi/sqrt(T))",
        f"u = x/L; y = {inverse}; x(0) = L*{h.format(y=repr(start))}",
        *(f"{name} = 1" for name in values),
        "" if linear else "noise: stratonovich",
        extra.format(wall=f"L*{h.format(y=0)}", beyond=">" if slope == "(-1)" else "<"),
    ]
    options = {"until": until, "statistic": ("mean", "std")[which]}
    return Problem("\n".join(text), _ask, values, time * moments[which], options)


@family(count=30, quick=2)
def drift_to_a_level(random):
    v, s = log_uniform(random, 0.1, 10), log_uniform(random, 1e-3, 1)
    return _disguised(random, "v", "s", 0, "y > 1", {"v": v, "s": s}, [1 / v, s / v**1.5])


@family(count=30, quick=2)
def leaky_integrator(random):
    m, s = random.uniform(0, 2), log_uniform(random, 0.1, 2)
    mean = math.sqrt(math.pi) * _quad(special.erfcx, (m - 1) / s, m / s)
    return _disguised(random, "m - y", "s", 0, "y > 1", {"m": m, "s": s}, [mean])


@family(count=30, quick=2)
def bessel_pole(random):
    c, start = log_uniform(random, 0.02, 5), random.uniform(0.01, 0.9)
    d = 2 * c + 1
    moments = [(1 - start**2) / d, math.sqrt(2 * (1 - start**4) / (d + 2)) / d]
    return _disguised(random, "c/y", "1", start, "y > 1", {"c": c}, moments)


@family(count=30, quick=2)
def square_root_noise(random):
    a, start = log_uniform(random, 0.01, 3), random.uniform(0.01, 0.9)
    mean = _quad(lambda y: special.hyp1f1(1, 2 * a + 1, 2 * y) / a, start, 1)
    return _disguised(random, "a - y", "sqrt(y)", start, "y > 1", {"a": a}, [mean], linear=True)


@family(count=20, quick=1)
def fixation_or_loss(random):
    p = random.uniform(0.01, 0.99)
    mean = -2 * (p * math.log(p) + (1 - p) * math.log(1 - p))
    return _disguised(
        random, "0", "sqrt(y*(1 - y))", p, "y <= 0 or y >= 1", {}, [mean], linear=True
    )


@family(count=30, quick=2)
def reflected_drift(random):
    v, start = random.choice([-1, 1]) * random.uniform(0.2, 8), random.uniform(0.01, 0.9)
    mean = (1 - start) / v + (math.exp(-2 * v) - math.exp(-2 * v * start)) / (2 * v * v)
    wall = "when x {beyond} {wall}: x = {wall}"
    return _disguised(random, "v", "1", start, "y > 1", {"v": float(v)}, [mean], wall)


@family(count=30, quick=2)
def washboard(random):
    tilt, D = log_uniform(random, 1e-3, 3), log_uniform(random, 0.05, 2)
    turn = 2 * math.pi
    inner = _quad(lambda z: special.i0(2 * math.sin(z / 2) / D) * math.exp(-tilt * z / D), 0, turn)
    mean = turn * inner / D / -math.expm1(-turn * tilt / D)
    values = {"F": tilt, "s": math.sqrt(2 * D)}
    return _disguised(random, "F - sin(y)", "s", 0, "y > 2*pi", values, [mean], linear=True)
