"""The options of an XPP file that change what its equations mean."""

from dataclasses import dataclass

from ._lines import Remarks
from ._lists import Item, number

_METHODS = "emragvbqsc582y"  # By first letter; XPP takes every other for 'discrete'.


@dataclass(frozen=True)
class Options:
    discrete: bool
    euler: bool
    t0: str
    dt: str


def options(given: list[Item], has_map_lines: bool, remarks: Remarks) -> Options:
    """XPP knows an option by its start, and the last value wins."""
    last: dict[str, Item] = {}
    for item in given:
        name = item.name.lower()
        key = next((k for k in ("meth", "t0", "dtm", "dt", "fold") if name.startswith(k)), None)
        if key and item.value and not (item.commented and item.spaced):
            last[key] = item
    for key, item in last.items():
        matters = key == "t0" or (key == "meth" and str(item.value)[0] in "dD")
        if matters and item.spaced:
            remarks.add(item.line, f"XPP ignores {key} as it is spaced here. We read it.")
        elif matters and item.commented:
            remarks.add(item.line, f"'#' does not end a list in XPP, so {key} is read.")
    method = str(last["meth"].value)[0].lower() if "meth" in last else "r"
    discrete = has_map_lines or method in "d0"
    if method not in _METHODS and not discrete:
        message = "XPP does not know this method, and would iterate a map. We read a flow."
        remarks.add(last["meth"].line, message)
    if "fold" in last:
        message = "states are not wrapped onto the torus, as they are not by xppaut -silent."
        remarks.add(last["fold"].line, message)
    t0 = number(last["t0"], remarks) if "t0" in last else "0"
    dt = number(last["dt"], Remarks()) if "dt" in last else "0.05"
    if float(dt) < 0 and not discrete:
        remarks.add(last["dt"].line, "with a negative dt XPP runs backwards. We run forwards.")
    dt = "1" if discrete else dt.lstrip("-") if float(dt) else "0.05"
    return Options(discrete, method == "e", t0, dt)
