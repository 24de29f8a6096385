"""How a report says whose values are whose, and where each claim's bound comes from."""

from collections.abc import Sequence

from ..validate import Table

PAPER, OURS, TUNED = "paper", "our choice", "tuned"

# What stands for zero in a bound: far above the solvers' errors, and far below any effect.
ZERO = 1e-6
# Where a paper tells two states apart without a number, each reaches halfway to the other.
HALF = 0.5

BOUNDS = (
    "A law has no bound to choose: it is judged against its formula, within the errors of the "
    "simulation. Every other claim says whether its bound comes from the paper or from theory. "
    "Where the paper tells two states apart and gives no number, the bound lies halfway between "
    f"them. {ZERO:g} stands for zero. A claim that is refuted as expected did not reproduce."
)


def from_paper(words: str) -> str:
    """A claim's note, for a bound that is a reading of the paper's words."""
    return f"Bound from the paper: {words}"


def from_theory(argument: str) -> str:
    """A claim's note, for a bound that follows from the equations."""
    return f"Bound from theory: {argument}"


def sources(rows: Sequence[Sequence[str]], note: str = "") -> Table:
    return Table("The paper's values and ours", ["quantity", "value", "source"], rows, note)
