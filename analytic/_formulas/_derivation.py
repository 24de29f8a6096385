"""The steps by which a law was found."""

from __future__ import annotations

import html
import re
from dataclasses import dataclass

from .._symbolic._latex import stacked as stacked
from .._symbolic._latex import text_latex


@dataclass(frozen=True)
class Step:
    """A sentence in plain text, and the display mathematics that follows it, if any."""

    text: str
    latex: str = ""


class Derivation(tuple[Step, ...]):
    """A law's steps in order. A notebook typesets them, and ``latex`` goes into a paper."""

    __slots__ = ()

    @property
    def latex(self) -> str:
        """A LaTeX fragment, which needs the package amsmath."""
        items = (
            r"\item{} " + text_latex(step.text) + (f"\n\\[ {step.latex} \\]" if step.latex else "")
            for step in self
        )
        return "\n".join([r"\begin{enumerate}", *items, r"\end{enumerate}", ""])

    def _repr_markdown_(self) -> str:
        return "\n\n".join(
            f"**{number}.** {_text_markdown(step.text)}"
            + (f"\n\n$${step.latex}$$" if step.latex else "")
            for number, step in enumerate(self, 1)
        )

    def __str__(self) -> str:
        return "\n".join(
            f"{number}. {step.text}" + (f"\n     {step.latex}" if step.latex else "")
            for number, step in enumerate(self, 1)
        )


def _text_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]$]", r"\\\g<0>", html.escape(text, quote=False))
