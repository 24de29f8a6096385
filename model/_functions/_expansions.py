"""Special functions in terms of elementary ones and integrals, for targets that lack them."""

from collections.abc import Callable

import sympy as sp

_MOST_TERMS = 200  # A longer sum is of no use to elimination, and slows it down.
_UNDERFLOW = 800  # An integral may end where its integrand is below exp(-800).


def _integral(integrand: Callable[[sp.Symbol], sp.Expr], a: sp.Expr, b: sp.Expr) -> sp.Expr:
    s = sp.Dummy("s", real=True)
    return sp.Integral(integrand(s), (s, a, b))


def _ray(
    x: sp.Expr, origin: sp.Expr, turns: sp.Rational, part: Callable[..., sp.Expr], prime: bool
) -> sp.Expr:
    """The real or imaginary part of Airy's integral of exp(i (t³/3 + x t))/pi along a ray.

    The ray leaves a point near the saddle for a valley, so the integrand hardly oscillates. With
    `prime`, a factor i t gives the derivative by x.
    """
    angle = sp.pi * turns
    heading = sp.cos(angle).evalf(17) + sp.I * sp.sin(angle).evalf(17)
    size, plain = sp.Dummy(positive=True), sp.Dummy(real=True)
    scale, unit = origin.as_independent(sp.I, as_Add=False)

    def integrand(s: sp.Symbol) -> sp.Expr:
        t = size * unit + s * heading
        decay, phase = sp.expand(sp.I * (t**3 / 3 + plain * t)).as_real_imag()
        along, across = sp.expand(sp.I * t).as_real_imag() if prime else (1, 0)
        wave = along * part(phase + angle) + across * part(phase + angle + sp.pi / 2)
        return (sp.exp(decay) * wave / sp.pi).xreplace({size: scale, plain: x})

    return _integral(integrand, sp.S.Zero, sp.Integer(8))


def _oscillating(x: sp.Expr, part: Callable[..., sp.Expr], prime: bool) -> sp.Expr:
    """Ai + i Bi is Airy's integral from -i∞ to ∞ exp(i pi/6)."""
    saddle = sp.sqrt(sp.Rational(1, 16) - x)
    out, back = (_ray(x, saddle, sp.Rational(k, 12), part, prime) for k in (2, -7))
    return out - back


def airy_ai(x: sp.Expr, prime: bool) -> sp.Expr:
    decaying = _ray(x, sp.I * sp.sqrt(sp.Rational(1, 16) + x), sp.Rational(1, 8), sp.cos, prime)
    return sp.Piecewise((decaying, x > 0), (_oscillating(x, sp.cos, prime), True))


def airy_bi(x: sp.Expr, prime: bool) -> sp.Expr:
    peak = sp.sqrt(x)
    growing = sum(
        _integral(lambda s: s ** int(prime) * sp.exp(x * s - s**3 / 3) / sp.pi, a, b)
        for a, b in ((sp.S.Zero, peak), (peak, peak + 8))
    )
    rest = _ray(x, sp.S.Zero, sp.Rational(1, 6), sp.sin, prime)
    return sp.Piecewise((growing + rest, x > 0), (_oscillating(x, sp.sin, prime), True))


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


def bessel_k(order: sp.Expr, x: sp.Expr) -> sp.Expr:
    end = sp.acosh(1 + _UNDERFLOW / x)
    return _integral(lambda s: sp.exp(-x * sp.cosh(s)) * sp.cosh(order * s), sp.S.Zero, end)


def dawson(x: sp.Expr) -> sp.Expr:
    return _integral(lambda s: sp.exp(s * (s - 2 * x)), sp.S.Zero, x)


def erfcx(x: sp.Expr) -> sp.Expr:
    far = _integral(lambda s: sp.exp(-s - (s / x) ** 2 / 4), sp.S.Zero, sp.S(_UNDERFLOW))
    return sp.Piecewise((far / x / sp.sqrt(sp.pi), x > 5), (sp.exp(x**2) * sp.erfc(x), True))


def expint(order: sp.Expr, x: sp.Expr) -> sp.Expr:
    end = sp.log(1 + _UNDERFLOW / x)
    return _integral(lambda s: sp.exp((1 - order) * s - x * sp.exp(s)), sp.S.Zero, end)


def ei(x: sp.Expr, exprel: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    regular = sp.EulerGamma + sp.log(abs(x)) + _integral(exprel, sp.S.Zero, x)
    return sp.Piecewise((-expint(sp.S.One, -x), x < -1), (regular, True))


def elliptic(n: sp.Expr, phi: sp.Expr, m: sp.Expr, power: int = -1) -> sp.Expr:
    """The integral of the third kind. With n = 0 the first; with n = m and power 1 the second."""
    return _integral(
        lambda s: (1 - n * sp.sin(s) ** 2) ** power / sp.sqrt(1 - m * sp.sin(s) ** 2),
        sp.S.Zero,
        phi,
    )


def binomial(n: sp.Expr, k: sp.Expr) -> sp.Expr:
    """From gamma functions, with a relative error of about n log(n) units in the last place."""
    parts = (n + 1, k + 1, n - k + 1)
    top, left, right = (sp.loggamma(part, evaluate=False) for part in parts)
    changes_of_sign = sum(sp.floor(sp.Min(part, 0)) for part in parts)
    return sp.exp(top - left - right) * (1 - 2 * sp.Mod(changes_of_sign, 2))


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
    """Twenty steps of the recurrence, then Stirling's series; reflected for negative x."""
    u, v = sp.Dummy(positive=True), sp.Dummy(real=True)
    tail = sum(sp.bernoulli(2 * j) / (2 * j * (u + 20) ** (2 * j)) for j in range(1, 8))
    digamma = sp.log(u + 20) - 1 / (2 * u + 40) - tail - sum(1 / (u + j) for j in range(20))
    right, poles = sp.diff(digamma, u, k), sp.diff(sp.pi * sp.cot(sp.pi * v), v, k)
    left = (-1) ** k * right.xreplace({u: 1 - x}) - poles.xreplace({v: x})
    return sp.Piecewise((right.xreplace({u: x}), x > 0), (left, True))
