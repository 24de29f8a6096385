"""The import rules: theory and simulation share nothing but the equations."""

import ast
import functools
import subprocess
import sys
from graphlib import TopologicalSorter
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
# Each folder or module of a layer uses only those after it.
ORDER = {
    "analytic": """_derive _laws _cycles _cycle_points _periodic _jumps _line _weak_noise _centre
        _series _law _code _formulas _critical_curve _nearby _critical_points _fixed_points _points
        _display _closed_forms _normal_forms _search _action _diffusion _kernels _symbolic""",
    "numeric": """_sweep _simulate _measures _simulator _jumps _noise _ode _native _engine
        _storage
        _files _compile _contract _machine""",
    "validate": """_plugin _assertions _check_model _check_cycles _explore _fit _design _claims
        _report _check _fitting _verdicts _pages _judging _statistics _tables""",
}


@functools.cache
def imports(source, package):
    """The full dotted path, as a tuple, of all that a module of the given package imports."""
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found += [tuple(alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = tuple(node.module.split(".")) if node.module else ()
            found += [(*base, *module, alias.name) for alias in node.names]
    return found


def violations(source, package):
    layer = package[1]
    for path in imports(source, package):
        if path[0] in MAY_IMPORT:  # A folder of the checkout, imported as if it stood alone.
            yield ".".join(path)
        elif path[0] == "nearcrit" and path[1:2] != (layer,):
            offered = ("_internals",) * (layer != "studies")
            private = path[2:3] != offered and any(part.startswith("_") for part in path)
            if private or len(path) == 1 or path[1] not in MAY_IMPORT[layer]:
                yield ".".join(path)


def uses(layer):
    """For each module of a layer, the modules of that layer that it imports, anywhere in it."""
    paths = {p.relative_to(ROOT).with_suffix("").parts: p for p in (ROOT / layer).rglob("*.py")}
    return {
        module: {
            next((m for m in (name[1:], (*name[1:], "__init__")) if m in paths), name[1:-1])
            for name in imports(path.read_text("utf-8"), ("nearcrit", *module[:-1]))
            if name[:2] == ("nearcrit", layer)
        }
        for module, path in paths.items()
    }


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_no_modules_import_each_other_in_a_circle(layer):
    graph = uses(layer)
    assert set(TopologicalSorter(graph).static_order()) >= graph.keys()  # or it raises the circle


@pytest.mark.parametrize("layer", ORDER)
def test_a_folder_uses_only_those_after_it(layer):
    order, graph = ["__init__", "_internals", *ORDER[layer].split()], uses(layer)
    assert {module[1] for module in graph} == set(order)
    upward = [
        f"{'/'.join(module)} imports {'/'.join(other)}"
        for module, used in graph.items()
        for other in used
        if len(other) == 1 or order.index(other[1]) < order.index(module[1])
    ]
    assert upward == []


@pytest.mark.parametrize("layer", ["model", "analytic", "numeric", "validate"])
def test_a_layer_offers_no_internals_that_go_unused(layer):
    stub = (ROOT / layer / "_internals.pyi").read_text("utf-8")
    used = {
        name[-1]
        for other in MAY_IMPORT.keys() - {layer}
        for path in (ROOT / other).rglob("*.py")
        for name in imports(
            path.read_text("utf-8"), ("nearcrit", *path.parent.relative_to(ROOT).parts)
        )
        if name[1:3] == (layer, "_internals")
    }
    assert {name[-1] for name in imports(stub, ("nearcrit", layer))} == used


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
        ("from ...analytic._internals import centre_of", "studies.memory"),
        ("from ..analytic._search._field import Field", "validate"),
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
