"""Simulated diffusions and noisy maps whose statistics can be found by hand, in disguise.

Each is written for y, as Itô's dy = f dt + g dW, and then seen through a state x in other units,
with another origin and perhaps a bent scale. Time is in units of T.
"""

import math

from scipy import integrate, special

import nearcrit as nc

from ..problem import Problem, family, log_uniform, unit

_FEW = {"paths": 200}


def _disguised(random, f, g, start, values, *, bent=False, way=1, more=""):
    """The model's text and values, and the unit of time. `bent` makes x an exponential of y.

    `way` is the sign of the unit. It turns the domain round, which would cost a second compilation.
    """
    size, time = way * unit(random), unit(random)
    origin = float(random.choice([0, random.uniform(-3, 3)]))
    values = values | {"L": size, "T": time, "c": origin, "y0": start}
    if bent:
        values["k"] = random.uniform(0.05, 0.3)
        text = f"""x' = L*(1 + k*(x/L - c))*(({f} + k*({g})^2/2)/T + ({g})*xi/sqrt(T))
            y = log(1 + k*(x/L - c))/k; x(0) = L*(c + (exp(k*y0) - 1)/k)"""
    else:
        text = f"x' = L*(({f})/T + ({g})*xi/sqrt(T)); y = x/L - c; x(0) = L*(c + y0)"
    return _text(text, more, values), values, time


def _text(text, more, values):
    lines = [*text.splitlines(), *more.splitlines(), *(f"{name} = 1" for name in values)]
    return "\n".join(line.strip() for line in lines)


def _at_a_fixed_time(text, values, observable, exact):
    """A sweep has one `t_max`, so here only the states change their units."""
    return Problem(text, nc.FinalState(observable), values | {"T": 1.0}, exact, {"t_max": 1})


def _quad(function, a, b):
    return integrate.quad(function, a, b, epsabs=0, epsrel=1e-10, limit=200)[0]


def _leaky_time(m, s):
    """The mean time for dy = (m - y) dt + s dW to get from 0 to 1."""
    return math.sqrt(math.pi) * _quad(special.erfcx, (m - 1) / s, m / s)


# A state that follows y within a time T/fast, and one that hardly moves.
_BYSTANDERS = "z' = fast*(y - z)/T; w' = (1 - w)/(1e6*T)"


@family(count=12)
def leaky_integrator(random):
    m, s = random.uniform(0.5, 2), log_uniform(random, 0.3, 1)
    text, values, time = _disguised(random, "m - y", "s", 0, {"m": m, "s": s}, bent=True)
    return Problem(text, nc.FirstPassage("y > 1"), values, time * _leaky_time(m, s))


@family(count=14)
def spread_of_arrivals(random):
    v, s = log_uniform(random, 1, 10), log_uniform(random, 1e-3, 0.7)
    text, values, time = _disguised(random, "v", "s", 0, {"v": v, "s": s})
    return Problem(text, nc.FirstPassage("y > 1", statistic="std"), values, time * s / v**1.5)


@family(count=14)
def square_root_noise(random):
    """An end that absorbs (a = 0), is reached and left, or is never reached."""
    a = float(random.choice([0, log_uniform(random, 0.02, 2)], p=[0.2, 0.8]))
    b, start = random.uniform(0.3, 2), random.uniform(0.2, 1)
    text, values, _ = _disguised(random, "a - b*y", "sqrt(y)", start, {"a": a, "b": b}, bent=True)
    return _at_a_fixed_time(text, values, "y", a / b + (start - a / b) * math.exp(-b))


@family(count=8)
def passage_from_an_end_that_is_left(random):
    a, start = log_uniform(random, 0.15, 3), float(random.choice([0, random.uniform(0, 0.8)]))
    text, values, time = _disguised(random, "a - y", "sqrt(y)", start, {"a": a})
    exact = _quad(lambda y: special.hyp1f1(1, 2 * a + 1, 2 * y) / a, start, 1)
    return Problem(text, nc.FirstPassage("y > 1"), values, time * exact)


