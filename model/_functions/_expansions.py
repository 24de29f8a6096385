"""Special functions in terms of elementary ones and integrals, for targets that lack them."""

from collections.abc import Callable

import sympy as sp

_MOST_TERMS = 200  # A longer sum is of no use to elimination, and slows it down.


def _integral(integrand: Callable[[sp.Symbol], sp.Expr], a: sp.Expr, b: sp.Expr) -> sp.Expr:
    s = sp.Dummy("s", real=True)
    return sp.Integral(integrand(s), (s, a, b))


def _ray(x: sp.Expr, origin: sp.Expr, turns: sp.Rational, part: Callable[..., sp.Expr]) -> sp.Expr:
    """The real or imaginary part of Airy's integral of exp(i (t³/3 + x t))/pi along a ray.

    The ray leaves a point near the saddle for a valley, so the integrand hardly oscillates.
    """
    angle = sp.pi * turns
    heading = sp.cos(angle).evalf(17) + sp.I * sp.sin(angle).evalf(17)
    size, plain = sp.Dummy(positive=True), sp.Dummy(real=True)
    scale, unit = origin.as_independent(sp.I, as_Add=False)

    def integrand(s: sp.Symbol) -> sp.Expr:
        t = size * unit + s * heading
        decay, phase = sp.expand(sp.I * (t**3 / 3 + plain * t)).as_real_imag()
        return (sp.exp(decay) * part(phase + angle) / sp.pi).xreplace({size: scale, plain: x})

    return _integral(integrand, sp.S.Zero, sp.Integer(8))


def _oscillating(x: sp.Expr, part: Callable[..., sp.Expr]) -> sp.Expr:
    """Ai + i Bi is Airy's integral from -i∞ to ∞ exp(i pi/6)."""
    saddle = sp.sqrt(sp.Rational(1, 16) - x)
    return _ray(x, saddle, sp.Rational(1, 6), part) - _ray(x, saddle, sp.Rational(-7, 12), part)


def airy_ai(x: sp.Expr) -> sp.Expr:
    decaying = _ray(x, sp.I * sp.sqrt(sp.Rational(1, 16) + x), sp.Rational(1, 8), sp.cos)
    return sp.Piecewise((decaying, x > 0), (_oscillating(x, sp.cos), True))


def airy_bi(x: sp.Expr) -> sp.Expr:
    peak = sp.sqrt(x)
    growing = sum(
        _integral(lambda s: sp.exp(x * s - s**3 / 3) / sp.pi, a, b)
        for a, b in ((sp.S.Zero, peak), (peak, peak + 8))
    )
    rest = _ray(x, sp.S.Zero, sp.Rational(1, 6), sp.sin)
    return sp.Piecewise((growing + rest, x > 0), (_oscillating(x, sp.sin), True))


def _bessel(order: sp.Expr, x: sp.Expr, wave: Callable[..., sp.Expr]) -> sp.Expr:
    """Poisson's integral for J (with cos) or I (with cosh); a recurrence for negative orders."""
    if order.is_negative:
        next_but_one = _bessel(order + 2, x, wave) * (-1 if wave is sp.cos else 1)
        return 2 * (order + 1) / x * _bessel(order + 1, x, wave) + next_but_one
    mean = _integral(lambda s: wave(x * sp.cos(s)) * sp.sin(s) ** (2 * order), sp.S.Zero, sp.pi)
    return (x / 2) ** order / (sp.sqrt(sp.pi) * sp.gamma(order + sp.S.Half)) * mean


def bessel_j(order: sp.Expr, x: sp.Expr) -> sp.Expr:
    return _bessel(order, x, sp.cos)


def bessel_i(order: sp.Expr, x: sp.Expr) -> sp.Expr:
    return _bessel(order, x, sp.cosh)


def bessel_y(order: sp.Expr, x: sp.Expr) -> sp.Expr:
    def tail(s: sp.Symbol) -> sp.Expr:
        decay = x * sp.sinh(s)
        return sp.exp(order * s - decay) + sp.cos(sp.pi * order) * sp.exp(-order * s - decay)

    wave = _integral(lambda s: sp.sin(x * sp.sin(s) - order * s), sp.S.Zero, sp.pi)
    return (wave - _integral(tail, sp.S.Zero, sp.asinh(400 / x))) / sp.pi


def quotient(numerator: Callable[[sp.Expr], sp.Expr], k: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The k-th derivative of numerator(x)/x."""
    u = sp.Dummy("u")
    return sp.diff(numerator(u) / u, u, k).xreplace({u: x})


def removable(family: type[sp.Function], k: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The Taylor polynomial near 0, where the quotient cancels, and the quotient elsewhere."""
    near = sp.Add(*(sp.Float(family(k + j, 0) / sp.factorial(j), 17) * x**j for j in range(24)))
    small = sp.Abs(x, evaluate=False) < 2
    return sp.Piecewise((near, small), (family(k, x).rewrite(sp.exp, deep=False), True))


def poisson_term(k: sp.Expr, x: sp.Expr) -> sp.Expr | None:
    return sp.exp(-x) * x**k / sp.factorial(k) if k.is_Integer and k < _MOST_TERMS else None


def poisson_terms(k: sp.Expr, x: sp.Expr) -> sp.Expr | None:
    if not (k.is_Integer and k < _MOST_TERMS):
        return None
    return 1 - sp.exp(-x) * sp.Add(*(x**j / sp.factorial(j) for j in range(k)))


def poisson(k: sp.Expr, x: sp.Expr) -> sp.Expr:
    positive = sp.exp(k * sp.log(x) - x - sp.loggamma(k + 1, evaluate=False))
    return sp.Piecewise((0, k < 0), (sp.exp(-x), sp.Eq(k, 0)), (positive, True))


def poisson_tail(k: sp.Expr, x: sp.Expr) -> sp.Expr:
    mode = sp.Min(x, k - 1)
    parts = (_integral(lambda s: poisson(k - 1, s), a, b) for a, b in ((0, mode), (mode, x)))
    return sp.Piecewise((1, k <= 0), (sp.Add(*parts), True))


def polygamma(k: sp.Expr, x: sp.Expr) -> sp.Expr:
    """Twenty steps of the recurrence, then Stirling's series; for x above -10."""
    u = sp.Dummy(positive=True)
    tail = sum(sp.bernoulli(2 * j) / (2 * j * (u + 20) ** (2 * j)) for j in range(1, 8))
    digamma = sp.log(u + 20) - 1 / (2 * u + 40) - tail - sum(1 / (u + j) for j in range(20))
    return sp.diff(digamma, u, k).xreplace({u: x})
