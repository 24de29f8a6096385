"""The parts of XPP's language that are not ordinary differential or difference equations."""

import re

from .._errors import ModelError
from ._lines import Line

# XPP knows a keyword by its start. A word that runs into one of = ' ( / opens an equation instead.
_REST = r"[^\s=/'(]*"
_FEATURES = {
    "Volterra integral equations": (
        rf"^v{_REST}\s+[^\s=(']+\s*=|\bint\s*(?:\[[^\]]{{0,40}}\]\s*)?\{{"
    ),
    "Markov chains": rf"^m{_REST}\s+[^\s=]+\s+[0-9]+$",
    "algebraic constraints (DAE)": rf"^0\s*=|^solv{_REST}\s+[^\s=(']",
    "convolutions and other 'special' sums": rf"^(?:sp{_REST}|vector)\s+[^\s=(']+\s*=",
    "compiled libraries ('export')": rf"^ex{_REST}\s+\{{",
}
_PATTERNS = {name: re.compile(pattern, re.IGNORECASE) for name, pattern in _FEATURES.items()}
CALLS = {
    "delay": "delays",
    "del_shft": "delays",
    "hom_bcs": "boundary-value problems",
    "ishift": "addresses of variables ('ishift')",
}


def feature(line: Line) -> str | None:
    """What the line uses that we do not simulate, if anything."""
    code = " ".join(line.text.partition("#")[0].split())
    found = [name for name, pattern in _PATTERNS.items() if pattern.search(code)]
    return found[-1] if found and not code.startswith("%") else None


def refusal(found: dict[str, Line]) -> ModelError:
    """An error at the first such line, which names the other features too."""
    (name, line), *others = sorted(found.items(), key=lambda pair: pair[1].order)
    also = "".join(f" Nor are {other}, on line {at.number}." for other, at in others)
    return line.error(f"{name} are not supported.{also}")