@family(count=10)
def survival_under_a_power_of_noise(random):
    power, start = random.uniform(0.2, 0.8), random.uniform(0.05, 0.5)
    text, values, _ = _disguised(random, "0", "y^q", start, {"q": power}, way=-1)
    order = 1 / (2 - 2 * power)
    exact = special.gammainc(order, 2 * order**2 * start ** (1 / order))
    return _at_a_fixed_time(text, values, "step(y - 1e-12)", exact)


@family(count=6)
def fixation_or_loss(random):
    p = random.uniform(0.1, 0.9)
    text, values, time = _disguised(random, "0", "sqrt(y*(1 - y))", p, {})
    exact = -2 * (p * math.log(p) + (1 - p) * math.log(1 - p))
    return Problem(text, nc.FirstPassage("y < 0 or y > 1"), values, time * exact)


@family(count=8)
def passage_from_a_pole(random):
    a, start = log_uniform(random, 0.05, 4), random.uniform(0.01, 0.6)
    text, values, time = _disguised(random, "a/y", "1", start, {"a": a}, way=-1)
    return Problem(text, nc.FirstPassage("y > 1"), values, time * (1 - start**2) / (2 * a + 1))


@family(count=4)
def pole_beside_fast_and_slow_states(random):
    a, start = log_uniform(random, 0.1, 3), random.uniform(0.1, 1)
    given = {"a": a, "fast": log_uniform(random, 10, 1e7)}
    text, values, _ = _disguised(random, "a/y - y", "1", start, given, more=_BYSTANDERS)
    exact = a + 0.5 + (start**2 - a - 0.5) * math.exp(-2)
    return _at_a_fixed_time(text, values, "y^2", exact)


@family(count=10)
def passage_from_a_wall(random):
    v, start = float(random.choice([-1, 1])) * random.uniform(0.2, 1.5), random.uniform(0, 0.6)
    wall = "when y < 0: x = L*c"
    text, values, time = _disguised(random, "v", "1", start, {"v": v}, way=-1, more=wall)
    exact = (1 - start) / v + (math.exp(-2 * v) - math.exp(-2 * v * start)) / (2 * v * v)
    return Problem(text, nc.FirstPassage("y > 1"), values, time * exact)


_BOX = "when y < 0: x = 2*L*c - x\nwhen y > 1: x = 2*L*(c + 1) - x"


@family(count=6)
def variance_between_walls(random):
    v = float(random.choice([-1, 1])) * log_uniform(random, 0.1, 10)
    text, values, _ = _disguised(random, "v", "1", random.uniform(0, 1), {"v": v}, more=_BOX)
    return Problem(text, nc.Variance("y"), values, (1 / v**2 - 1 / math.sinh(v) ** 2) / 4, _FEW)


@family(count=4)
def memory_between_walls(random):
    text, values, time = _disguised(random, "0", "1", random.uniform(0, 1), {}, more=_BOX)
    return Problem(text, nc.AutocorrelationTime("y"), values, time / 5, _FEW)


def _plane(random, more="", values=None):
    """Brownian motion in (p, q), seen through states that are turned and scaled apart."""
    given = {"A": unit(random), "B": unit(random), "T": unit(random)}
    values = given | {"turn": random.uniform(0, 6), "p0": random.uniform(0.3, 0.7)} | (values or {})
    text = """u' = A*xi_1/sqrt(T); v' = B*xi_2/sqrt(T); u(0) = A*p0*cos(turn); v(0) = B*p0*sin(turn)
        p = u/A*cos(turn) + v/B*sin(turn); q = v/B*cos(turn) - u/A*sin(turn)"""
    return _text(text, more, values), values, values["T"]


@family(count=10)
def small_disc(random):
    radius = log_uniform(random, 1e-6, 0.2)
    text, values, _ = _plane(random, values={"r": radius})
    conditions = {"in": "p^2 + q^2 < r^2", "out": "p^2 + q^2 > 1"}
    exact = math.log(values["p0"]) / math.log(radius)
    return Problem(text, nc.Race(conditions, probability_of="in"), values, exact)


@family(count=8)
def thin_strip(random):
    width = log_uniform(random, 1e-8, 1e-2)
    text, values, time = _plane(random, values={"r": width})
    exact = time * (values["p0"] - width) * (1 - values["p0"])
    return Problem(text, nc.FirstPassage("p^2 < r^2 or p > 1"), values, exact)


