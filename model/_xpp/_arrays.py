"""XPP's arrays, which repeat text: `x[1..3]' = x[j-1]`, and blocks from `%[1..3]` to `%`."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from .. import _limits
from ._lines import Line, Remarks

_RANGE = re.compile(r"\[\s*(?:j\s*=\s*)?(-?[0-9]+)\s*\.{2,}\s*(-?[0-9]+)\s*\]")
_BRACKETS = re.compile(r"\[([^\[\]]*)\]")
_PLAIN = re.compile(r"j(?:[-+*][0-9]+)?|-?[0-9]+")
_INTEGER = re.compile(r"-?[0-9]+")


class Arrays:
    """Writes arrays out, within the limits."""

    def __init__(self, remarks: Remarks) -> None:
        self._remarks = remarks
        self._lines = self._characters = 0

    def expanded(self, lines: Iterable[Line]) -> Iterator[tuple[Line, bool]]:
        """Each line with its subscripts filled in, and whether it had a range of its own."""
        remaining = iter(lines)
        for line in remaining:
            if line.is_comment or line.text[0] == "@":
                yield line, False
            elif line.text[0] == "%" and (opener := _RANGE.match(line.text[1:].lstrip())):
                yield from self._block(line, opener, remaining)
            elif line.text[0] != "%" and (
                ranges := [*_RANGE.finditer(line.text.partition("#")[0])]
            ):
                found = ranges[0 if "](0)" in line.text else -1]
                text = f"{line.text[: found.start()]}[j]{line.text[found.end() :]}"
                body = replace(line, text=text)
                yield from ((self._filled(body, j), True) for j in self._range(line, found, [body]))
            else:
                yield (line if line.text[0] == "%" else self._filled(line, None)), False

    def _block(
        self, line: Line, opener: re.Match[str], remaining: Iterator[Line]
    ) -> Iterator[tuple[Line, bool]]:
        body = []
        for inner in remaining:
            if inner.text.startswith("%"):
                break
            body += [] if inner.is_comment else [inner]
        else:
            raise line.error("this block is never closed. End it with a line that holds '%'.")
        for j in self._range(line, opener, body):
            yield from ((self._filled(inner, j), False) for inner in body)

    def _range(self, line: Line, found: re.Match[str], body: list[Line]) -> range:
        first, last = (_integer(line, end) for end in found.groups())
        count = abs(last - first) + 1
        self._lines += count * max(len(body), 1)
        self._characters += count * sum(len(inner.text) for inner in body)
        if self._lines > _limits.ARRAY_LINES or self._characters > _limits.CHARACTERS:
            raise line.error(
                f"written out, the arrays are past the limit of {_limits.ARRAY_LINES:,} lines "
                f"and {_limits.CHARACTERS:,} characters."
            )
        step = 1 if last >= first else -1
        return range(first, last + step, step)

    def _filled(self, line: Line, j: int | None) -> Line:
        code, mark, comment = line.text.partition("#")
        if "[" not in code or re.search(r"\bint\s*\[", code, re.IGNORECASE):
            return line
        code = _BRACKETS.sub(lambda found: str(self._subscript(line, found[1], j)), code)
        return replace(line, text=code + mark + comment)

    def _subscript(self, line: Line, written: str, j: int | None) -> int:
        text = "".join(written.split())
        if spare := _RANGE.fullmatch(f"[{text}]"):
            message = f"XPP runs through one range only. It reads [{text[:40]}] as {spare[1][:20]}"
            self._remarks.add(line, f"{message}, and so do we. Give each range a line of its own.")
            return _integer(line, spare[1])
        if ".." in text:
            raise line.error("a range lies between whole numbers, such as [1..10].")
        if text.startswith("j") and j is None:
            raise line.error("[j] can stand only in an array, such as x[1..10]' = -x[j].", "j")
        # XPP does no arithmetic here: it strikes out '+' and '*', and takes the leading integer.
        offset = _INTEGER.match(re.sub(r"[+*]", "", text.removeprefix("j")))
        value = _integer(line, offset[0]) if offset else 0
        if text.startswith("j") and j is not None:
            value = j * value if "*" in text else j + value
        if not _PLAIN.fullmatch(text):
            self._remarks.add(
                line,
                f"XPP knows [j], [j+1], [j-1] and [j*2] only. It reads [{text[:40]}] as {value}"
                f"{'' if j is None else f' where j is {j}'}, and so do we.",
            )
        elif written[0].isspace():
            self._remarks.add(line, f"XPP misreads a blank after '['. We read [{text[:40]}].")
        return value


def _integer(line: Line, text: str) -> int:
    if len(text) > 18:
        raise line.error("this subscript is past the limit of 18 digits.")
    return int(text)
