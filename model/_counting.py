"""Restate concentrations as counts, which single events can change."""

import sympy as sp

from ._equations import unused_name
from ._printer import to_text
from ._reading import Reading
from ._statements import Statement


def text_in_counts(reading: Reading) -> str:
    """The text, with a count `X_count` for each species that reactions change by `(n/V) X`.

    `X` stays, as the definition `X_count/V`.
    """
    scope, text = reading.scope, reading.scope.source.text
    taken = {*scope.symbols, *scope.definitions}
    volumes = _volumes(reading)
    counts = {name: unused_name(f"{name}_count", taken) for name in volumes}

    def scaled(name: str, expr: sp.Expr) -> str:
        return to_text(expr * volumes.get(name, 1), taken)

    def restated(statement: Statement) -> str:
        parts, names = statement.parts, statement.names
        if statement.kind == "initial":
            return f"{counts[statement.name]}(0) = {scaled(statement.name, scope.finite(parts[0]))}"
        if statement.kind == "box":
            ends = ", ".join(scaled(statement.name, scope.finite(end)) for end in parts)
            return f"{counts[statement.name]} in [{ends}]"
        if statement.kind == "reset":
            pairs = zip(names, map(scope.finite, parts[1:]), strict=True)
            changes = ", ".join(f"{counts.get(n, n)} = {scaled(n, value)}" for n, value in pairs)
            return f"when {to_text(scope.condition(parts[0], {}), taken)}: {changes}"
        terms = [
            f"({scaled(n, scope.finite(amount))}) {counts.get(n, n)}".removeprefix("(1) ")
            for n, amount in zip(names, parts, strict=False)
        ]
        sides = terms[: statement.reactants], terms[statement.reactants :]
        rate = text[statement.span[1] : statement.whole[1]]
        return " -> ".join(" + ".join(side) or "0" for side in sides) + rate

    pieces, done = [], 0
    for statement in reading.statements:
        changed = {statement.name, *statement.names} & counts.keys()
        if changed and statement.kind in ("initial", "box", "reset", "reaction"):
            pieces += [text[done : statement.whole[0]], restated(statement)]
            done = statement.whole[1]
    shown = [f"\n{n} = {counts[n]}/({to_text(v, taken)}); output {n}" for n, v in volumes.items()]
    return "".join([*pieces, text[done:], *shown])


def _volumes(reading: Reading) -> dict[str, sp.Expr]:
    """For each such species, the formula in the parameters that divides all its changes."""
    equations, found = reading.equations, {}
    assert equations.scheme is not None
    for species in equations.scheme.species:
        written = [
            reading.scope.finite(amount)
            for statement in reading.statements
            if statement.kind == "reaction"
            for name, amount in zip(statement.names, statement.parts, strict=False)
            if name == species.name
        ]
        divisors = {sp.denom(amount.as_coeff_Mul()[1]) for amount in written if amount != 0}
        if len(divisors) == 1 and species not in equations.scheme.flowing:
            [volume] = divisors
            if volume.free_symbols and volume.free_symbols <= set(equations.parameters):
                found[species.name] = volume
    return found
