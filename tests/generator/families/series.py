"""Series at critical points, for normal forms hidden among other modes by a change of variables.

The hidden coordinates are z0, z1, ... and r, the offset of the parameter p. The exact terms come
from the normal form's closed solution, and not from any expansion of the equations.
"""

import math

import mpmath

import nearcrit as nc

from ..problem import Answer, Problem, family, log_uniform

DISTANCE = 0.09  # far enough for the last term to matter in the twelfth digit
CRITICAL = 0.7


def coefficients(random, count):
    return [int(random.choice([-1, 1]) * random.integers(10, 60)) / 100 for _ in range(count)]


def disguised(random, size, critical, is_map, time=1.0, feedback=True, start=0.0):
    """A model in x0, x1, ... whose first hidden coordinates have the given rates or next values."""
    size = size or len(critical) + int(random.integers(1, 4))
    last, (c, e) = size - 1, coefficients(random, 2)
    mixing = [None, *(coefficients(random, 2) for _ in range(last))]
    units = [float(f"{log_uniform(random, 1e-6, 1e6):.3g}") for _ in range(size)]
    lines = [f"p = 1; r = p - {CRITICAL}", *(f"y{i} = x{i}/{u} - 1" for i, u in enumerate(units))]
    lines.append(f"z0 = y0 - ({c})*y{last} - ({e})*y{last}^2")
    lines += [f"z{i} = y{i} - ({a})*z0 - ({b})*z0^2" for i, (a, b) in enumerate(mixing[1:], 1)]
    # The other modes decay to 0, so what they feed back vanishes on the centre manifold.
    sides = [f"{side} + {int(feedback)}*z{last}*z0/3" for side in critical]
    for i in range(len(critical), size):
        rate = round(random.uniform(0.3, 0.6) if is_map else -random.uniform(2, 9), 2)
        sides.append(f"({rate})*z{i}*exp(z0/4)")
    lines += [f"f{i} = {side}" for i, side in enumerate(sides)]
    for i, (a, b) in enumerate(mixing[1:], 1):
        lines.append(f"g{i} = f{i} + ({a})*f0 + ({b})*" + ("f0^2" if is_map else "2*z0*f0"))
    lines.append(
        f"g0 = f0 + ({c})*g{last} + ({e})*" + (f"g{last}^2" if is_map else f"2*y{last}*g{last}")
    )
    starts = [start, *(a * start + b * start**2 + start / 9 for a, b in mixing[1:])]
    starts[0] += c * starts[last] + e * starts[last] ** 2
    for i, unit in enumerate(units):
        moves = f"x{i}[n+1] = {unit}*(g{i} + 1)" if is_map else f"x{i}' = {unit}*g{i}/{time}"
        lines += [
            moves,
            f"x{i} in [{0.9 * unit}, {1.1 * unit}]; x{i}(0) = {unit}*(1 + {starts[i]})",
        ]
    return "\n".join(lines)


def answer(model, *, verb, kind, distance, **options):
    points = nc.critical_points(model, "p", (CRITICAL - 0.004, CRITICAL + 0.005))
    point = next((point for point in points if point.kind == kind), None)
    if point is None:
        return Answer(math.nan, math.nan, status="the search missed the point")
    try:
        law = getattr(nc, verb)(model, point, **options)
    except nc.DerivationError:
        return Answer(math.nan, math.nan, status="not derived")
    value = law(p=CRITICAL + distance)
    return Answer(value, law.precision * abs(value))


def truncated(exact, lowest, order):
    """The first non-zero terms of exact(s), from s^lowest on, summed at s = sqrt(DISTANCE)."""
    with mpmath.workdps(200):
        nodes = [mpmath.mpf(j) / 10**6 for j in range(1, 21)]
        matrix = mpmath.matrix([[s**k for k in range(len(nodes))] for s in nodes])
        found = mpmath.lu_solve(matrix, [exact(s) / s**lowest for s in nodes])
        terms = [c * math.sqrt(DISTANCE) ** (k + lowest) for k, c in enumerate(found[:14])]
        return float(sum([term for term in terms if abs(term) > 1e-20][:order]))


def posed(text, exact, distance=DISTANCE, **options):
    options["distance"] = distance
    return Problem(text, answer, {}, exact, options, 2e-15 * abs(exact))


def mp(value):
    return mpmath.mpf(str(value))


