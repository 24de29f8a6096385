"""Have libSBML read a file and flatten its submodels, and refuse what we cannot run."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import _limits
from .._errors import ModelError, require
from ._files import Files, beside, opened, vetted

libsbml = require("libsbml", "sbml")

_HEADER = '<?xml version="1.0" encoding="UTF-8"?>'
# Packages that we read, or that never change what a model's equations mean.
_DECORATIVE = ("layout", "render", "groups")
_HARMLESS = ("comp", "fbc", "l3v2extendedmath", *_DECORATIVE)
_DELAY = "http://www.sbml.org/sbml/symbols/delay"
_COBRA = ("LOWER_BOUND", "UPPER_BOUND")  # The local parameters that stood for `fbc` in Level 2.


def flat_document(path: Path) -> Any:
    """A document with one model that has no submodels. Its parts live as long as it does."""
    name, files = opened(path)
    library = _Library(files)
    document = library.document(name)
    if document.getModel() is None:
        raise ModelError(f"{name} holds no SBML model.")
    if any(_listed(document.getModel(), "comp", "getListOfSubmodels")):
        document = library.flattened(name)
    if unsupported := list(dict.fromkeys(_unsupported(document))):
        raise ModelError(f"{name} has what nearcrit cannot run: {'; '.join(unsupported[:6])}.")
    return document


def _listed(element: Any, package: str, getter: str) -> Iterator[Any]:
    plugin = element.getPlugin(package)
    yield from getattr(plugin, getter)() if plugin is not None else ()


def _require_sound(document: Any, name: str) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and not _is_decorative(error):
            detail = " ".join(error.getMessage().strip().splitlines()[-1].split())
            raise ModelError(
                f"{name}, line {error.getLine()}: this is not valid SBML: "
                f"{error.getShortMessage()}. {detail:.300}"
            )


def _is_decorative(error: Any) -> bool:
    """A fault in a diagram of the model is none in its equations."""
    named = (f"Package {package} " in error.getMessage() for package in _DECORATIVE)
    return error.getPackage() in _DECORATIVE or any(named)


def _flattened(source: str, target: Path, name: str) -> Any:
    command = [
        sys.executable,
        "-P",
        str(Path(__file__).with_name("_flatten.py")),
        source,
        str(target),
    ]
    try:
        run = subprocess.run(command, capture_output=True, timeout=_limits.FLATTENING_SECONDS)
        reason = " ".join(run.stdout.decode(errors="replace").split()) or "libSBML failed."
    except subprocess.TimeoutExpired:
        reason = f"libSBML took longer than the limit, {_limits.FLATTENING_SECONDS} s."
    if not target.exists():
        raise ModelError(f"{name}: its submodels cannot be flattened: {reason:.400}")
    return libsbml.readSBMLFromFile(str(target))


class _Library:
    """The documents that one model refers to, each read once."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self._documents: dict[str, Any] = {}
        self._elements = 0
        self._sizes: dict[tuple[str, str], int | None] = {}

    def document(self, name: str) -> Any:
        if name not in self._documents:
            text, count = vetted(self._files(name), name)
            self._elements += count
            if len(self._documents) >= _limits.INCLUDES or self._elements > _limits.XML_ELEMENTS:
                raise ModelError(f"{name}: the model's files are past the limit, taken together.")
            self._documents[name] = document = libsbml.readSBMLFromString(_HEADER + text)
            _require_sound(document, name)
        return self._documents[name]

    def flattened(self, name: str) -> Any:
        """libSBML finds other files by itself, so each reference is pointed at a vetted copy."""
        if self._size(name, "", 0) > _limits.SUBMODEL_PARTS:
            raise ModelError(
                f"{name}: its submodels expand past the limit, {_limits.SUBMODEL_PARTS:,} parts."
            )
        with tempfile.TemporaryDirectory() as folder:
            copies = {each: f"{folder}/{k}.xml" for k, each in enumerate(self._documents)}
            for each, document in self._documents.items():
                for external in _listed(document, "comp", "getListOfExternalModelDefinitions"):
                    used = (each, external.getId()) in self._sizes
                    target = (
                        copies[beside(each, external.getSource())] if used else f"{folder}/none"
                    )
                    external.setSource(target)
                    external.unsetMd5()
                libsbml.writeSBMLToFile(document, copies[each])
            return _flattened(copies[name], Path(folder, "flat.xml"), name)

    def _size(self, name: str, reference: str, depth: int) -> int:
        """How many parts a model has, with its submodels written out. "" is the file's main one."""
        key = name, reference
        if depth > _limits.DEPTH or self._sizes.get(key, 0) is None:
            raise ModelError(f"{name}: the model {reference!r} holds itself, or nests too deeply.")
        if key not in self._sizes:
            self._sizes[key] = None
            document = self.document(name)
            plugin, main = document.getPlugin("comp"), document.getModel()
            external = plugin and plugin.getExternalModelDefinition(reference)
            own = main is not None and reference in ("", main.getId())
            model = main if own else plugin and plugin.getModelDefinition(reference)
            if external:
                other = beside(name, external.getSource())
                self._sizes[key] = self._size(other, external.getModelRef(), depth + 1)
            elif model:
                inner = _listed(model, "comp", "getListOfSubmodels")
                sizes = [self._size(name, sub.getModelRef(), depth + 1) for sub in inner]
                self._sizes[key] = 1 + model.getListOfAllElements().getSize() + sum(sizes)
            else:
                raise ModelError(f"{name} has no model {reference!r:.60} to use as a submodel.")
        return self._sizes[key] or 0


def _unsupported(document: Any) -> Iterator[str]:
    model = document.getModel()
    for plugin in map(document.getPlugin, range(document.getNumPlugins())):
        package = plugin.getPackageName()
        if package not in _HARMLESS and document.getPackageRequired(package):
            yield f"the SBML package {package!r}"
    if any(_listed(model, "fbc", "getListOfObjectives")) or any(
        _listed(model, "fbc", "getListOfFluxBounds")
    ):
        yield "flux balance"
    if _DELAY in libsbml.writeSBMLToString(document):
        yield "a delay"
    if any(rule.isAlgebraic() and rule.isSetMath() for rule in model.getListOfRules()):
        yield "an algebraic rule"
    for reaction in model.getListOfReactions():
        if reaction.getFast():
            yield f"a fast reaction, {reaction.getId()}"
        bounds = reaction.getPlugin("fbc")
        law = reaction.getKineticLaw()
        if bounds and bounds.isSetLowerFluxBound() and law is None:
            yield "flux balance"
        if law is not None and all(map(law.getParameter, _COBRA)):
            yield "flux balance"
    for event in model.getListOfEvents():
        delay, priority = event.getDelay(), event.getPriority()
        if delay and delay.isSetMath() and not _is_zero(delay.getMath()):
            yield f"a delayed event, {event.getId()}".rstrip(", ")
        if priority and priority.isSetMath():
            yield f"a prioritised event, {event.getId()}".rstrip(", ")


def _is_zero(math: Any) -> bool:
    return bool(math.isNumber() and math.getValue() == 0)
