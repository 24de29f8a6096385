"""Write a report's folder, and read it back."""

from __future__ import annotations

import contextlib
import json
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from ... import numeric
from ...model import Error, InputError
from ...numeric._internals import require_format, sibling
from .._judging._finding import Finding
from .._pages._figures import rendered
from .._pages._html import page
from .._verdicts._plot import SIZE
from .._verdicts._verdict import Verdict
from ._contents import REPORT_FORMAT, Contents, Listing, ModelEntry, Picture, Unjudged
from ._junit import junit
from ._records import case_record, read_case

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OURS = re.compile(r"(figures|data)/[a-z0-9-]+\.(svg|pdf|nc)")
_PROVENANCE = ("command", "seed", "created", "seconds", "versions")


def slugs(names: Iterable[str]) -> list[str]:
    """A file name for each, which is safe on any system and unlike the others."""
    taken: dict[str, None] = {}
    for name in names:
        ascii_ = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = "-".join(re.findall("[a-z0-9]+", ascii_.lower()))[:70].strip("-") or "claim"
        numbered = (stem + f"-{k}" * (k > 1) for k in range(1, len(taken) + 2))
        taken[next(slug for slug in numbered if slug not in taken)] = None
    return list(taken)


def write_text(path: Path, text: str) -> None:
    _write(path, text.encode("utf-8", "replace"))


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with sibling(path) as draft:
            draft.write_bytes(content)
            draft.replace(path)
    except OSError as error:
        raise Error(f"could not write {path}: {error.strerror or error}.") from error


def write_folder(report: Any, folder: Path) -> Path:
    """Write all the files of a `Report`, and return the path of its page."""
    contents, verdicts = report._contents, report.verdicts
    earlier = _listed_files(folder)
    datasets = {id(data): (name, data) for name, data in contents.sweeps}
    for verdict in verdicts:
        datasets.setdefault(id(verdict.data), (verdict.name, _judged_part(verdict.data)))
    stems = slugs(name for name, _ in datasets.values())
    stored = {key: f"data/{stem}.nc" for key, stem in zip(datasets, stems, strict=True)}
    stems = slugs(item.name for item in [*verdicts, *contents.pictures])
    drawn = [_verdict_figure(verdict) for verdict in verdicts]
    figures = {
        f"figures/{stem}.{suffix}": content
        for stem, files in zip(stems, [*drawn, *(p.files for p in contents.pictures)], strict=True)
        for suffix, content in files.items()
    }
    record = report.to_dict() | {
        "summary": contents.summary,
        "models": [asdict(model) for model in contents.models],
        "tables": [asdict(listing) for listing in contents.listings],
        "figures": [
            {
                "name": p.name,
                "caption": p.caption,
                "files": [f"figures/{stem}.{s}" for s in p.files],
            }
            for p, stem in zip(contents.pictures, stems[len(verdicts) :], strict=True)
        ],
        "sweeps": [{"name": name, "data": stored[id(data)]} for name, data in contents.sweeps],
        "files": [*stored.values(), *figures],
    }
    for entry, verdict in zip(record["verdicts"], verdicts, strict=True):
        entry |= {"data": stored[id(verdict.data)], "claim": case_record(verdict._case)}
    sources = [entry["data"] for entry in record["verdicts"]]
    claims = list(zip(verdicts, [files.get("svg") for files in drawn], sources, strict=True))
    html = page("report.html", report=report, contents=contents, claims=claims)
    # Nothing is touched until all has been drawn.
    for key, (_, data) in datasets.items():
        numeric.save(data, folder / stored[key])
    for name, content in figures.items():
        _write(folder / name, content)
    write_text(folder / "report.json", json.dumps(record, indent=1, allow_nan=False) + "\n")
    write_text(folder / "junit.xml", junit(report.title, verdicts, report.unjudged))
    write_text(folder / "report.html", html)
    for name in earlier - set(record["files"]):
        (folder / name).unlink(missing_ok=True)
    return folder / "report.html"


def _judged_part(data: xr.Dataset) -> xr.Dataset:
    """Without a simulator's other outputs, which the sweep's own file holds."""
    kept = {"value", "sampling_error", "numerical_error", "status", "samples", "completed"}
    kept |= {f"second_{name}" for name in kept}
    return data[[name for name in data if name in kept]] if "outputs" in data.attrs else data


def _verdict_figure(verdict: Verdict) -> dict[str, bytes]:
    def draw(figure: Figure) -> None:
        bottom = 0.14 if verdict._law is None else 0.41  # The residuals go beneath.
        ax = verdict.plot(figure.add_axes((0.2, bottom, 0.77, 0.95 - bottom)))
        for panel in (ax, *ax.child_axes):
            panel.minorticks_off()  # They would take a third of the figure's time.

    untested = isinstance(verdict._case.subject, Finding)
    size = SIZE if verdict._law else (SIZE[0], 3.2)
    return {} if untested else rendered(draw, (), size, layout=None)


def _listed_files(folder: Path) -> set[str]:
    """What an earlier report in this folder wrote. Nothing else there is ever removed."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        listed = json.loads((folder / "report.json").read_bytes())["files"]
        return set(filter(_OURS.fullmatch, listed))
    return set()


def read_folder(folder: Path) -> tuple[str, list[Verdict], Contents]:
    folder = folder.parent if folder.is_file() else folder
    source = folder / "report.json"
    if not source.is_file():
        below = sorted(path.parent.name for path in folder.glob("*/report.json"))
        hint = f" These folders in it have one: {', '.join(below)}." * bool(below)
        raise InputError(f"{folder} holds no report: there is no report.json in it.{hint}")
    try:
        record = json.loads(source.read_bytes())
        require_format(record["format"], REPORT_FORMAT, source)
        return _read(record, folder)
    except Error:
        raise
    except OSError as error:
        raise InputError(f"could not read {error.filename}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(f"the report in {folder} is damaged ({error!r:.100}).") from error


def _read(record: dict[str, Any], folder: Path) -> tuple[str, list[Verdict], Contents]:
    def path(name: str) -> Path:
        if not _OURS.fullmatch(name):
            raise ValueError(f"{name} is no file of a report")
        return folder / name

    names = dict.fromkeys(entry["data"] for entry in [*record["sweeps"], *record["verdicts"]])
    datasets = {name: numeric.open(path(name)) for name in names}
    verdicts = [Verdict(read_case(v["claim"]), datasets[v["data"]]) for v in record["verdicts"]]
    pictures = [
        Picture(f["name"], f["caption"], {n[-3:]: path(n).read_bytes() for n in f["files"]})
        for f in record["figures"]
    ]
    contents = Contents(
        record["summary"],
        [ModelEntry(**model) for model in record["models"]],
        pictures,
        [Listing(**listing) for listing in record["tables"]],
        record["notes"],
        [Unjudged(**entry) for entry in record["unjudged"]],
        [(sweep["name"], datasets[sweep["data"]]) for sweep in record["sweeps"]],
        {name: record[name] for name in _PROVENANCE},
    )
    return record["title"], verdicts, contents
