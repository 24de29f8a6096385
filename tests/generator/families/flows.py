"""Noise-free flows that can be solved by hand, in disguise."""

import math

import mpmath
from scipy.integrate import quad
from scipy.optimize import brentq

import nearcrit as nc

from ..disguise import disguise, disguised
from ..problem import Problem, family, log_uniform, unit

# The normal forms on a line. `P` is a ramp, in units of its own.
LINE = disguised(
    {"x": "r + a*x + b*x^2 + c*x^3 + P/L_p*(tilt + gain*x)"},
    {
        "r": 0,
        "a": 0,
        "b": 0,
        "c": 0,
        "tilt": 0,
        "gain": 0,
        "eps": 0,
        "p0": 0,
        "L_p": 1,
        "level": 1,
        "low": -1,
    },
) + ("\nP' = L_p*eps/T; P(0) = L_p*p0")
PASSES = "u_x > bent(level)"

# The normal form of a Hopf point, with shear. `P` ramps its growth rate.
PLANE = disguised(
    {
        "x": "(mu + P - k*(x^2 + y^2))*x - (1 + shear*(x^2 + y^2))*y",
        "y": "(mu + P - k*(x^2 + y^2))*y + (1 + shear*(x^2 + y^2))*x",
    },
    {"mu": 0, "k": 1, "shear": 0, "eps": 0, "p0": 0, "level": 1},
) + ("\nP' = eps/T; P(0) = p0")

# An oscillator whose cycle is the level set H = -E, which nears a saddle as E falls.
LOOP = """
X' = L*y/T; Y' = M*(x - x^2 - y*(y^2/2 - x^2/2 + x^3/3 + E))/T
x = X/L; y = Y/M; X(0) = 1.2*L; E = 0.01; L = 1; M = 1; T = 1
"""

# Predator and prey, whose troughs lie at about exp(-x0).
TROUGHS = (
    "X' = X*(1 - Y/M)/T; Y' = Y*(X/L - 1)/T; X(0) = L*x0; Y(0) = M; x0 = 3; L = 1; M = 1; T = 1"
)

# A leaky integrator with a reset, a reflecting wall, and a current that switches on smoothly.
HYBRID = """
V' = (L*(I + jump/(1 + exp(-(t/T - on)/width))) - leak*V)/T
when V > L*top: V = 0
when V < L*floor: V = L*floor + L*bounce
I = 0; jump = 0; on = 1; width = 1; leak = 1; top = 1e30; floor = -1e30; bounce = 1
L = 1; T = 1; V(0) = 0
"""
NEURON = "V' = (L*I - V)/T; when V > L: V = 0\nI = 2; L = 1; T = 1"
BALL = "H' = U/T; U' = -L/T; when H < 0: U = -U\nL = 1; T = 1; H(0) = L*drop; drop = 1"


def on_the_line(random, values, **limits):
    return disguise(random, "x", **limits) | {"L_p": unit(random)} | values


def horizon(random, duration):
    """A `t_max` in one of three units, and the unit of time in which it lasts this long."""
    t_max = float(random.choice([1e-9, 1, 1e9]))
    return {"t_max": t_max}, t_max / duration


@family(count=30)
def ghost(random):
    """The passage through a fold's bottleneck."""
    r = log_uniform(random, 1e-8, 1)
    values = on_the_line(random, {"r": r, "b": 1, "x0": -1})
    time = 2 * math.atan(1 / math.sqrt(r)) / math.sqrt(r)
    return Problem(LINE, nc.FirstPassage(PASSES), values, values["T"] * time)


@family(count=20)
def level_near_rest(random):
    """A level just short of where the solution comes to rest."""
    gap = log_uniform(random, 1e-6, 0.5)
    values = on_the_line(random, {"r": 1, "a": -1, "level": 1 - gap})
    return Problem(
        LINE, nc.FirstPassage(PASSES), values, -values["T"] * math.log(1 - values["level"])
    )


