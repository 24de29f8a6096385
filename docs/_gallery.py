"""Publish the notebooks with their output, and a sample report, as pages of the manual.

Building them runs every notebook. `NOTEBOOKS='3-*' mkdocs serve` runs only those that match.
"""

from __future__ import annotations

import base64
import os
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import nbclient
import nbformat
from markupsafe import escape

import nearcrit as nc
from nearcrit.validate._pages._typeset import Typesetter

ROOT = Path(__file__).resolve().parents[1]
_SAMPLE = "spruce_budworm", "r", (0.1, 0.8)
_AT_ONCE, _SECONDS = 2, 600  # notebooks; the time for one cell
_FORMULA = re.compile(r"(`[^`]*`)|\$\$(.+?)\$\$|\$([^$]+)\$", re.DOTALL)
_STYLE = """<style>
.glyphs { position: absolute; width: 0; height: 0 } .formula { overflow-x: auto }
.md-typeset svg.math { overflow: visible; max-width: none } .formula .row { display: block }
.formula .row { margin: .4em 0 } .nearcrit th, .nearcrit td { padding-right: 1em }
</style>"""
_INDEX = """# Gallery

The notebooks, with their output. `make lab` opens them to run.

{links}

[A sample report](sample-report.html), as this command writes it:

```sh
{command}
```
"""
_pages: dict[str, _Page] = {}


def executed(path: Path) -> Any:
    """A notebook with its output. Plots must show, and a study's verdicts be as expected."""
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    with tempfile.TemporaryDirectory() as folder:
        client = nbclient.NotebookClient(
            nbformat.read(path, 4), timeout=_SECONDS, resources={"metadata": {"path": folder}}
        )
        notebook = client.execute(env=environment)
    for cell in notebook.cells:  # Standard error has progress, and warnings that name their files.
        cell["outputs"] = [o for o in cell.get("outputs", []) if o.get("name") != "stderr"]
    outputs = [output for cell in notebook.cells for output in cell["outputs"]]
    shown = [output.get("data", {"text/plain": output.get("text", "")}) for output in outputs]
    text = " ".join(str(v) for data in shown for kind, v in data.items() if "image" not in kind)
    for cell in notebook.cells:
        drawn = any("image/png" in output.get("data", {}) for output in cell["outputs"])
        if cell.cell_type == "code" and ".plot(" in cell.source and not drawn:
            raise ValueError(f"A cell of {path.name} shows no figure:\n{cell.source}")
    if "study" in path.stem and ' unexpected"' in text:
        raise ValueError(f"{path.name} has an unexpected verdict.")
    for place in (folder, ROOT, sys.prefix, Path.home()):
        if f"{place}{os.sep}" in text:
            raise ValueError(f"The output of {path.name} names the folder {place}.")
    return notebook


class _Page:
    """A notebook as Markdown. HTML, which Markdown would mangle, stands in it as numbered marks."""

    def __init__(self, name: str, notebook: Any) -> None:
        self._name, self._tex = name, Typesetter()
        self._pieces: list[str] = []
        self.images: dict[str, bytes] = {}
        blocks = []
        for cell in notebook.cells:
            code = cell.cell_type == "code"
            blocks.append(f"```python\n{cell.source}\n```" if code else self._prose(cell.source))
            blocks += map(self._output, cell["outputs"])
        self.markdown = "\n\n".join(blocks)

    def filled(self, html: str) -> str:
        html = re.sub(r"<p>(%%\d+%%)</p>", r"\1", html)
        html = re.sub(r"%%(\d+)%%", lambda mark: self._pieces[int(mark[1])], html)
        return _STYLE + html + str(self._tex.glyphs)

    def _mark(self, html: str) -> str:
        self._pieces.append(str(html))
        return f"%%{len(self._pieces) - 1}%%"

    def _prose(self, text: str) -> str:
        def typeset(found: re.Match[str]) -> str:
            code, display, inline = found.groups()
            tex = self._tex
            return code or self._mark(
                tex.display(display) if display else tex.formula(inline, True)
            )

        return _FORMULA.sub(typeset, text)

    def _output(self, output: Any) -> str:
        data = output.get("data", {"text/plain": output.get("text", "")})
        if "application/vnd.jupyter.widget-view+json" in data:
            return "*This cell's sliders work only in a running notebook.*"
        if "image/png" in data:
            name = f"{self._name}-{len(self.images) + 1}.png"
            self.images[name] = base64.b64decode(data["image/png"])
            return f"![The figure that the cell above draws]({name})"
        if (
            "text/html" in data and "xr-wrap" not in data["text/html"]
        ):  # xarray's needs its scripts.
            return self._mark(data["text/html"])
        if rich := data.get("text/markdown") or data.get("text/latex"):
            return self._prose(rich)
        return self._mark(f"<pre><code>{escape(data['text/plain'])}</code></pre>")


def _notebooks() -> dict[Path, str]:
    """Each notebook that is to be published, with its title."""
    paths = sorted((ROOT / "notebooks").glob(os.environ.get("NOTEBOOKS", "*") + ".ipynb"))
    return {p: nbformat.read(p, 4).cells[0].source.splitlines()[0].lstrip("# ") for p in paths}


def on_config(config: Any) -> None:
    pages = [{title: f"gallery/{path.stem}.md"} for path, title in _notebooks().items()]
    config.nav.insert(1, {"Gallery": ["gallery/index.md", *pages]})


def on_files(files: Any, config: Any) -> None:
    from mkdocs.structure.files import File

    def add(name: str, content: str | bytes) -> None:
        files.append(File.generated(config, f"gallery/{name}", content=content))

    titles = _notebooks()
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        notebooks = list(pool.map(executed, titles))
    for path, notebook in zip(titles, notebooks, strict=True):
        page = _pages[f"gallery/{path.stem}.md"] = _Page(path.stem, notebook)
        for name, content in {f"{path.stem}.md": page.markdown, **page.images}.items():
            add(name, content)
    example, parameter, (low, high) = _SAMPLE
    command = f"nearcrit check examples/{example}.model --vary {parameter}={low}:{high}"
    report = nc.check_model(nc.example(example), parameter, (low, high), command=command)
    with tempfile.TemporaryDirectory() as folder:
        add("sample-report.html", report.save(folder).read_bytes())
    links = "\n".join(f"- [{title}]({path.stem}.md)" for path, title in titles.items())
    add("index.md", _INDEX.format(links=links, command=command))


def on_page_content(content: str, page: Any, **_: object) -> str:
    own = _pages.get(page.file.src_uri)
    return own.filled(content) if own else content
