"""The values that translated formulas have at the start of a run, in XPP's arithmetic."""

import math
import operator
from collections.abc import Callable, Mapping

import numpy as np

from .. import _limits
from .._functions._entry import ANY
from .._operations import NAMED
from .._syntax import Node

TINY = "2.23e-15"  # What XPP divides by in place of zero.

_FUNCTIONS: dict[str, Callable[..., float]] = {
    "step": lambda x: x >= 0,
    "min": min,
    "max": max,
    "sqrt": np.sqrt,
    "log10": np.log10,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "sum": lambda *terms: sum(terms),
    "product": lambda *factors: math.prod(factors),
    "negative": operator.neg,
    "power": np.power,
    "and": lambda *tests: all(tests),
    "or": lambda *tests: any(tests),
    "not": operator.not_,
}


class TooLarge(Exception):
    """Text that would grow past the limits. The caller knows the line."""


class StartValues:
    """Evaluates trees in our own names. What is unknown, such as noise, is NaN.

    `zero_divisors` collects the divisions by exactly zero that were met on the way.
    """

    def __init__(self) -> None:
        self.values: dict[str, float] = {"pi": math.pi}
        self.functions: dict[str, tuple[tuple[str, ...], Node]] = {}
        self.zero_divisors: list[Node] = []
        self._operations = 0

    def __call__(self, node: Node) -> float:
        with np.errstate(all="ignore"):
            return self._value(node, {})

    def _value(self, node: Node, local: Mapping[str, float]) -> float:
        self._operations += 1
        if self._operations > _limits.SIZE:
            raise TooLarge
        if node.kind == "number":
            return float(node.text)
        if node.kind == "name":
            return local.get(node.text, self.values.get(node.text, math.nan))
        if node.kind == "call" and node.text == "where":
            test, then, otherwise = node.children
            return self._value(then if self._value(test, local) else otherwise, local)
        parts = [self._value(child, local) for child in node.children]
        if node.kind == "inverse":
            self.zero_divisors += [] if parts[0] else [node]
            return 1 / (parts[0] or float(TINY))
        if node.kind == "call" and node.text in self.functions:
            names, body = self.functions[node.text]
            return self._value(body, dict(zip(names, parts, strict=True)))
        function = _FUNCTIONS.get(node.text or node.kind) if node.text != "sum" else None
        if function is None and (
            entry := NAMED.get((node.text, len(parts))) or NAMED.get((node.text, ANY))
        ):
            function = entry.implementation("numpy")
        return math.nan if function is None else float(function(*parts))
