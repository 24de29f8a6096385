"""Read a model from a file, and write it in either format."""

import os
import re
from pathlib import Path

from . import _limits
from ._encoding import decode, read_bytes
from ._errors import InputError
from ._model import Model
from ._read_xpp import read_xpp
from ._sbml._files import is_sbml
from ._source import Source

__all__ = ["convert", "load"]

# Lines that XPP files hold, and ours cannot.
_XPP_LINE = re.compile(r"^[ \t]*(?:@|done[ \t]*$|(?:par|param|init)[ \t]+\w+=)", re.I | re.M)


def load(path: str | os.PathLike[str], set: str | None = None) -> Model:
    """Read a model file: our own text, XPP's (.ode), or SBML (.xml, .sbml, .omex).

    `set` chooses one of an XPP file's named sets of values. Where a quirk of XPP changes what a
    line appears to mean, a `NearcritWarning` says how it was read.
    """
    if set is None and isinstance(path, str | os.PathLike) and is_sbml(Path(path).expanduser()):
        from ._read_sbml import read_sbml  # which needs the extra

        return read_sbml(Path(path).expanduser())
    content = read_bytes(path, 4 * _limits.CHARACTERS)
    file = Path(os.path.expanduser(path))
    if set is not None and not isinstance(set, str):
        raise InputError("set is the name of an XPP file's set. For values, use with_values.")
    text, suffix = decode(content, file.name).text, file.suffix.lower()
    if is_xpp(file) or (suffix != ".model" and _XPP_LINE.search(text)):
        return read_xpp(Source(text, file.name), file.parent, set)
    if set is not None:
        raise InputError(f"{file.name} has no set {set[:40]!r}: only XPP files have named sets.")
    return Model(text, name=file.name)


def convert(source: Model | str | os.PathLike[str], target: str | os.PathLike[str]) -> None:
    """Write a model or model file to `target`: for XPP if that ends in .ode, else as our text."""
    model = source if isinstance(source, Model) else load(source)
    if not isinstance(target, str | os.PathLike):
        raise InputError(f"expected the path of a file to write, not {type(target).__name__}.")
    file = Path(os.path.expanduser(target))
    if hasattr(model, "weights"):
        raise InputError(
            "a model file has no place for a network's weights. Write its mean_field()."
        )
    if not isinstance(source, Model):
        require_apart(source, file)
    write_text(file, model.to_xpp() if is_xpp(file) else model.text)


def is_xpp(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (".ode", ".xpp")


def require_apart(source: str | os.PathLike[str], target: Path) -> None:
    """Refuse to write over the file that was read."""
    if os.path.exists(target) and os.path.samefile(os.path.expanduser(source), target):
        raise InputError(f"{target.name} is the file that was read. Write to another.")


def write_text(file: Path, text: str) -> None:
    try:
        file.write_text(text.rstrip("\n") + "\n", "utf-8", newline="\n")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write {str(file)!r:.200}: {cause}.") from None
