"""The files that an SBML model may use: those in its folder, or in its archive."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from xml.parsers import expat

from .. import _limits
from .._encoding import decode, read_bytes
from .._errors import InputError

Files = Callable[[str], bytes]

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_SBML_ROOT = re.compile(r"<(?:\w+:)?sbml[\s>]")
_SNIFFED = 4096  # bytes in which a file must show that it is SBML, if its name does not


def is_sbml(path: Path) -> bool:
    """Whether a file is SBML or a COMBINE archive, by its name or else by how it begins."""
    if path.suffix.lower() in (".xml", ".sbml", ".omex"):
        return True
    try:
        with path.open("rb") as file:
            head = file.read(_SNIFFED).replace(b"\0", b"").decode("ascii", "ignore")
    except (OSError, ValueError):
        return False
    return head.lstrip().startswith("<") and bool(_SBML_ROOT.search(head))


def opened(path: Path) -> tuple[str, Files]:
    """The name of the model's main file, and a reader of it and of the files beside it."""
    content = read_bytes(path, _limits.SBML_BYTES)
    if content.startswith(b"PK") or path.suffix.lower() == ".omex":
        return _archive(content, path.name)

    def read(name: str) -> bytes:
        if name == path.name:
            return content
        file = (path.parent / name).resolve()
        if not (file.is_relative_to(path.parent.resolve()) and file.is_file()):
            raise InputError(f"{path.name} needs {name!r:.100}, which is no file in its folder.")
        return read_bytes(file, _limits.SBML_BYTES)

    return path.name, read


def beside(name: str, source: str) -> str:
    """The name of the file that the file `name` refers to as `source`."""
    local = source.removeprefix("file:")
    found = posixpath.normpath(posixpath.join(posixpath.dirname(name), local))
    if ":" in local or "\\" in local or found.startswith(("/", "../")):
        raise InputError(
            f"{name} refers to {source!r:.100}. A model may use only files in its own folder: "
            "put that one there, and refer to it by its name."
        )
    return found


def vetted(
    content: bytes, name: str, seen: Callable[[str, dict[str, str]], object] | None = None
) -> tuple[str, int]:
    """XML as text without its declaration, and the number of its elements.

    libSBML expands entities and recurses without a bound, so it gets only what has passed here.
    """
    text, children, count = _DECLARATION.sub("", decode(content, name).text), [0], 0
    parser = expat.ParserCreate()

    def refuse(fault: str) -> None:
        raise InputError(f"{name}, line {parser.CurrentLineNumber}: {fault}.")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count, children[-1] = count + 1, children[-1] + 1
        children.append(0)
        if len(children) > _limits.XML_DEPTH:
            refuse(f"elements nest deeper than the limit, {_limits.XML_DEPTH}")
        if count > _limits.XML_ELEMENTS:
            refuse(f"there are more elements than the limit, {_limits.XML_ELEMENTS:,}")
        if seen:
            seen(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        if children.pop() > _limits.OPERANDS and tag.endswith("apply"):
            refuse(f"an operator has more operands than the limit, {_limits.OPERANDS:,}")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = lambda *_: refuse("XML entities are not read")
    parser.StartDoctypeDeclHandler = lambda *_: refuse("a DOCTYPE is not read. Remove it")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{name} is not well-formed XML: {error}.") from None
    return text, count


def _archive(content: bytes, title: str) -> tuple[str, Files]:
    damage = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except damage as error:
        raise InputError(f"{title} is not a COMBINE archive ({error}).") from None
    members = {posixpath.normpath(info.filename): info for info in archive.infolist()}

    def read(name: str) -> bytes:
        if name not in members:
            raise InputError(f"{title} holds no file {name!r:.100}.")
        info = members[name]
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name} in {title} is packed by another method than deflate.")
        if info.file_size > _limits.SBML_BYTES:
            raise InputError(
                f"{name} in {title} unpacks to more than the limit, {_limits.SBML_BYTES:,} bytes."
            )
        try:
            with archive.open(info) as file:
                return file.read(_limits.SBML_BYTES)
        except damage as error:
            raise InputError(f"{name} in {title} cannot be unpacked ({error}).") from None

    listed: dict[str, bool] = {}

    def note(tag: str, attributes: dict[str, str]) -> None:
        if tag == "content" and "sbml" in attributes.get("format", "").lower():
            place = posixpath.normpath(attributes.get("location", "")).lstrip("/")
            listed[place] = attributes.get("master") in ("true", "1")

    vetted(read("manifest.xml"), f"the manifest of {title}", note)
    chosen = [name for name, master in listed.items() if master] or list(listed)
    if len(chosen) != 1:
        found = f"{', '.join(chosen[:8])}. Unpack it, and load one" if chosen else "none"
        raise InputError(f"{title} should list one main SBML model, and it lists {found}.")
    return chosen[0], read
