"""A model's text, and errors that point into it."""

import re
from dataclasses import dataclass

from . import _limits
from ._errors import ModelError

Span = tuple[int, int]

LINE_END = re.compile(r"\r\n|[\n\r\x0b\x0c\x85\u2028\u2029]")
_SHOWN = 60  # Characters shown on each side of a fault in a long line.


@dataclass(frozen=True)
class Source:
    """Text, with the name that messages call it by. Its lines end in a line feed."""

    text: str
    name: str

    def check_length(self) -> None:
        """Refuse text past the limit on characters."""
        if len(self.text) > _limits.CHARACTERS:
            raise ModelError(
                f"{self.name} has {len(self.text):,} characters; "
                f"the limit is {_limits.CHARACTERS:,}."
            )

    def error(self, span: Span, message: str) -> ModelError:
        """An error that shows the line, with the span underlined."""
        start, stop = span
        first = self.text.rfind("\n", 0, start) + 1
        last = self.text.find("\n", start)
        last = len(self.text) if last < 0 else last
        stop = min(stop, last, start + 2 * _SHOWN)
        left, right = max(first, start - _SHOWN), min(last, stop + _SHOWN)
        before = ("..." if left > first else "") + self.text[left:start].lstrip()
        shown = before + self.text[start:right] + ("..." if right < last else "")
        shown = "".join(c if c.isprintable() else " " for c in shown)
        line = self.text.count("\n", 0, start) + 1
        carets = " " * len(before) + "^" * max(1, stop - start)
        text = f"{self.name}, line {line}: {message}\n    {shown}\n    {carets}"
        return ModelError(text, line, start - first + 1, message)
