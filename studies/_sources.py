"""The table in which a report says whose values are whose."""

from collections.abc import Sequence

from ..validate import Table

PAPER, OURS, TUNED = "paper", "our choice", "tuned"


def sources(rows: Sequence[Sequence[str]], note: str = "") -> Table:
    return Table("The paper's values and ours", ["quantity", "value", "source"], rows, note)
