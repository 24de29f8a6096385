"""Set the symbols in plain text, such as a claim's name, as a printer would."""

from __future__ import annotations

import re
import unicodedata

from markupsafe import Markup

from ...model._internals import name_latex

# A name, with any subscripts; or a power. Neither is a part of a longer word.
_TOKEN = re.compile(
    r"(?<![\w\\])(?P<head>[A-Za-z]+)(?P<below>\d+|(?:_[A-Za-z0-9]+)+)?(?![\w'])"
    r"|(?<=[\w)])\^(?P<power>\(-?[\w./]+\)|-?\d+(?:\.\d+)?|[a-z]\b)"
)


def symbols(text: str) -> Markup:
    """`tau_LT` becomes a tau with a subscript, and `N^-0.5` a power. All else stays text."""
    parts, end = [], 0
    for token in _TOKEN.finditer(text):
        parts += [text[end : token.start()], _set(token)]
        end = token.end()
    return Markup().join([*parts, text[end:]])


def _set(token: re.Match[str]) -> str:
    if power := token["power"]:
        return Markup("<sup>{}</sup>").format(symbols(power.strip("()").replace("-", "−")))
    head, below = _letter(token["head"]), (token["below"] or "").strip("_")
    in_formula = token.string.startswith((" = ", "^"), token.end())
    if len(head) > 1 or not (below or in_formula or head != token["head"]):
        return token[0]
    subscript = ",".join(map(_letter, below.split("_")))
    return Markup("<i>{}</i>").format(head) + Markup("<sub>{}</sub>" * bool(below)).format(
        subscript
    )


def _letter(word: str) -> str:
    """The Greek letter that a word names, or else the word."""
    if not (word and name_latex(word) == f"\\{word}"):
        return word
    name = word.removeprefix("var").upper().replace("LAMBDA", "LAMDA")
    return unicodedata.lookup(f"GREEK {'CAPITAL' if word[0].isupper() else 'SMALL'} LETTER {name}")
