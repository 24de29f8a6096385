"""Fill the templates: a report's page, the index of several, and the displays for a notebook."""

from __future__ import annotations

import base64
import functools
import math
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import TYPE_CHECKING, Any

import jinja2

from .._judging._finding import percent
from .._judging._statements import Statement
from ._typeset import Typesetter

if TYPE_CHECKING:
    from .._report._report import Report
    from .._verdicts._verdict import Verdict

_MOST_ROWS = 60
_DIGITS = {"measured": 10, "predicted": 10, "residual": 3, "distance": 3}


@functools.cache
def _templates() -> jinja2.Environment:
    def source(name: str) -> str:
        return (resources.files(__package__) / name).read_text("utf-8")

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"image": _image, "cells": _cells, "budget": _budget, "words": _words}
    environment.filters["percent"] = percent
    return environment


def report_page(report: Report, figures: Sequence[bytes | None], sources: Sequence[str]) -> str:
    claims = list(zip(report.verdicts, figures, sources, strict=True))
    page = _templates().get_template("report.html")
    return page.render(report=report, contents=report._contents, claims=claims, tex=Typesetter())


def index_page(reports: Mapping[str, Report]) -> str:
    return _templates().get_template("index.html").render(reports=reports, tex=Typesetter())


def report_fragment(report: Report) -> str:
    return _templates().get_template("notebook.html").render(report=report, verdict=None)


def verdict_fragment(verdict: Verdict) -> str:
    return _templates().get_template("notebook.html").render(report=None, verdict=verdict)


def _image(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _cells(verdict: Verdict) -> dict[str, Any]:
    table = verdict.table
    columns = [str(name) for name in table.columns]
    digits = [_DIGITS.get(name, 2 if name.endswith("_error") else 12) for name in columns]

    def text(value: Any, places: int) -> str:
        if not isinstance(value, float):
            return str(value)
        return "–" if math.isnan(value) else f"{value:.{places}g}"

    rows = table.head(_MOST_ROWS).itertuples(index=False, name=None)
    return {
        "columns": [name.replace("_error", " error") for name in columns],
        "rows": [list(map(text, row, digits)) for row in rows],
        "count": len(table),
    }


def _budget(verdict: Verdict) -> list[tuple[str, str]]:
    def span(least: float, most: float) -> str:
        if not most:
            return "none"
        same = percent(least) == percent(most) or not least
        return "up to " * (not least) + (
            percent(most) if same else f"{percent(least)} to {percent(most)}"
        )

    return [(kind, span(*sizes)) for kind, sizes in verdict._budget.items()]


def _words(verdict: Verdict) -> str:
    """A statement as a sentence, unless the claim's name says the same."""
    subject = verdict._case.subject
    words = subject._words(verdict._evidence.quantity) if isinstance(subject, Statement) else ""
    return "" if words == verdict.name else words
