"""The import rules: theory and simulation share nothing but the equations."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MAY_IMPORT = {
    "model": set(),
    "analytic": {"model"},
    "numeric": {"model"},
    "validate": {"model", "analytic", "numeric"},
    "studies": {"model", "analytic", "numeric", "validate"},
    "cli": {"model", "analytic", "numeric", "validate", "studies"},
}


def imports(source, package):
    """The full dotted path, as a tuple, of all that a module of the given package imports."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = tuple(node.module.split(".")) if node.module else ()
            yield from ((*base, *module, alias.name) for alias in node.names)


def violations(source, package):
    layer = package[1]
    for path in imports(source, package):
        if path[0] in MAY_IMPORT:  # A folder of the checkout, imported as if it stood alone.
            yield ".".join(path)
        elif path[0] == "nearcrit" and path[1:2] != (layer,):
            private = layer == "studies" and any(part.startswith("_") for part in path)
            if private or len(path) == 1 or path[1] not in MAY_IMPORT[layer]:
                yield ".".join(path)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_what_it_may(layer):
    found = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in (ROOT / layer).rglob("*.py")
        for name in violations(
            path.read_text("utf-8"), ("nearcrit", *path.parent.relative_to(ROOT).parts)
        )
    ]
    assert found == []


@pytest.mark.parametrize(
    ("source", "package"),
    [
        ("from ..numeric import sweep", "analytic"),
        ("from ... import analytic", "numeric._lanes"),
        ("def f():\n    import nearcrit.validate", "numeric"),
        ("import nearcrit", "model"),
        ("from .. import sweep", "analytic"),
        ("from ...analytic._law import Law", "studies.memory"),
    ],
)
def test_a_forbidden_import_is_noticed(source, package):
    assert list(violations(source, ("nearcrit", *package.split("."))))


@pytest.mark.parametrize(
    ("statement", "absent"),
    [
        ("import nearcrit", "jax sympy matplotlib numpy"),
        ("from nearcrit.cli import main; main(['--help'])", "jax sympy matplotlib numpy"),
        ("from nearcrit import critical_points, passage_time", "jax nearcrit.numeric"),
        ("from nearcrit import FirstPassage, sweep", "nearcrit.analytic matplotlib"),
    ],
)
def test_only_what_is_used_is_loaded(statement, absent):
    script = f"import sys\n{statement}\nprint([m for m in {absent.split()} if m in sys.modules])"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.splitlines()[-1] == "[]"
