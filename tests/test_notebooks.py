"""The notebooks run from top to bottom, use public names only, and are stored without output."""

import json
import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@each_notebook
def test_a_notebook_is_clean_and_uses_public_names(path):
    cells = [c for c in json.loads(path.read_text("utf-8"))["cells"] if c["cell_type"] == "code"]
    assert not any(cell["outputs"] for cell in cells)
    assert not re.search(r"(\.|import )_\w", "".join("".join(cell["source"]) for cell in cells))


@pytest.mark.slow
@each_notebook
def test_a_notebook_runs_and_draws(path):
    pytest.importorskip("nbclient")
    executed = runpy.run_path(str(ROOT / "docs" / "_gallery.py"))["executed"]
    assert any(cell["outputs"] for cell in executed(path).cells)
