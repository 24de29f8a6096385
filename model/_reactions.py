"""Give reactions their meaning: a scheme, and their part in each state's equation."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import count, islice
from typing import cast

import sympy as sp

from ._equations import Equations, symbol
from ._errors import suggestion
from ._large_size import Terms, large_size_terms
from ._operations import Refusal
from ._printer import number_text, to_text
from ._scheme import Reaction, ReactionNoise, Scheme
from ._scope import Noise, Scope
from ._statements import Statement


class Reactions:
    """Reads the statements of the kinds "reaction", "size" and "events"."""

    def __init__(self, scope: Scope, of: Mapping[str, Sequence[Statement]]) -> None:
        self.scope, self.source, self.of = scope, scope.source, of
        named = {name for statement in of["reaction"] for name in statement.names}
        self.species = tuple(symbol(name) for name in scope.states if name in named)

    def added_to(self, equations: Equations) -> Equations:
        """The whole model, from what its differential equations say."""
        size = self._size(equations.parameters)
        read = [self._reaction(statement, size) for statement in self.of["reaction"]]
        reactions = tuple(reaction for reaction, _ in read)
        own = dict(zip(equations.states, equations.drift, strict=True))
        written = _summed(own, [(reaction, reaction.rate) for reaction in reactions])
        for statement in self.of["flow"] if size else ():
            x = symbol(statement.name)
            own[x] = self._terms(own[x], int(x in self.species), size, statement).limit
        rows = zip(equations.states, equations.drift, equations.diffusion, strict=True)
        flowing = tuple(x for x, drift, row in rows if any(e != 0 for e in (drift, *row)))
        noise = cast(ReactionNoise, self.of["events"][0].name) if self.of["events"] else None
        scheme = Scheme(reactions, self.species, flowing, _summed(own, read), noise, size)
        drift = written if noise == "langevin" else scheme.rate_equations
        equations = replace(equations, drift=drift, scheme=scheme)
        return self._with_noise(equations, reactions) if noise else equations

    def _with_noise(self, equations: Equations, reactions: Sequence[Reaction]) -> Equations:
        """Each reaction brings a white noise whose intensity is its rate."""
        if equations.calculus != "ito":
            message = "the noise of reactions is Itô's. Remove this line."
            raise self.source.error(self.of["noise"][-1].span, message)
        taken = {*equations.noises, *self.scope.symbols, *self.scope.definitions}
        names = (name for k in count(1) if (name := f"xi_{k}") not in taken)
        roots = [sp.sqrt(reaction.rate) for reaction in reactions]
        diffusion = tuple(
            (*row, *(r.change(x) * root for r, root in zip(reactions, roots, strict=True)))
            for x, row in zip(equations.states, equations.diffusion, strict=True)
        )
        noises = (*equations.noises, *islice(names, len(reactions)))
        return replace(equations, diffusion=diffusion, noises=noises)

    def _size(self, parameters: Collection[sp.Symbol]) -> sp.Symbol | None:
        for statement in self.of["size"]:
            if symbol(statement.name) in parameters:
                return symbol(statement.name)
            hint = suggestion(statement.name, [p.name for p in parameters])
            message = (
                f"the size must be a parameter, a name that is given a plain number, and "
                f"{statement.name!r} is none.{hint}"
            )
            raise self.source.error(statement.span, message)
        return None

    def _reaction(self, statement: Statement, size: sp.Symbol | None) -> tuple[Reaction, sp.Expr]:
        """The reaction, and its rate in the rate equations."""
        *amounts, rate = map(self.scope.finite, statement.parts)
        if any(part.has(Noise) for part in (*amounts, rate)):
            message = "a reaction cannot hold a white noise. Write 'noise: jumps' or 'langevin'."
            raise self.source.error(statement.span, message)
        terms, split = list(zip(statement.names, amounts, strict=True)), statement.reactants
        net = dict.fromkeys(map(symbol, statement.names), sp.S.Zero)
        for place, (name, amount) in enumerate(terms):
            net[symbol(name)] += -amount if place < split else amount
        changes = tuple((x, net[x]) for x in self.species if net.get(x, 0) != 0)
        reaction = Reaction(f"{_side(terms[:split])} -> {_side(terms[split:])}", changes, rate)
        if size is None:
            return reaction, rate
        if any(change.has(size, *self.species) for _, change in changes):
            message = "with 'size:', what one event changes cannot depend on the size or a count."
            raise self.source.error(statement.span, message)
        leading, correction, limit = self._terms(rate, 1, size, statement)
        return replace(reaction, leading=leading, correction=correction), limit

    def _terms(self, expr: sp.Expr, power: int, size: sp.Symbol, statement: Statement) -> Terms:
        try:
            return large_size_terms(expr, power, size, self.species)
        except Refusal as refusal:
            wanted = f"grow in proportion to {size} at most" if power else "stay finite"
            message = (
                f"as {size} and all counts grow together, this must {wanted}, but a part of it "
                f"{refusal}. Write counts in it as shares of the size, as in k*A*B/{size}, or "
                f"remove 'size: {size}'."
            )
            raise self.source.error(statement.right, message) from None


def _summed(
    own: Mapping[sp.Symbol, sp.Expr], rates: Sequence[tuple[Reaction, sp.Expr]]
) -> tuple[sp.Expr, ...]:
    terms = {state: [side] for state, side in own.items()}
    for reaction, rate in rates:
        for state, change in reaction.changes:
            terms[state].append(change * rate)
    return tuple(sp.Add(*parts) for parts in terms.values())


def _side(terms: Sequence[tuple[str, sp.Expr]]) -> str:
    def amount_text(amount: sp.Expr) -> str:
        if amount.is_Symbol or (amount.is_Rational and amount >= 0):
            return "" if amount == 1 else f"{number_text(amount)} "
        return f"({to_text(amount)}) "

    return " + ".join(amount_text(amount) + name for name, amount in terms) or "0"