@family(count=20)
def race(random):
    """The exit from between two levels, from near an unstable point."""
    start, low = random.choice([-1, 1]) * log_uniform(random, 1e-6, 0.1), -random.uniform(0.5, 2)
    values = on_the_line(random, {"a": 1, "x0": start, "low": low})
    measure = nc.Race({"up": PASSES, "down": "u_x < bent(low)"})
    return Problem(LINE, measure, values, values["T"] * math.log(max(1 / start, low / start)))


@family(count=20)
def ramp_through_a_fold(random):
    """The ramp's value at the jump. x = -eps^(1/3) w'/w, where w solves Airy's equation."""
    eps = log_uniform(random, 1e-6, 1e-2)
    values = on_the_line(random, {"b": 1, "tilt": 1, "eps": eps, "p0": -1, "x0": -1})
    # By then the start is forgotten to exp(-4/(3 eps)), and w is Ai.
    scaled = brentq(
        lambda s: float(eps ** (1 / 3) * mpmath.airyai(-s, 1) - mpmath.airyai(-s)),
        1,
        2.3382,
        xtol=1e-15,
    )
    return Problem(LINE, nc.ValueAtPassage(PASSES, "P/L_p"), values, eps ** (2 / 3) * scaled)


@family(count=20)
def delayed_exchange(random):
    """A state sinks by up to 200 decades while a ramp keeps it stable, and then grows back."""
    eps, start = log_uniform(random, 1.1e-3, 0.1), log_uniform(random, 1e-6, 0.5)
    values = on_the_line(random, {"gain": 1, "eps": eps, "p0": -1, "x0": start}, shifted=False)
    exact = math.sqrt(1 - 2 * eps * math.log(start))
    return Problem(LINE, nc.ValueAtPassage(PASSES, "P/L_p"), values, exact)


@family(count=12)
def delay_near_rounding(random):
    """The same about a state other than 0, where rounding hides the deeper half of the dips."""
    eps, start = 0.5 / log_uniform(random, 2, 200), random.uniform(0.1, 0.5)
    values = on_the_line(random, {"gain": 1, "eps": eps, "p0": -1, "x0": start})
    values |= {"shift_x": random.uniform(1, 3), "mix": 0.0}
    exact = values["T"] * (1 + math.sqrt(1 - 2 * eps * math.log(start))) / eps
    return Problem(LINE, nc.FirstPassage(PASSES), values, exact)


@family(count=20)
def regrown_at_a_time(random):
    """The state at a given time, on its way back from a deep dip."""
    eps, end = log_uniform(random, 1.1e-3, 0.1), random.uniform(0.8, 1)
    options, time = horizon(random, (1 + end) / eps)
    values = on_the_line(random, {"gain": 1, "eps": eps, "p0": -1, "x0": 1}, shifted=False)
    exact = math.exp((end**2 - 1) / (2 * eps))
    return Problem(LINE, nc.FinalState("x"), values | {"T": time}, exact, options, 1e-12 * exact)


@family(count=20)
def logistic_growth(random):
    """The state at a given time."""
    start, duration = log_uniform(random, 1e-4, 2), log_uniform(random, 0.1, 100)
    options, time = horizon(random, duration)
    values = on_the_line(random, {"a": 1, "b": -1, "x0": start, "T": time})
    exact = 1 / (1 + (1 / start - 1) * math.exp(-duration))
    return Problem(LINE, nc.FinalState("x"), values, exact, options)


@family(count=24)
def rest_on_a_branch(random):
    """The stable state beside a pitchfork, which relaxes up to 1e17 times slower than another."""
    a = log_uniform(random, 1e-8, 1)
    values = on_the_line(random, {"a": a, "c": -1, "x0": math.sqrt(a) * random.uniform(0.2, 3)})
    return Problem(LINE, nc.FinalState("x"), values, math.sqrt(a))


