"""What MkDocs needs help with: names that load lazily, and formulas that show without a script."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert

_LAYER = re.compile(r"^::: nearcrit\.(model|analytic|numeric|validate)$", re.MULTILINE)
_CODE_OR_FORMULA = re.compile(r"<code.*?</code>|\$([^$<]+)\$", re.DOTALL)


def on_page_markdown(markdown: str, **_: object) -> str:
    def with_members(layer: re.Match[str]) -> str:
        stub = (Path(__file__).parents[1] / layer[1] / "__init__.pyi").read_text("utf-8")
        members = sorted(re.findall(r"from (\S+) import (\w+)", stub), key=lambda pair: pair[1])
        options = "\n    options: {heading_level: 3}"
        return "\n\n".join([layer[0], *(f"{layer[0]}{at}.{name}{options}" for at, name in members)])

    return _LAYER.sub(with_members, markdown)


def on_page_content(content: str, **_: object) -> str:
    return _CODE_OR_FORMULA.sub(lambda m: convert(html.unescape(m[1])) if m[1] else m[0], content)
