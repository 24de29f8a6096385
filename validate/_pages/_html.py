"""Fill the templates: a report's page, the index of several, and the displays for a notebook."""

from __future__ import annotations

import base64
import functools
from importlib import resources
from typing import Any

import jinja2

from .._judging._finding import percent
from ._symbols import symbols
from ._typeset import Typesetter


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
    environment.filters |= {"image": _image, "percent": percent, "symbols": symbols}
    return environment


def page(template: str, **context: Any) -> str:
    """A template of this folder, filled in. Within it, `tex` typesets formulas."""
    return _templates().get_template(template).render(**context, tex=Typesetter())


def _image(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
