"""XPP's random numbers, in terms of white noise.

A number that XPP draws afresh in every step is white noise if it enters linearly. Otherwise it is
held in a state of its own: in a map, the last step's draw; in a flow, the increment of a Brownian
motion over the last interval dt, scaled to unit variance.
"""

import random

from .._syntax import Node
from ._formula import literal, node
from ._lines import Line, Remarks
from ._names import Names
from ._options import Options


class Randomness:
    """With `hold`, no draw is taken for white noise. `statements` define the held ones."""

    def __init__(self, names: Names, options: Options, remarks: Remarks, hold: bool) -> None:
        self._names, self._options, self._remarks, self._hold = names, options, remarks, hold
        self._held: list[tuple[str, str, str]] = []
        self._fixed = random.Random(0)
        self.white: set[str] = set()

    def _noise(self) -> str:
        return self._names.fresh("xi")

    def wiener(self, line: Line) -> Node:
        if self._hold:
            return node("product", self._draw(line), node("inverse", self._root_dt()))
        self.white.add(name := self._noise())
        return node("name", text=name)

    def normal(self, line: Line, once: bool) -> Node:
        """A standard normal number. With `once` it is drawn now, and for good."""
        if once:
            return self._drawn_now(line, self._fixed.gauss(0, 1))
        if self._hold:
            return self._draw(line)
        if self._options.discrete:
            return self.wiener(line)
        self._remarks.add(
            line,
            f"a random number is taken to be drawn once in each step dt = {self._options.dt}, "
            "as by XPP's Euler method.",
        )
        return node("product", self._root_dt(), self.wiener(line))

    def uniform(self, line: Line, once: bool) -> Node:
        """A number between 0 and 1."""
        if once:
            return self._drawn_now(line, self._fixed.random())
        root = node("call", literal("2"), text="sqrt")
        erf = node("call", node("product", self._draw(line), node("inverse", root)), text="erf")
        return node("product", node("sum", literal("1"), erf), node("inverse", literal("2")))

    def _root_dt(self) -> Node:
        return node("call", literal(self._options.dt), text="sqrt")

    def _drawn_now(self, line: Line, value: float) -> Node:
        message = "a random start is drawn once, on reading. Its numbers are not those of XPP."
        self._remarks.add(line, message)
        return literal(f"{value:.8f}")

    def _draw(self, line: Line) -> Node:
        noise, name = self._noise(), self._names.fresh("draw")
        self._held.append((name, self._names.fresh(f"{name}_sum"), noise))
        step = "step" if self._options.discrete else f"step dt = {self._options.dt}"
        self._remarks.add(
            line,
            f"random numbers are held in added states ('draw'), and renewed after each {step}. "
            "Until then they have their median value.",
        )
        return node("name", text=name)

    def statements(self) -> list[str]:
        if self._options.discrete or not self._held:
            return [f"{name}[t+1] = {noise}" for name, _, noise in self._held]
        last, dt = self._names.fresh("last_draw"), self._options.dt
        lines = [f"{name}' = 0; {total}' = {noise}" for name, total, noise in self._held]
        renewals = (
            f"{name} = {total}/sqrt(t - {last}), {total} = 0" for name, total, _ in self._held
        )
        return [
            *lines,
            f"{last}' = 0; {last}(0) = {self._options.t0}",
            f"when floor(t/{dt} + 1e-6) > floor({last}/{dt} + 1e-6): "
            f"{', '.join(renewals)}, {last} = t",
        ]
