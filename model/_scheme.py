"""A model's reactions as SymPy data."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import sympy as sp

from ._errors import InputError
from ._large_size import leading_term
from ._operations import Refusal

ReactionNoise = Literal["jumps", "langevin"]
REACTION_NOISES = ("jumps", "langevin")
# Terms that agree to this share cancel exactly. Otherwise rounding would decide, at a whole count,
# whether n >= V/10 holds and whether 1 - n/K is negative.
COUNT_ROUNDING = 2.0**-46


def whole(amount: Any) -> Any:
    """The nearest whole count, for an array of NumPy or JAX. A half goes to the even one."""
    return ((amount * 2.0**20).round() * 2.0**-20).round() + 0.0


@dataclass(frozen=True)
class Reaction:
    """An event that happens at `rate` and adds `changes` to the species that it alters.

    In a model with a size N, the rate at counts N*x is `N*leading + correction + ...`. In those
    two, a species' symbol stands for its density x.
    """

    text: str  # such as "S + I -> 2 I"
    changes: tuple[tuple[sp.Symbol, sp.Expr], ...]
    rate: sp.Expr
    leading: sp.Expr | None = None
    correction: sp.Expr | None = None

    def change(self, state: sp.Symbol) -> sp.Expr:
        """What one event adds to a state."""
        return dict(self.changes).get(state, sp.S.Zero)


@dataclass(frozen=True)
class Scheme:
    """All the reactions of a model.

    Attributes:
        species: The states that appear in a reaction, in the model's order.
        flowing: The states that a differential equation of their own moves too.
        rate_equations: Each state's rate of change without noise; with a size, to leading order.
        noise: How the randomness of the events is treated. None ignores it.
        size: The parameter that laws of large populations send to infinity.
    """

    reactions: tuple[Reaction, ...]
    species: tuple[sp.Symbol, ...]
    flowing: tuple[sp.Symbol, ...]
    rate_equations: tuple[sp.Expr, ...]
    noise: ReactionNoise | None = None
    size: sp.Symbol | None = None

    def leading_term(self, expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """An expression at large size: the power of the size, and its coefficient in densities."""
        try:
            return leading_term(expr, self.size, self.species)
        except Refusal as refusal:
            raise InputError(f"as {self.size} grows, a part of {expr} {refusal}.") from None

    @cached_property
    def conserved(self) -> dict[sp.Symbol, sp.Expr]:
        """The sums of species that no reaction changes, whatever the rates and parameters.

        Each is keyed by a species that it alone holds, with the coefficient 1.
        """
        still = [x for x in self.species if x not in self.flowing]
        rows: dict[tuple[int, sp.Expr], dict[int, sp.Expr]] = {}
        for number, reaction in enumerate(self.reactions):
            for state, change in reaction.changes:
                if state in still:
                    for term, share in change.as_coefficients_dict().items():
                        rows.setdefault((number, term), {})[still.index(state)] = share
        entries = {(i, j): v for i, row in enumerate(rows.values()) for j, v in row.items()}
        reduced, pivots = sp.SparseMatrix(len(rows), len(still), entries).to_DM().to_field().rref()
        matrix = reduced.to_Matrix()
        return {
            state: state - sp.Add(*(matrix[i, j] * still[pivot] for i, pivot in enumerate(pivots)))
            for j, state in enumerate(still)
            if j not in pivots
        }