@family(count=15)
def slow_state_at_rest(random):
    """The end of the slow state, which barely moves while all the others settle."""
    values = on_the_line(random, {"r": 1, "a": -1})
    return Problem(LINE, nc.FinalState("W/L_w"), values, 1.0)


@family(count=16)
def relaxation_near_a_fold(random):
    distance = log_uniform(random, 1e-6, 1)
    values = on_the_line(random, {"r": -distance, "b": 1, "x0": -1.5})
    exact = values["T"] / (2 * math.sqrt(distance))
    return Problem(LINE, nc.RelaxationTime("x"), values, exact)


@family(count=10)
def early_decay(random):
    rate = log_uniform(random, 1e-3, 1)
    values = on_the_line(random, {"r": rate, "a": -rate, "x0": 3})
    # The linear observable covers all but 1/e of its way from bent(3) to bent(1).
    bend = values["bend"]
    end, way = math.asinh(bend), math.asinh(3 * bend) - math.asinh(bend)
    time = math.log(2 / (math.sinh(end + way / math.e) / bend - 1)) / rate
    return Problem(LINE, nc.RelaxationTime("u_x", decay="initial"), values, values["T"] * time)


@family(count=6)
def hysteresis(random):
    a = log_uniform(random, 0.05, 1.5)
    values = on_the_line(random, {"a": a, "c": -1, "x0": 0.1}, slowest=0.3, stiff=0)
    return Problem(LINE, nc.Hysteresis("r", (-1, 1.03), "x", points=9), values, 4 * (a / 3) ** 1.5)


def on_the_cycle(random):
    mu, shear = log_uniform(random, 3e-3, 1), random.uniform(-0.5, 2)
    start = math.sqrt(mu) * random.uniform(0.3, 2)
    values = disguise(random, "xy", slowest=1e-3, stiff=0.15)
    return values | {"mu": mu, "shear": shear, "x0": start}, (1 + shear * mu) / values["T"]


@family(count=12)
def amplitude(random):
    values, _ = on_the_cycle(random)
    exact = math.asinh(values["bend"] * math.sqrt(values["mu"])) / values["bend"]
    return Problem(PLANE, nc.Amplitude("u_x"), values, exact)


@family(count=12)
def frequency(random):
    return Problem(PLANE, nc.Frequency("u_x"), *on_the_cycle(random))


@family(count=8)
def firing_rate(random):
    """Crossings of a level that the cycle may only just reach."""
    values, angular = on_the_cycle(random)
    values["level"] = math.sqrt(values["mu"]) * (1 - log_uniform(random, 1e-4, 1))
    return Problem(PLANE, nc.FiringRate(PASSES), values, angular / (2 * math.pi))


@family(count=8)
def envelope(random):
    """The relaxation time of a spiral."""
    rate = log_uniform(random, 1e-2, 1)
    values = disguise(random, "xy", slowest=1e-3) | {"mu": -rate, "x0": 0.5}
    return Problem(PLANE, nc.RelaxationTime("x"), values, values["T"] / rate)


@family(count=15)
def grazing(random):
    """A level that a rotation passes for only a moment."""
    level = 1 - log_uniform(random, 1e-7, 0.5)
    values = disguise(random, "xy") | {"k": 0, "y0": -1, "level": level}
    return Problem(PLANE, nc.FirstPassage(PASSES), values, values["T"] * math.asin(level))


@family(count=15)
def delayed_hopf(random):
    """The spiral's radius at a given time, on its way back from a deep dip."""
    eps, end = log_uniform(random, 2e-3, 0.1), random.uniform(0.9, 1)
    options, time = horizon(random, (1 + end) / eps)
    values = disguise(random, "xy", shifted=False) | {"k": 0, "eps": eps, "p0": -1, "x0": 0.01}
    exact = 0.01 * math.exp((end**2 - 1) / (2 * eps))
    measure = nc.FinalState("sqrt(x^2 + y^2)")
    return Problem(PLANE, measure, values | {"T": time}, exact, options, 1e-12 * exact)