@family(count=12, quick=3)
def slanted_wall(random):
    """The wall pushes along u, so q gains a share of all that p gains."""
    text, values, _ = _plane(random, "when p < 0: u = u - A*p/cos(turn)")
    values["turn"], start = random.uniform(-1.2, 1.2), values["p0"]
    gained = math.sqrt(2 / math.pi) * math.exp(-(start**2) / 2) - start * math.erfc(start / 2**0.5)
    return _at_a_fixed_time(text, values, "q", -math.tan(values["turn"]) * gained)


@family(count=8)
def repeated_resets(random):
    v, s = random.uniform(1, 3), random.uniform(0.1, 1)
    counter = "n' = 0\nwhen y > 1: x = L*c, n = n + 1"
    text, values, time = _disguised(random, "v", "s", 0, {"v": v, "s": s}, more=counter)
    return Problem(text, nc.FirstPassage("n > 2.5"), values, 3 * time / v)


@family(count=6)
def variance_of_a_fast_follower(random):
    s, fast = log_uniform(random, 1e-3, 10), log_uniform(random, 1, 1e7)
    text, values, _ = _disguised(random, "-y", "s", 0, {"s": s, "fast": fast}, more=_BYSTANDERS)
    return Problem(text, nc.Variance("z"), values, s**2 / 2 * fast / (1 + fast), _FEW)


@family(count=4)
def memory_of_square_root_noise(random):
    a, b = log_uniform(random, 0.3, 5), log_uniform(random, 0.5, 2)
    text, values, time = _disguised(random, "a - b*y", "sqrt(y)", a / b, {"a": a, "b": b})
    return Problem(text, nc.AutocorrelationTime("y"), values, time / b, _FEW)


@family(count=12)
def lognormal_growth(random):
    """From a mild spread to one at which no sample holds the paths that carry the mean."""
    s = float(random.choice([random.uniform(0.1, 1), random.uniform(3, 8)], p=[0.8, 0.2]))
    rate = random.uniform(-1, 1)
    values = {"a": rate, "s": s, "x": unit(random)}
    text = "x' = a*x + s*x*xi; a = 1; s = 1"
    return Problem(text, nc.FinalState(), values, values["x"] * math.exp(rate), {"t_max": 1})


@family(count=2)
def passage_without_a_mean(random):
    text, values, _ = _disguised(random, "0", "1", 0, {})
    return Problem(text, nc.FirstPassage("y > 1"), values, math.inf, _FEW)


@family(count=4)
def rare_escape(random):
    s = random.uniform(0.2, 0.4)
    text, values, time = _disguised(random, "-y", "s", 0, {"s": s})
    rare = nc.FirstPassage("y > 1", method="splitting")
    return Problem(text, rare, values, time * _leaky_time(0, s), {"paths": 4096})


@family(count=16)
def passage_to_a_precision(random):
    """With the longer steps that `precision=` allows."""
    m, s = random.uniform(0.5, 2), random.uniform(0.4, 1)
    text, values, time = _disguised(random, "m - y", "s", 0, {"m": m, "s": s})
    options = {"precision": float(random.choice([0.01, 0.05]))}
    return Problem(text, nc.FirstPassage("y > 1"), values, time * _leaky_time(m, s), options)


def _map(random, next_y, values):
    values = values | {"L": unit(random), "c": random.uniform(-3, 3)}
    return _text(f"x[n+1] = L*(c + {next_y}); y = x/L - c; x[0] = L*c", "", values), values


@family(count=24)
def variance_of_a_map(random):
    a = random.uniform(-0.95, 0.95)
    text, values = _map(random, "a*y + xi", {"a": a})
    return Problem(text, nc.Variance("y"), values, 1 / (1 - a * a))


@family(count=24, quick=4)
def first_large_draw(random):
    level = random.uniform(-1, 3)
    text, values = _map(random, "xi - a", {"a": level})
    return Problem(text, nc.FirstPassage("y > 1e-6"), values, 1 / special.ndtr(-level - 1e-6))
