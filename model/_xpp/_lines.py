"""The lines of an XPP file, once continued and included, and the remarks made about them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from .. import _limits
from .._encoding import decode, read_bytes
from .._errors import InputError, ModelError
from .._source import Source, Span

_INCLUDE = re.compile(r"#include\s+(\S+)")


@dataclass(frozen=True, eq=False)
class Line:
    """`text` stands for what the source holds at `span`. `order` is its place among all lines."""

    source: Source
    span: Span
    number: int
    text: str
    order: int = 0

    @property
    def is_comment(self) -> bool:
        return not self.text or self.text[0] in '#"'

    def error(self, message: str, word: str = "") -> ModelError:
        """An error that underlines the word, or else the whole line."""
        pattern = re.compile(rf"(?<!\w){re.escape(word[:100])}(?!\w)", re.IGNORECASE)
        found = pattern.search(self.source.text, *self.span) if word else None
        return self.source.error(found.span() if found else self.span, message)


@dataclass
class Remarks:
    """Warnings, each once for a line of the file however often an array repeats that."""

    found: dict[tuple[str, int, str], tuple[Line, str]] = field(default_factory=dict)

    def add(self, line: Line, message: str) -> None:
        key = (line.source.name, line.number, re.sub(r"\d+", "", message))
        self.found.setdefault(key, (line, message))


class Lines:
    """Reads a file lazily, since what follows `done` may be anything."""

    def __init__(self, folder: Path | None, remarks: Remarks) -> None:
        self._folder, self._remarks = folder, remarks
        self._files = self._characters = 0

    def of(self, source: Source, included: bool = False) -> Iterator[Line]:
        source.check_length()
        self._characters += len(source.text)
        for line in self._continued(source):
            if included and line.text.startswith("#done"):
                return
            if match := _INCLUDE.fullmatch(line.text):
                yield from self._included(line, match[1])
            else:
                yield line

    def beside(self, name: str) -> str:
        """The text of a file in the model's folder or below it. No other file is ever read."""
        try:
            folder = (self._folder or Path()).resolve()
            path = (folder / name).resolve()
            inside = path.is_relative_to(folder)
            found = inside and path.is_file()
        except (OSError, RuntimeError, ValueError):  # Such as a name that is too long.
            inside, found = True, False
        if not inside:
            raise InputError("it lies outside the model's folder. Copy it beside the model.")
        if not found:
            raise InputError("there is no such file beside the model.")
        return decode(read_bytes(path, 4 * _limits.CHARACTERS), name).text

    def _included(self, line: Line, name: str) -> Iterator[Line]:
        self._files += 1
        if self._files > _limits.INCLUDES or self._characters > _limits.CHARACTERS:
            raise line.error(
                f"the included files are past the limit of {_limits.INCLUDES} files and "
                f"{_limits.CHARACTERS:,} characters. Does a file include itself?"
            )
        try:
            text = self.beside(name)
        except InputError as error:
            if "." in name:
                raise line.error(f"cannot include {name[:80]!r}: {error}", name) from None
            yield line  # A comment, such as "#include calcium".
        else:
            yield from self.of(Source(text, name), included=True)

    def _continued(self, source: Source) -> Iterator[Line]:
        parts: list[str] = []
        start = first = stop = 0
        for number, physical in enumerate([*source.text.split("\n"), ""], 1):
            if not parts:
                start, first = stop + len(physical) - len(physical.lstrip()), number
            stop += len(physical) + 1
            kept, continued, dropped = physical.partition("\\")
            parts.append(kept if parts else kept.lstrip())
            line = Line(source, (start, stop - 1), first, parts[0])
            if not line.text.startswith(("#", '"', "%")):
                if dropped.replace("\\", "").strip() and "#" not in kept:
                    self._remarks.add(line, "XPP drops what follows a backslash, as we do.")
            elif len(parts) > 1 and "=" in kept and kept.lstrip()[0] not in '#"%':
                message = "this comment holds a backslash, so the next line is a comment too."
                self._remarks.add(line, message)
            if not continued:
                yield replace(line, text="".join(parts).strip())
                parts = []
