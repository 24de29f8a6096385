"""A hook for MkDocs that turns $...$ into MathML, so that the site needs no script to show it."""

import html
import re

from latex2mathml.converter import convert

_CODE_OR_FORMULA = re.compile(r"<code.*?</code>|\$([^$<]+)\$", re.DOTALL)


def on_page_content(content: str, **_: object) -> str:
    return _CODE_OR_FORMULA.sub(lambda m: convert(html.unescape(m[1])) if m[1] else m[0], content)