@family(count=16, quick=1)
def steady_series(random, size=None):
    """The branch and the relaxation time at folds, transcritical and pitchfork points."""
    (a, b), is_map, order = (
        coefficients(random, 2),
        random.random() < 0.4,
        int(random.integers(2, 7)),
    )
    kind = str(random.choice(["fold", "transcritical", "pitchfork"]))
    shape, rate, power = {
        "fold": (
            "r - z0^2 + A*z0^3 + B*r*z0",
            lambda z, r, a, b: r - z**2 + a * z**3 + b * r * z,
            1,
        ),
        "transcritical": (
            "z0*(r - z0 + A*z0^2 + B*r^2)",
            lambda z, r, a, b: z * (r - z + a * z**2 + b * r**2),
            2,
        ),
        "pitchfork": (
            "z0*(r - z0^2 + A*z0^3 + B*r^2)",
            lambda z, r, a, b: z * (r - z**2 + a * z**3 + b * r**2),
            1,
        ),
    }[kind]
    time = 1.0 if is_map else float(f"{log_uniform(random, 1e-6, 1e6):.3g}")
    side = "z0 + " * is_map + shape.replace("A", f"({a})").replace("B", f"({b})")
    text = disguised(random, size, [side], is_map, time)

    def rest(s):
        return (
            mpmath.findroot(lambda z: rate(z * s**power, s * s, mp(a), mp(b)) / s**3, (1, 1.001))
            * s**power
        )

    def relaxation(s):
        slope = mpmath.diff(lambda z: rate(z, s * s, mp(a), mp(b)), rest(s))
        return -mp(time) / (mpmath.log(1 + slope) if is_map else slope)

    # Which of a pitchfork's two branches is meant depends on the disguise.
    if kind != "pitchfork" and random.random() < 0.5:
        options = {"verb": "stable_branch", "observable": "z0"}
        return posed(
            text, truncated(rest, 0, order), kind=kind, order=order, side="above", **options
        )
    if kind == "pitchfork":
        a, text = 0, disguised(random, size, [side.replace(f"({a})*z0^3", "0")], is_map, time)
    exact = truncated(relaxation, -2, order)
    return posed(text, exact, verb="relaxation_time", kind=kind, order=order, side="above")


@family(count=16)
def orbit_series(random, size=None):
    """Decay time, amplitude and frequency at Hopf, flip and torus points."""
    (a, b, c, e), order = coefficients(random, 4), int(random.integers(2, 5))
    kind = str(random.choice(["hopf", "hopf", "flip", "torus"]))
    square = "z0^2" if kind == "flip" else "(z0^2 + z1^2)"
    growth = f"(r + ({a})*r^2 - {square} + ({b})*{square}^2)"
    speed = f"(1.1 + ({c})*r + ({e})*{square} + r*{square})"
    sides = {
        "hopf": [f"{growth}*z0 - {speed}*z1", f"{speed}*z0 + {growth}*z1"],
        "flip": [f"-z0*(1 + {growth})"],
        "torus": [
            f"(1 + {growth})*(cos{speed}*z0 - sin{speed}*z1)",
            f"(1 + {growth})*(sin{speed}*z0 + cos{speed}*z1)",
        ],
    }[kind]
    time = float(f"{log_uniform(random, 1e-6, 1e6):.3g}") if kind == "hopf" else 1.0
    text, (a, b, c, e) = disguised(random, size, sides, kind != "hopf", time), map(mp, (a, b, c, e))

    def radius(s):
        return mpmath.sqrt((1 - mpmath.sqrt(1 - 4 * b * (s**2 + a * s**4))) / (2 * b))

    def swing(s):
        """Of z0 + z0*z1/2 + z0^2, whose peak moves round the cycle as that grows."""
        r = radius(s)

        def seen(angle):
            return mpmath.cos(angle) * (1 + r * mpmath.sin(angle) / 2 + r * mpmath.cos(angle))

        ends = (
            mpmath.findroot(lambda t: mpmath.diff(seen, t), (t, t + 1e-6)) for t in (0, mpmath.pi)
        )
        return r * (seen(next(ends)) - seen(next(ends))) / 2

    def decay(s):
        rate = -(s**2) + a * s**4
        return -mp(time) / (rate if kind == "hopf" else mpmath.log(1 + rate))

    def frequency(s):
        return (mp(1.1) + c * s**2 + (e + s**2) * radius(s) ** 2) / mp(time)

    verb = str(random.choice(["relaxation_time", "amplitude", "frequency"][: 2 + (kind != "flip")]))
    options = {"verb": verb, "kind": kind, "order": order}
    if verb == "relaxation_time":
        return posed(text, truncated(decay, -2, order), -DISTANCE, **options)
    if verb == "frequency":
        return posed(text, truncated(frequency, 0, order), **options)
    if kind == "flip":
        return posed(text, truncated(radius, 0, order), observable="z0", **options)
    return posed(text, truncated(swing, 0, order), observable="z0 + z0*z1/2 + z0^2", **options)


@family(count=12, quick=1)
def passage_series(random, size=None):
    """From z0 = -A to B past a fold, in a flow and in a map that can both be solved by hand."""
    (a, b), is_map, d = coefficients(random, 2), random.random() < 0.4, 1e-3
    before, after = [(0.4, 0.3), (0.25, 0.5), (0.0, 0.3), (0.4, 0.0)][random.integers(4)]
    side = "(z0 + r)/(1 - z0)" if is_map else f"(r + z0^2)/((1 + ({a})*z0)*(1 + ({b})*r))"
    text = disguised(random, size, [side], is_map, feedback=False, start=-before)
    a, b = (0, 1 / 3) if is_map else (a, b)
    exact = 0.0
    for end, way in (before, -1), (after, 1):
        if end:
            exact += math.pi / 2 * (1 + b * d) / math.sqrt(d) - 1 / end
            exact += way * a * math.log(end / math.sqrt(d))
    order = 3 + (not is_map and before * after == 0)
    return posed(
        text, exact, d, verb="passage_time", kind="fold", until=f"z0 > {after}", order=order
    )


@family(count=3)
def twenty_variables(random):
    """Any of these, with every variable coupled to the critical ones."""
    return (steady_series, orbit_series, passage_series)[random.integers(3)].draw(random, 20)
