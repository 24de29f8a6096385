"""Every function that models and laws may hold, one entry each. `Entry` explains the fields."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import mpmath
import sympy as sp

from .. import _limits
from . import _expansions as expansions
from ._entry import ANY, Entry, OwnFunction, Refusal
from ._partials import partial, precise_partial

_LONGEST_PRODUCT = 20  # factors
_REMEMBERED = 2048  # values of a function: those of a hundred terms at twenty points

ENTRIES: list[Entry] = []
_BY_CLASS: dict[tuple[type, int], Entry] = {}


def entry_of(call: sp.Basic) -> Entry | None:
    """The entry that covers an expression's outermost function, if any does."""
    entry = _BY_CLASS.get((type(call), len(call.args))) or _BY_CLASS.get((type(call), ANY))
    return entry if entry and (entry.applies is None or entry.applies(*call.args)) else None


def slope(call: sp.Expr, place: int) -> sp.Expr:
    """A function's derivative by the argument at a place, counted from 0."""
    entry = entry_of(call)
    return entry.slopes[place](*call.args) if entry and entry.slopes else call.fdiff(place + 1)


def derivative(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """`sympy.diff`, but with the table's slopes, where SymPy's are missing or 0/0."""
    calls = {
        call: sp.Dummy(real=True)
        for call in sp.ordered(expr.atoms(sp.Function))
        if (entry := entry_of(call)) and entry.slopes and call.free_symbols <= expr.free_symbols
    }
    plain = expr.xreplace(calls)
    total = plain.diff(x)
    for call, blank in calls.items():
        for place, inner in enumerate(call.args if plain.has(blank) else ()):
            if inner.has(x):
                total += plain.diff(blank) * slope(call, place) * derivative(inner, x)
    return total.xreplace({blank: call for call, blank in calls.items()})


def _add(kind: Any, names: str = "", arity: int = 1, **fields: Any) -> Any:
    """Enter a function, and return its class. Given a name for `kind`, the class is made here."""
    if own := isinstance(kind, str):
        kind = type(kind, (OwnFunction,), {"__module__": __name__})
        globals()[kind.__name__] = kind  # Where pickle looks for it.
    entry = Entry(kind, names, arity, **fields)
    if None in entry.slopes:
        numerical = zip(entry.slopes, _add_partials(entry), strict=True)
        entry = replace(entry, slopes=tuple(known or other for known, other in numerical))
    if own:
        kind.entry = entry
    ENTRIES.append(entry)
    _BY_CLASS[kind, arity] = entry
    return kind


def _add_partials(entry: Entry) -> list[Callable[..., sp.Expr]]:
    """Enter a function's numerical derivatives of all orders, and return the first ones."""
    count, name = entry.arity, entry.names.split()[0]

    def raised(place: int, *args: Any) -> sp.Expr:
        return kind(*args[:place], args[place] + 1, *args[place + 1 :])

    blanks = ", ".join(["%s"] * count)
    kind = _add(
        f"{name}_derivative{count}",
        arity=2 * count,
        latex=rf"\operatorname{{{name.replace('_', ' ')}}}^{{({blanks})}}\left({blanks}\right)",
        slopes=(*[_flat] * count, *(functools.partial(raised, i) for i in range(count))),
        mpmath=functools.partial(precise_partial, entry),
        numpy=functools.partial(partial, entry),
    )
    return [functools.partial(raised, i, *[0] * count) for i in range(count)]


def _flat(*_: sp.Expr) -> sp.Expr:
    """The slope by a whole number, which is constant wherever it is smooth."""
    return sp.S.Zero


def _has_whole_order(k: sp.Expr, *_: sp.Expr) -> bool:
    return bool(k.is_Number and float(k).is_integer() and k >= 0)


def _limited(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    """SymPy works these out exactly at rational numbers, which can take without end."""

    def read(*args: sp.Expr) -> sp.Expr:
        if all(x.is_Rational for x in args) and max(map(abs, args)) > _limits.EXPONENT:
            raise Refusal(f"the limit on a number in this function is {_limits.EXPONENT}.")
        return function(*args)

    return read


def _count(k: sp.Expr) -> sp.Expr:
    if k.is_number and not (k.is_Integer and abs(k) <= _limits.TERMS):
        raise Refusal(f"the count must be a whole number up to {_limits.TERMS:,}.")
    return k


def _real_branch(x: sp.Expr, branch: sp.Expr) -> sp.Expr:
    if branch not in (0, -1):
        raise Refusal("the real branches of lambertw are 0 and -1.")
    return sp.LambertW(x, branch)


def _order(k: sp.Expr) -> sp.Expr:
    if not (k.is_Integer and 0 <= k <= _limits.EXPONENT):
        raise Refusal(f"the order must be a whole number from 0 to {_limits.EXPONENT}.")
    return k


def _binomial(n: sp.Expr, k: sp.Expr) -> sp.Expr:
    """A polynomial, where that is short."""
    if k.is_Integer and 0 <= k <= _LONGEST_PRODUCT:
        return sp.Mul(*(n - j for j in range(k))) / sp.factorial(k)
    return _limited(sp.binomial)(n, k)


def _listed(k: sp.Expr, *entries: sp.Expr) -> sp.Expr:
    if not entries or not all(entry.is_number for entry in entries):
        raise Refusal("write pick(k, first, second, ...), with numbers to pick from.")
    return Pick(k, *entries)


def _picked(k: Any, *entries: Any) -> Any:
    return entries[int(min(max(k, 0), len(entries) - 1))]


def _lambert_w(z: Any, branch: Any = 0) -> Any:
    at_branch_point = abs(1 + mpmath.e * z) < 16 * mpmath.mp.eps
    return mpmath.mpf(-1) if at_branch_point else mpmath.lambertw(z, int(branch))


def _erfcinv(x: Any) -> Any:
    with mpmath.extraprec(max(-mpmath.mag(x), 0) if x > 0 else 0):
        return mpmath.erfinv(1 - x)


def _remembered(function: Callable[..., Any]) -> Callable[..., Any]:
    """For the terms of a long sum, which recur in the finite differences around a point."""
    kept = functools.lru_cache(_REMEMBERED, typed=True)(lambda _, *values: function(*values))
    return lambda *values: kept(mpmath.mp.prec, *values)


_exp, _factorial = _remembered(mpmath.exp), _remembered(mpmath.factorial)


@_remembered
def _poisson(k: Any, x: Any) -> Any:
    return mpmath.mpf(0) if k < 0 else _exp(-x) * x**k / _factorial(k)


@_remembered
def _poisson_tail(k: Any, x: Any) -> Any:
    return _poisson(k, x) * mpmath.hyp1f1(1, k + 1, x) if k > 0 else mpmath.mpf(1)


def _exprel(k: Any, x: Any) -> Any:
    return mpmath.hyp1f1(k + 1, k + 2, x) / (k + 1)


def _julia(name: str, arity: int = 1) -> str:
    return f"_real(SpecialFunctions.{name}{', {}' * arity})"


def _elementary(kind: Any, names: str, numpy: str = "", **fields: Any) -> None:
    """A function that every target has, by default under its first name."""
    name = names.split()[0]
    numpy = f"np.{numpy or name}"
    defaults = {"mpmath": getattr(mpmath, name, None), "numpy": numpy, "jax": numpy, "xpp": name}
    fields = defaults | fields
    _add(kind, names, always=True, **fields)


# fmt: off
_elementary(sp.exp, "exp")
_elementary(sp.log, "log ln", julia="_log({})", xpp="ln")
for _name in ("sin", "cos", "tan"):
    _elementary(getattr(sp, _name), _name, julia=f"_periodic({_name}, {{}})")
    _elementary(getattr(sp, f"{_name}h"), f"{_name}h")
_elementary(sp.asin, "asin arcsin", "arcsin", julia="_real(asin, {})")
_elementary(sp.acos, "acos arccos", "arccos", julia="_real(acos, {})")
_elementary(sp.atan, "atan arctan", "arctan")
_elementary(sp.atan2, "atan2", "arctan2", arity=2, julia="atan({}, {})")
_elementary(sp.asinh, "asinh arcsinh arsinh", "arcsinh",
    xpp="f(u) = where(abs(u) < 1e-4, u - u^3/6, sign(u)*log(abs(u) + sqrt(u^2 + 1)))")
_elementary(sp.acosh, "acosh arccosh arcosh", "arccosh", julia="_real(acosh, {})",
    xpp="f(u) = log(u + sqrt(u^2 - 1))")
_elementary(sp.atanh, "atanh arctanh artanh", "arctanh", julia="_real(atanh, {})",
    xpp="f(u) = where(abs(u) < 1e-4, u + u^3/3, log((1 + u)/(1 - u))/2)")
_elementary(sp.Abs, "abs", mpmath=abs, c="fabs({})")
_elementary(sp.sign, "sign", c="nc_sign({})")
_elementary(sp.floor, "floor", xpp="flr")
_elementary(sp.ceiling, "ceil", xpp="f(u) = -floor(-u)")
_elementary(sp.Mod, "mod", arity=2, mpmath=lambda a, b: a % b, c="nc_mod({}, {})",
    julia="mod({}, {})", xpp="f(u, v) = u - v*floor(u/v)")

_u = sp.Dummy()
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan"}
for _name, _of in [(a + h, b + h) for a, b in _RECIPROCALS.items() for h in ("", "h")]:
    _reciprocal = sp.Lambda(_u, 1 / getattr(sp, _of)(_u))
    _add(getattr(sp, _name), _name, always=True, read=_reciprocal, expansion=_reciprocal,
        xpp=f"f(u) = 1/{_of}(u)")
    _add(getattr(sp, f"a{_name}"), expansion=sp.Lambda(_u, getattr(sp, f"a{_of}")(1 / _u)))
_add(None, "sqrt", always=True, read=sp.sqrt, xpp="sqrt")
_add(None, "log10", always=True, read=lambda x: sp.log(x) / sp.log(10), xpp="log10")
_add(sp.Heaviside, arity=2, expansion=lambda x, at_zero: sp.Piecewise(
    (0, x < 0), (at_zero, sp.Eq(x, 0)), (1, True)))

for _name in ("erf", "erfc"):
    _add(getattr(sp, _name), _name, always=True, mpmath=getattr(mpmath, _name), xpp=_name,
        numpy=f"special.{_name}", jax=f"special.{_name}", julia=_julia(_name))
_add(sp.erfi, "erfi", mpmath=mpmath.erfi, numpy="special.erfi", jax="_erfi", julia=_julia("erfi"),
    expansion=lambda x: 2 / sp.sqrt(sp.pi) * sp.exp(x**2) * Dawson(x))
_add(sp.erfinv, "erfinv", mpmath=mpmath.erfinv, numpy="special.erfinv", julia=_julia("erfinv"))
_add(sp.erfcinv, "erfcinv", mpmath=_erfcinv, numpy="special.erfcinv", julia=_julia("erfcinv"))
Dawson: Any = _add("Dawson", "dawson dawsn", latex=r"\operatorname{dawson}\left(%s\right)",
    exact=lambda x: x if x.is_zero else None, slopes=(lambda x: 1 - 2 * x * Dawson(x),),
    mpmath=lambda x: x * mpmath.hyp1f1(1, 1.5, -x * x), numpy="special.dawsn",
    jax="special.dawsn", julia=_julia("dawson"), expansion=expansions.dawson)
Erfcx: Any = _add("Erfcx", "erfcx", latex=r"\operatorname{erfcx}\left(%s\right)",
    exact=lambda x: sp.S.One if x.is_zero else None,
    slopes=(lambda x: 2 * x * Erfcx(x) - 2 / sp.sqrt(sp.pi),),
    mpmath=lambda x: mpmath.exp(mpmath.fmul(x, x, exact=True)) * mpmath.erfc(x),
    numpy="special.erfcx", jax="special.erfcx", julia=_julia("erfcx"), expansion=expansions.erfcx,
    xpp="f(u) = where(u < 25, exp(u^2)*erfc(u), "
        "(1 - (1 - (3 - 7.5/u^2)/(2*u^2))/(2*u^2))/(u*sqrt(acos(-1))))")

_add(sp.Ei, "Ei ei expi", mpmath=mpmath.ei, numpy="special.expi", julia=_julia("expinti"),
    expansion=lambda x: expansions.ei(x, functools.partial(Exprel, 0)))
_add(sp.expint, "expint", 2, read=lambda n, x: sp.expint(_order(n), x), applies=_has_whole_order,
    mpmath=mpmath.expint, numpy="special.expn", julia=_julia("expint", 2),
    expansion=expansions.expint)
_add(None, "expint E1 exp1", read=sp.E1)

_add(sp.gamma, "gamma", always=True, read=_limited(sp.gamma), mpmath=mpmath.gamma,
    numpy="special.gamma", jax="special.gamma", julia=_julia("gamma"),
    xpp="f(u) = exp(lgamma(u))*where(u > 0, 1, sign(sin(acos(-1)*u)))")
_add(sp.loggamma, "lgamma", always=True, read=_limited(sp.loggamma), mpmath=mpmath.loggamma,
    numpy="special.gammaln", jax="special.gammaln", julia=_julia("loggamma"), xpp="lgamma")
_add(sp.factorial, "factorial", always=True, read=_limited(lambda x: sp.gamma(x + 1)),
    expansion=lambda x: sp.gamma(x + 1, evaluate=False), xpp="f(u) = gamma(u + 1)")
_POLYGAMMA: dict[str, Any] = {
    "arity": 2, "applies": _has_whole_order, "mpmath": lambda k, x: mpmath.psi(int(k), x),
    "numpy": "special.polygamma", "jax": "_polygamma", "expansion": expansions.polygamma,
    "julia": "_real(SpecialFunctions.polygamma, Int({}), {})",
}
_add(sp.polygamma, "polygamma", **_POLYGAMMA)
# SymPy's own sums the harmonic series exactly, which at a whole number such as 1e6 never ends.
Polygamma: Any = _add("Polygamma", "polygamma", read=lambda k, x: Polygamma(_order(k), x),
    latex=r"\psi^{(%s)}\left(%s\right)", slopes=(_flat, lambda k, x: Polygamma(k + 1, x)),
    **_POLYGAMMA)
_add(None, "digamma", read=lambda x: Polygamma(0, x))
_add(sp.binomial, "binomial", 2, slopes=(None, None), mpmath=mpmath.binomial, numpy="_binomial",
    read=_binomial, expansion=expansions.binomial,
    xpp="f(n, k) = exp(lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1))*cos(acos(-1)*("
        "floor(min(n + 1, 0)) + floor(min(k + 1, 0)) + floor(min(n - k + 1, 0))))")
_add(sp.zeta, "zeta riemann_zeta", read=_limited(sp.zeta), slopes=(None,), mpmath=mpmath.zeta,
    numpy="special.zeta", julia=_julia("zeta"))

_LAMBERT: dict[str, Any] = {
    "always": True, "mpmath": _lambert_w, "numpy": "_lambert_w", "jax": "_lambert_w",
    "slopes": (lambda *args: sp.exp(-sp.LambertW(*args)) / (1 + sp.LambertW(*args)), _flat),
}
_add(sp.LambertW, "lambertw", c="nc_lambert_w({}, 0)", julia="_lambert_w({}, 0)", **_LAMBERT)
_add(sp.LambertW, "lambertw", 2, read=_real_branch, applies=lambda _, k: k in (0, -1),
    c="nc_lambert_w({}, {})", julia="_lambert_w({}, {})", **_LAMBERT)


def _bessel(letter: str, signs: tuple[int, int], **fields: Any) -> None:
    """Twice the derivative is a sum, with these signs, of the orders below and above."""
    kind = getattr(sp, name := f"bessel{letter}")
    _add(kind, name, 2, mpmath=getattr(mpmath, name), numpy=f"special.{letter}v",
        slopes=(None, lambda n, x: (signs[0] * kind(n - 1, x) + signs[1] * kind(n + 1, x)) / 2),
        julia=_julia(name, 2), **fields)


_bessel("j", (1, -1), always=True, expansion=expansions.bessel_j, xpp="besselj")
_bessel("y", (1, -1), always=True, expansion=expansions.bessel_y, xpp="bessely")
_bessel("i", (1, 1), always=True, expansion=expansions.bessel_i)
_bessel("k", (-1, -1), expansion=expansions.bessel_k)

for _name in ("airyai", "airybi", "airyaiprime", "airybiprime"):
    _prime = _name.endswith("prime")
    _airy = expansions.airy_ai if _name.startswith("airyai") else expansions.airy_bi
    _add(getattr(sp, _name), _name, numpy=f"_{_name}", julia=_julia(_name),
        mpmath=functools.partial(getattr(mpmath, _name[:6]), derivative=int(_prime)),
        expansion=functools.partial(_airy, prime=_prime))

Hyp1f1: Any = _add("Hyp1f1", "hyp1f1", 3, latex=r"{{}_1F_1}\left(%s; %s; %s\right)",
    slopes=(None, None, lambda a, b, x: a / b * Hyp1f1(a + 1, b + 1, x)),
    mpmath=mpmath.hyp1f1, numpy="_hyp1f1")
Hyp2f1: Any = _add("Hyp2f1", "hyp2f1", 4, latex=r"{{}_2F_1}\left(%s, %s; %s; %s\right)",
    slopes=(None, None, None, lambda a, b, c, x: a * b / c * Hyp2f1(a + 1, b + 1, c + 1, x)),
    mpmath=mpmath.hyp2f1, numpy="_hyp2f1")
_add(sp.hyper, arity=3, applies=lambda above, below, _: len(above) in (1, 2) and len(below) == 1,
    expansion=lambda above, below, x: (Hyp1f1, Hyp2f1)[len(above) - 1](*above, *below, x))

# Elliptic integrals, of the parameter m = k^2. SymPy's derivatives by m are 0/0 at m = 0.
_HALF = sp.S.Half
_add(sp.elliptic_k, "elliptic_k ellipk", mpmath=mpmath.ellipk, numpy="special.ellipk",
    slopes=(lambda m: sp.pi / 8 * Hyp2f1(3 * _HALF, 3 * _HALF, 2, m),), julia=_julia("ellipk"),
    expansion=lambda m: expansions.elliptic(0, sp.pi / 2, m))
_add(sp.elliptic_e, "elliptic_e ellipe", mpmath=mpmath.ellipe, numpy="special.ellipe",
    slopes=(lambda m: -sp.pi / 8 * Hyp2f1(_HALF, 3 * _HALF, 2, m),), julia=_julia("ellipe"),
    expansion=lambda m: expansions.elliptic(m, sp.pi / 2, m, power=1))
_add(sp.elliptic_pi, "elliptic_pi ellippi", 2, slopes=(None, None), mpmath=mpmath.ellippi,
    numpy="_complete_pi", expansion=lambda n, m: expansions.elliptic(n, sp.pi / 2, m))
_add(sp.elliptic_f, "elliptic_f ellipf", 2, mpmath=mpmath.ellipf, numpy="_elliptic_f",
    slopes=(lambda phi, m: sp.elliptic_f(phi, m, evaluate=False).fdiff(1), None),
    expansion=lambda phi, m: expansions.elliptic(0, phi, m))
_add(sp.elliptic_e, "elliptic_e ellipe", 2, mpmath=mpmath.ellipe, numpy="_elliptic_e",
    slopes=(lambda phi, m: sp.elliptic_e(phi, m, evaluate=False).fdiff(1), None),
    expansion=lambda phi, m: expansions.elliptic(m, phi, m, power=1))
_add(sp.elliptic_pi, "elliptic_pi ellippi", 3, mpmath=mpmath.ellippi, numpy="_elliptic_pi",
    slopes=(None, lambda *args: sp.elliptic_pi(*args, evaluate=False).fdiff(2), None),
    expansion=expansions.elliptic)

# P(X = k) and P(X >= k) for a Poisson variable X of mean x.
Poisson: Any = _add("Poisson", "poisson", 2, always=True,
    read=lambda k, x: Poisson(_count(k), x),
    latex=r"\operatorname{Pois}_{%s}\left(%s\right)",
    exact=lambda k, x: sp.S.Zero if k.is_negative else (
        sp.Integer(int(k.is_zero)) if x.is_zero and k.is_Integer else None),
    slopes=(_flat, lambda k, x: Poisson(k - 1, x) - Poisson(k, x)),
    mpmath=_poisson, numpy="_poisson", jax="_poisson",
    elementary=expansions.poisson_term, expansion=expansions.poisson,
    xpp="f(k, u) = where(k < 0, 0, where(u == 0, k == 0, "
        "sign(u)^k*exp(k*log(abs(u)) - u - lgamma(k + 1))))")
PoissonTail: Any = _add("PoissonTail", "poisson_tail", 2, always=True,
    read=lambda k, x: PoissonTail(_count(k), x),
    latex=r"\operatorname{PoisTail}_{%s}\left(%s\right)",
    exact=lambda k, x: sp.S.One if k.is_nonpositive else (
        sp.S.Zero if x.is_zero and k.is_positive else None),
    slopes=(_flat, lambda k, x: Poisson(k - 1, x)),
    mpmath=_poisson_tail, numpy="_poisson_tail", jax="_poisson_tail",
    elementary=expansions.poisson_terms, expansion=expansions.poisson_tail,
    xpp="f(k, u) = 1 - sum(poisson(j, u), j, 0, k - 1)")

# The k-th derivatives of (exp(x) - 1)/x and of sin(x)/x, which have a value at x = 0.
Exprel: Any = _add("Exprel", arity=2, latex=r"\operatorname{exprel}_{%s}\left(%s\right)",
    exact=lambda k, x: 1 / (k + 1) if x.is_zero else None,
    slopes=(_flat, lambda k, x: Exprel(k + 1, x)),
    mpmath=_exprel, numpy="_exprel", jax="_exprel",
    elementary=functools.partial(expansions.quotient, lambda u: sp.exp(u) - 1),
    expansion=lambda k, x: expansions.removable(Exprel, k, x))
Sinc: Any = _add("Sinc", arity=2, latex=r"\operatorname{sinc}_{%s}\left(%s\right)",
    exact=lambda k, x: sp.cos(k * sp.pi / 2) / (k + 1) if x.is_zero else None,
    slopes=(_flat, lambda k, x: Sinc(k + 1, x)),
    mpmath=lambda k, x: (mpmath.j ** int(k) * _exprel(k, mpmath.j * x)).real,
    numpy="_sinc", jax="_sinc",
    elementary=functools.partial(expansions.quotient, sp.sin),
    expansion=lambda k, x: expansions.removable(Sinc, k, x))
_add(sp.sinc, expansion=lambda x: Sinc(0, x), elementary=lambda x: sp.sin(x) / x)

# The entry at a whole index from 0, or the nearest one.
Pick: Any = _add("Pick", "pick pick_an_entry", ANY, read=_listed,
    latex=r"\operatorname{pick}\left(%s, \dots\right)",
    exact=lambda k, *entries: _picked(k, *entries) if k.is_Number and k.is_finite else None,
    slopes=(_flat,), mpmath=_picked, numpy="_pick", jax="_pick")
# fmt: on
