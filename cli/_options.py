"""Read the values of options."""

from __future__ import annotations

import re
from argparse import Namespace
from typing import Any

from .. import model as models
from .. import numeric
from ._parser import MEASURES

_VALUES_IN_A_RANGE = 11


def pair(text: str, option: str, form: str) -> tuple[str, str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise models.InputError(f"{option} takes {form}, not {text!r}.")
    return name, value


def number(text: str, option: str) -> float:
    """A number, which may be written as in a model: 1/4, 2*pi."""
    try:
        return models.Model(f"x' = 0; x(0) = ({text})").initial["x"]
    except models.Error:
        raise models.InputError(f"{option}: {text!r} is not a finite number.") from None


def values(arguments: Namespace) -> dict[str, float]:
    pairs = (pair(text, "--set", "NAME=VALUE") for text in arguments.set)
    return {name: number(value, f"--set {name}") for name, value in pairs}


def loaded(arguments: Namespace) -> models.Model:
    model = models.load(arguments.file, arguments.xpp_set).with_values(**values(arguments))
    time = getattr(arguments, "at_time", None)
    return model if time is None else model.at_time(time)


def interval(text: str, option: str = "--vary") -> tuple[str, tuple[float, float]]:
    name, ends = pair(text, option, "P=LO:HI")
    if ends.count(":") != 1:
        raise models.InputError(f"{option} takes P=LO:HI, not {text!r}.")
    low, high = (number(end, option) for end in ends.split(":"))
    return name, (low, high)


def varied(text: str) -> tuple[str, tuple[float, float] | None]:
    """`P=LO:HI`, or a bare `P`."""
    return interval(text) if "=" in text else (text.strip(), None)


def grid(texts: list[str]) -> dict[str, Any]:
    pairs = [pair(text, "--over", "P=A,B,C or P=LO:HI[:COUNT[:log]]") for text in texts]
    if len(dict(pairs)) < len(pairs):
        raise models.InputError("--over names a parameter twice.")
    return {name: _axis(text) for name, text in pairs}


def _axis(text: str) -> Any:
    import numpy as np

    if ":" not in text:
        return [number(part, "--over") for part in text.split(",")]
    low, high, *rest = text.split(":")
    count, *spacing = rest or [str(_VALUES_IN_A_RANGE)]
    ends = number(low, "--over"), number(high, "--over")
    if not count.isdecimal() or not 0 < int(count[:10]) < 10**8 or spacing not in ([], ["log"]):
        raise models.InputError(f"--over takes LO:HI:COUNT or LO:HI:COUNT:log, not {text!r}.")
    if spacing and ends[0] * ends[1] <= 0:
        raise models.InputError(f"--over: the ends of {text!r} must have the same sign.")
    return (np.geomspace if spacing else np.linspace)(*ends, int(count))


def measure(arguments: Namespace) -> Any:
    kind = arguments.measure or ("first-passage" if arguments.until else "final-state")
    conditional = kind in ("first-passage", "firing-rate")
    if conditional != bool(arguments.until) or (conditional and arguments.observe):
        wanted = "--until and no --observe" if conditional else "no --until"
        raise models.InputError(f"--measure {kind} takes {wanted}.")
    if arguments.method and kind != "first-passage":
        raise models.InputError("--method goes with --measure first-passage.")
    method = {"method": arguments.method} if arguments.method else {}
    make = getattr(numeric, MEASURES[kind])
    return make(arguments.until or arguments.observe, start=arguments.start, **method)


def stepping(arguments: Namespace) -> dict[str, Any]:
    """The keywords that `simulate` and `sweep` share."""
    keywords = {name: getattr(arguments, name) for name in ("paths", "seed", "dt", "rtol", "atol")}
    return keywords | {"solver": arguments.solver and _solver(arguments.solver)}


def fitting(arguments: Namespace) -> dict[str, Any]:
    """The keywords of `fit`."""
    plain = ("free", "time", "t0", "starts", "seed", "profile", "sheet", "decimal")
    bounds = (pair(text, "--bounds", "NAME=LO:HI") for text in arguments.bounds)
    errors: Any = {c: _column_or_number(e) for c, e in map(_by_column, arguments.errors)}
    observe = [(c or e, e) for c, e in map(_by_column, arguments.observe)]
    vary = arguments.vary
    return {name: getattr(arguments, name) for name in plain} | {
        "values": values(arguments),
        "observe": [e for _, e in observe] or None
        if all(c == e for c, e in observe)
        else dict(observe),
        "errors": errors[""] if list(errors) == [""] else errors or None,
        "bounds": {name: _open_ends(ends, "--bounds") for name, ends in bounds},
        "window": arguments.window and _open_ends(arguments.window, "--window"),
        "vary": interval(vary) if vary and "=" in vary else vary,
    }


def _by_column(text: str) -> tuple[str, str]:
    """The parts of COLUMN=REST; the first is empty if there is only a rest."""
    *column, rest = re.split(r"(?<![<>=!])=(?!=)", text, maxsplit=1)
    return "".join(column).strip(), rest.strip()


def _column_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _open_ends(text: str, option: str) -> tuple[float | None, ...]:
    if text.count(":") != 1:
        raise models.InputError(f"{option} takes LO:HI, where either may be empty, not {text!r}.")
    ends = (end.strip() for end in text.split(":"))
    return tuple(None if end.lstrip("+-") in ("", "inf") else number(end, option) for end in ends)


def _solver(name: str) -> Any:
    import diffrax

    solvers = {
        key.lower(): value
        for key, value in vars(diffrax).items()
        if isinstance(value, type) and issubclass(value, diffrax.AbstractSolver)
    }
    try:
        return solvers[name.lower()]()
    except (KeyError, TypeError):
        raise models.InputError(
            f"--solver: {name!r} is not a diffrax solver that needs no arguments. "
            "Try Tsit5, Dopri8 or Kvaerno5; with noise, Euler or Heun."
        ) from None