def loop_period(energy):
    """Twice the time between the turning points of y^2 = x^2 - 2 x^3/3 - 2 E."""
    with mpmath.workdps(40):
        c, b, a = sorted(
            x.real for x in mpmath.polyroots([-2, 3, 0, -6 * energy], 200, extraprec=200)
        )
        return float(4 * mpmath.ellipk((a - b) / (a - c)) / mpmath.sqrt(2 * (a - c) / 3))


@family(count=15, quick=3)
def near_a_homoclinic(random):
    """A cycle whose period is so sensitive that the solver's error makes it jitter."""
    energy = log_uniform(random, 1e-8, 0.1)
    values = {"E": energy, "L": unit(random), "M": unit(random), "T": unit(random)}
    return Problem(LOOP, nc.Frequency("X"), values, 2 * math.pi / loop_period(energy) / values["T"])


@family(count=15)
def deep_troughs(random):
    """The time from the prey's peak until it recovers to 1, through both species' troughs."""
    peak = log_uniform(random, 2, 300)
    values = {"x0": peak, "L": unit(random), "M": unit(random), "T": unit(random)}
    energy = peak - 1 - math.log(peak)

    def inverse(height, side):
        """The u on this side of 0 at which exp(u) - 1 - u has this height."""
        far = -height - 2 if side < 0 else math.log(2 * height + 4)
        return brentq(lambda u: math.expm1(u) - u - height, 0, far, xtol=1e-300, rtol=1e-15)

    def eighth(own, other):
        """The time in which one logarithm goes from 0 to where it has half of the energy."""

        def slowness(u):
            return 1 / abs(math.expm1(inverse(energy - math.expm1(u) + u, other)))

        return abs(
            quad(slowness, 0, inverse(energy / 2, own), epsabs=0, epsrel=1e-13, limit=200)[0]
        )

    # The predator peaks when the prey falls through 1; both are low when the prey is back.
    quarters = [(1, 1), (-1, 1), (-1, -1)]
    time = values["T"] * sum(eighth(a, b) + eighth(b, a) for a, b in quarters)
    measure = nc.FirstPassage("X > L and Y < M/2")
    return Problem(TROUGHS, measure, values, time, exact_error=1e-12 * time)


@family(count=20, quick=4)
def steep_switch(random):
    """A leaky state after a smooth switch, whose width may be a billionth of the time before it."""
    on, width = random.uniform(0.5, 2), log_uniform(random, 1e-9, 1e-2)
    options, time = horizon(random, 3)
    values = {"jump": 1, "on": on, "width": width, "L": unit(random), "T": time}
    exact = 1 - math.exp(on - 3) * math.pi * width / math.sin(math.pi * width)
    return Problem(HYBRID, nc.FinalState("V/L"), values, exact, options)


@family(count=10)
def sawtooth_at_a_wall(random):
    """A state that falls steadily, and is thrown back from a wall again and again."""
    bounce, duration = random.uniform(0.2, 1), random.uniform(2, 30)
    options, time = horizon(random, duration)
    values = {"I": -1, "leak": 0, "floor": -1, "bounce": bounce, "L": unit(random), "T": time}
    exact = bounce - 1 - (duration - 1) % bounce
    return Problem(HYBRID, nc.FinalState("V/L"), values, exact, options, 1e-14)


@family(count=15)
def integrate_and_fire(random):
    current = 1 + log_uniform(random, 1e-5, 3)
    values = {"I": current, "L": unit(random), "T": unit(random)}
    exact = 1 / (values["T"] * math.log(current / (current - 1)))
    return Problem(NEURON, nc.FiringRate("V > L"), values, exact)


@family(count=10)
def bouncing_ball(random):
    """An elastic ball, whose cycle has a corner at a reflecting wall."""
    drop = log_uniform(random, 1e-2, 1e2)
    values = {"drop": drop, "L": unit(random), "T": unit(random)}
    return Problem(BALL, nc.Frequency("H"), values, math.pi / math.sqrt(2 * drop) / values["T"])
