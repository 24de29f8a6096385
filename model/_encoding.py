"""Read text files as editors and spreadsheets save them."""

import codecs
import os
import re
from typing import NamedTuple

from ._errors import InputError

_MARKS = (  # The marks of UTF-32 start with those of UTF-16, so they come first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Latin-1 with Windows' additions. Unlike Python's cp1252, it gives every byte a character.
_WESTERN = {byte: bytes([byte]).decode("cp1252", "ignore") or "\ufffd" for byte in range(128, 160)}
_LINE_END = re.compile(r"\r\r\n|\r\n|\r")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


class Decoded(NamedTuple):
    """Text whose lines end in a line feed. `guessed` says that its code page is not known."""

    text: str
    guessed: bool


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """A file's content, if it has no more than `limit` bytes."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}.")
    shown = f"{os.fspath(path)!r:.200}"
    try:
        with open(os.path.expanduser(path), "rb") as file:
            blocks = [file.read(2**20)]
            while blocks[-1] and len(blocks) * 2**20 <= limit + 2**20:
                blocks.append(file.read(2**20))
    except FileNotFoundError:
        raise InputError(f"there is no file {shown}. Check the path.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {shown}: {cause}.") from None
    if sum(map(len, blocks)) > limit:
        raise InputError(f"{shown} is larger than the limit, {limit:,} bytes.")
    return b"".join(blocks)


def decode(content: bytes, name: str) -> Decoded:
    """Unicode in any of its forms, or else the Western code page of Windows."""
    encoding = next((e for mark, e in _MARKS if content.startswith(mark)), None)
    encoding = encoding or _unmarked_utf16(content)
    try:
        text, guessed = content.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8"):
            raise InputError(
                f"{name} is {encoding.upper()} text, but is damaged at byte {error.start}. "
                "Save it again, as UTF-8."
            ) from None
        lines = content.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
        text, guessed = "".join(map(_decoded_line, lines)), True
    text = _LINE_END.sub("\n", text.replace("\ufeff", "").rstrip("\x00\x1a"))
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{name} is not a text file: line {line} holds the control character "
            f"{control[0]!r}. Save it as plain text, in UTF-8."
        )
    return Decoded(text, guessed)


def _unmarked_utf16(content: bytes) -> str | None:
    """In UTF-16, every other byte of mostly Latin text is zero."""
    head = content.rstrip(b"\x00")[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 8 or min(even, odd) > len(head) / 16:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _decoded_line(line: bytes) -> str:
    # Line by line, since a file that went through two editors can hold both encodings.
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("latin-1").translate(_WESTERN)
