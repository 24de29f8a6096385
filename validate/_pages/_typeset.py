"""LaTeX as inline SVG, so that a page needs no script, font or network to show its formulas."""

from __future__ import annotations

import functools
import re
import warnings
from xml.etree import ElementTree

from markupsafe import Markup, escape

from ._symbols import symbols

# As in Pandoc: a dollar sign opens only before a non-space, and closes only after one.
_MATHEMATICS = re.compile(r"(?<![\\\w])\$(?=\S)([^$]+?)(?<=\S)\$(?!\d)")
_LONGEST = 4000  # characters; a longer formula is of no use to a reader
# ziamath lays out each group twice, so its work doubles with every level of nesting. A formula, or
# a model's equations together, may take a few seconds of it; and a page, ten times as much.
_MOST_WORK, _MOST_ON_A_PAGE = 15_000, 150_000
_SIZE = 24  # the font size, in the drawing's own units
_DRAWING = {"use", "rect", "path", "line", "g"}


class Typesetter:
    """Sets the formulas of one page. They share one copy of each glyph, in `glyphs`."""

    def __init__(self) -> None:
        self._glyphs: dict[str, str] = {}
        self._set: set[str] = set()
        self._left = _MOST_ON_A_PAGE

    @property
    def glyphs(self) -> Markup:
        shapes = "".join(self._glyphs.values())
        return Markup(f'<svg class="glyphs" aria-hidden="true">{shapes}</svg>')

    def affords(self, latex: str) -> bool:
        return sum(map(_work, _rows(latex))) <= min(_MOST_WORK, self._left)

    def formula(self, latex: str, inline: bool = False) -> Markup:
        """The drawing; or the source, if it cannot be set."""
        if latex not in self._set and len(latex) <= _LONGEST and self.affords(latex):
            self._set.add(latex)
            self._left -= _work(latex)
        drawn = _drawn(latex, inline) if latex in self._set else None
        if drawn is None:
            return Markup("<code>{}</code>").format(latex)
        attributes, body, glyphs = drawn
        self._glyphs |= glyphs
        source = escape(latex)
        opening = f'<svg class="math" role="img" aria-label="{source}" {attributes}>'
        return Markup(f"{opening}{body}</svg>")

    def display(self, *formulas: str) -> Markup:
        """Formulas that wrap as words do. Rows of an alignment are set one beneath another."""
        parts = (
            Markup('<span class="{}">{}</span>').format(
                "row" if len(rows) > 1 or not number else "term", self.formula(row)
            )
            for number, rows in enumerate(map(_rows, formulas))
            for row in rows
        )
        return Markup('<div class="formula">{}</div>').format(Markup(" ").join(parts))

    def prose(self, text: str) -> Markup:
        """Text with its symbols set, and what stands between dollar signs as mathematics."""
        parts = _MATHEMATICS.split(text)
        return Markup().join(
            self.formula(p, True) if k % 2 else symbols(p) for k, p in enumerate(parts)
        )


def _work(latex: str) -> int:
    """About how many symbols ziamath lays out."""
    total, depth = 0, 1
    for token in re.findall(r"\\[A-Za-z]+|\\.|[^\s^_]", latex):
        change = (token in ("{", r"\left")) - (token in ("}", r"\right"))
        depth = max(depth + change, 1)
        total += 0 if change else 2**depth
    return total


def _rows(latex: str) -> list[str]:
    """The rows of an `aligned` block, which ziamath would set too close together."""
    if not (block := re.fullmatch(r"\\begin\{aligned\}(.*)\\end\{aligned\}", latex, re.DOTALL)):
        return [latex]
    rows, depth = [""], 0
    for token in re.split(r"(\\begin|\\end|\\\\|\\&|&)", block[1]):
        depth += (token == r"\begin") - (token == r"\end")
        if depth == 0 and token == r"\\":
            rows.append("")
        elif depth or token != "&":
            rows[-1] += token
    return [row.strip() for row in rows if row.strip()]


@functools.lru_cache(maxsize=1024)
def _drawn(latex: str, inline: bool) -> tuple[str, str, dict[str, str]] | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import ziamath

        try:
            root = ziamath.Latex(latex, size=_SIZE, inline=inline).svgxml()
        except Exception:  # Its parser fails in many ways, and none may cost the report.
            return None
    glyphs, body = {}, []
    for element in root:
        for part in element.iter():
            part.attrib = {k: "currentColor" if v == "black" else v for k, v in part.attrib.items()}
        text = ElementTree.tostring(element, encoding="unicode")
        if element.tag == "symbol":
            glyphs[element.attrib["id"]] = text
        elif all(part.tag in _DRAWING for part in element.iter()):
            body.append(text)
    left, top, width, height = map(float, root.attrib["viewBox"].split())
    style = f"width:{width / _SIZE:.3f}em;vertical-align:{-(top + height) / _SIZE:.3f}em"
    attributes = f'viewBox="{left:g} {top:g} {width:g} {height:g}" style="{style}"'
    return attributes, "".join(body), glyphs
