"""Names that XPP accepts: ten ASCII characters at most, and distinct whatever their case."""

import re
import unicodedata
from collections.abc import Iterable

_LONGEST = 10
_BUILT_IN = """t pi sin cos tan asin acos atan atan2 sinh cosh tanh exp ln log log10 sqrt abs
heav sign flr ceil mod max min erf erfc lgamma besselj bessely besseli besselis ran normal
poisson delay shift ishift del_shft hom_bcs sum of if then else not start end set mouse_x mouse_y
mouse_vx mouse_vy nxxqq arret out_put no_interp int"""
_RESERVED = {*_BUILT_IN.split(), *(f"arg{k}" for k in range(1, 21))}


def _plain(character: str) -> str:
    if character.isascii():
        return character
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"]:
        return words[-1].lower() if "SMALL" in words else words[-1].title()
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode() or "u"


class ExportNames:
    """Those given first keep their spelling if they can."""

    def __init__(self, names: Iterable[str]) -> None:
        self._taken, self._counts = set(_RESERVED), dict[str, int]()
        self._chosen: dict[str, str] = {}
        for name in names:
            if name.isascii() and len(name) <= _LONGEST and name.lower() not in self._taken:
                self._chosen[name] = self.fresh(name)

    def __call__(self, name: str) -> str:
        if name not in self._chosen:
            self._chosen[name] = self.fresh(name)
        return self._chosen[name]

    def fresh(self, wanted: str) -> str:
        name = stem = re.sub(r"\W", "", "".join(map(_plain, wanted)))[:_LONGEST]
        while name.lower() in self._taken:
            count = self._counts[stem] = self._counts.get(stem, 0) + 1
            name = f"{stem[: _LONGEST - 1 - len(str(count))]}_{count}"
        self._taken.add(name.lower())
        return name
