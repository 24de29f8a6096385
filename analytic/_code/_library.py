"""Supporting functions by name, from which generated code takes those that it calls."""

from __future__ import annotations

import ast
import functools
import re
from collections.abc import Mapping
from importlib import resources

_WORD = re.compile(r"[A-Za-z_]\w*")


def needed(library: Mapping[str, str], source: str) -> dict[str, str]:
    """The entries that the source uses, directly or not, in the library's order."""
    found: set[str] = set()
    pending = [source]
    while pending:
        for word in set(_WORD.findall(pending.pop())) & library.keys() - found:
            found.add(word)
            pending.append(library[word])
    return {name: text for name, text in library.items() if name in found}


def paragraphs(text: str, name: str) -> dict[str, str]:
    """A library written as one text, two blank lines apart; ``name`` matches each one's name."""
    entries = (entry.strip("\n") for entry in text.split("\n\n\n"))
    return {re.findall(name, entry)[0]: entry for entry in entries}


@functools.cache
def python_library(*files: str) -> dict[str, str]:
    """The private functions and constants of our own modules, read without importing them.

    The files are named from the top of the package, as in "model/_functions/_jax.py".
    """
    library: dict[str, str] = {}
    for file in files:
        layer, _, path = file.partition("/")
        text = (resources.files(f"nearcrit.{layer}") / path).read_text(encoding="utf-8")
        lines, own = text.splitlines(), {}
        for node in ast.parse(text).body:
            if isinstance(node, ast.FunctionDef):
                first = min([node.lineno, *(part.lineno for part in node.decorator_list)])
                own[node.name] = "\n".join(lines[first - 1 : node.end_lineno])
            elif isinstance(node, ast.Assign | ast.Expr) and lines[node.lineno - 1][0] == "_":
                statement = "\n".join(lines[node.lineno - 1 : node.end_lineno])
                names = _WORD.findall(statement)
                own[names[0]] = f"{own.get(names[0], '')}\n{statement}".strip()
        library |= {name: source for name, source in own.items() if name.startswith("_")}
    return library
