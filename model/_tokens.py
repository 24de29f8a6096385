"""Split model text into statements of tokens, accepting the typography of papers."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

from . import _limits
from ._source import Source, Span


class Token(NamedTuple):
    kind: Literal["number", "name", "mark", "end"]
    text: str
    span: Span


_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LETTER = rf"[^\W\d{_SUPERSCRIPTS}]"
NAME = re.compile(rf"{_LETTER}(?:{_LETTER}|[0-9])*")
_TOKEN = re.compile(
    rf"""(?P<blank>(?:[^\S\n]|[\ufeff\u200b-\u200f\u2060\u2061\xad])+|\#[^\n]*|\\[^\S\n]*\n)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
      | (?P<name>{NAME.pattern})
      | (?P<superscript>[⁻⁺]?[{_SUPERSCRIPTS}]+)
      | (?P<mark>\*\*|[-−]>|[<>=!]=|&&|\|\||.|\n)""",
    re.VERBOSE,
)
_PLAIN = {
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys("·×⋅∗∙\u2062", "*"),
    **dict.fromkeys("÷⁄∕", "/"),
    **dict.fromkeys("′’", "'"),
    **dict.fromkeys(("->", "−>", "→", "⟶"), "->"),
    "∅": "∅",
    "**": "^",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "&&": "&",
    "||": "|",
    "∈": "∈",
    "√": "√",
}
_MARKS = {*"+-*/^()[],:=<>'&|;\n", "<=", ">=", "==", "!=", *_PLAIN.values()}
_CLOSER = {"(": ")", "[": "]"}


def statements(source: Source) -> Iterator[list[Token]]:
    """Each statement's tokens, with an end token. A statement goes on while a bracket is open."""
    source.check_length()
    current: list[Token] = []
    brackets: list[Token] = []
    for token in _tokens(source):
        ends = token.kind == "end" or token.text in (";", "\n")
        if brackets and (token.kind == "end" or token.text in (";", "=")):
            opener = brackets[-1]
            hint = " To compare two values, write '=='." if token.text == "=" else ""
            hint = "" if "\n" in source.text[opener.span[0] : token.span[0]] else hint
            raise source.error(
                opener.span,
                f"this {opener.text!r} is never closed. Add a {_CLOSER[opener.text]!r}.{hint}",
            )
        if not ends:
            _match_bracket(source, token, brackets)
            current.append(token)
        elif current and not brackets:
            stop = current[-1].span[1]
            yield [*current, Token("end", "", (stop, stop + 1))]
            current = []


def _match_bracket(source: Source, token: Token, brackets: list[Token]) -> None:
    if token.text in _CLOSER:
        brackets.append(token)
        if len(brackets) > _limits.DEPTH:
            raise source.error(token.span, f"brackets nest deeper than the limit, {_limits.DEPTH}.")
    elif token.text in _CLOSER.values():
        if not brackets:
            raise source.error(token.span, f"this {token.text!r} closes nothing. Remove it.")
        wanted = _CLOSER[brackets.pop().text]
        if token.text != wanted:
            raise source.error(token.span, f"expected {wanted!r} here.")


def _tokens(source: Source) -> Iterator[Token]:
    for match in _TOKEN.finditer(source.text):
        text, span = match.group(), match.span()
        if match.lastgroup == "number":
            yield Token("number", text.replace("−", "-"), span)
        elif match.lastgroup == "name":
            name = unicodedata.normalize("NFKC", text)
            if not (name.isidentifier() and NAME.fullmatch(name)):
                raise source.error(span, f"{text[:40]!r} cannot be a name or a number.")
            yield Token("name", name, span)
        elif match.lastgroup == "superscript":
            yield Token("mark", "^", span)
            if text[0] == "⁻":
                yield Token("mark", "-", span)
            yield Token("number", unicodedata.normalize("NFKC", text.lstrip("⁻⁺")), span)
        elif match.lastgroup == "mark":
            mark = _PLAIN.get(text, text)
            if mark not in _MARKS:
                hint = " Use round brackets." if text in "{}" else ""
                raise source.error(span, f"unexpected character {text!r}.{hint}")
            yield Token("mark", mark, span)
    yield Token("end", "", (len(source.text), len(source.text)))
