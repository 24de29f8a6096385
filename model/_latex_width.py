"""How wide a formula is in print, estimated from its LaTeX."""

import re
from collections.abc import Iterator

from ._name_latex import GREEK

# In ems: the line of LaTeX's article class is 34.5 of them wide.
LINE_WIDTH = 33.0
_LETTER, _DIGIT, _SCRIPT = 0.62, 0.5, 0.72
_WIDTHS = {
    **dict.fromkeys(["+", "-", r"\times", r"\cdot", r"\pm"], 1.25),
    **dict.fromkeys(["=", "<", ">", r"\simeq", r"\approx", r"\leq", r"\geq", r"\to"], 1.35),
    **dict.fromkeys([r"\left", r"\right", r"\,", r"\ "], 0.2),
    **dict.fromkeys(["(", ")", "[", "]", ",", ".", "|", "'"], 0.36),
    **dict.fromkeys([r"\mathrm", r"\mathbf", r"\mathcal", r"\text", r"\operatorname", "&"], 0.0),
    **dict.fromkeys([r"\sqrt", r"\int", r"\sum", r"\quad", r"\infty"], 1.0),
    **{"\\" + name: _LETTER for name in (*GREEK, "partial")},
    r"\qquad": 2.0,
}


def latex_width(latex: str) -> float:
    """The width in ems of the widest row, to about a tenth."""
    rows = re.sub(r"\\(begin|end)\{\w+\}", "", latex).split(r"\\")
    return max(_group(iter(re.findall(r"\\[a-zA-Z]+|\\.|\S", row))) for row in rows)


def _group(tokens: Iterator[str]) -> float:
    """The width of all up to the next closing brace."""
    total = 0.0
    while (token := next(tokens, "}")) != "}":
        total += _item(token, tokens)
    return total


def _item(token: str, tokens: Iterator[str]) -> float:
    if token == "{":
        return _group(tokens)
    if token in ("^", "_"):
        return _SCRIPT * _item(next(tokens, ""), tokens)
    if token in (r"\frac", r"\tfrac"):
        return 0.3 + max(_item(next(tokens, ""), tokens) for _ in range(2))
    if token in _WIDTHS:
        return _WIDTHS[token]
    return _DIGIT * len(token) if token.isdigit() or len(token) > 1 else _LETTER
