"""Compose model text: from SymPy expressions, or from older text with new values."""

from collections.abc import Container, Iterable, Mapping
from typing import Any

import sympy as sp

from ._equations import Reset, symbol
from ._errors import InputError
from ._printer import number_text, to_text
from ._reading import Reading
from ._source import Source
from ._statements import parse
from ._values import exact


def edited_text(reading: Reading, changes: Mapping[str, sp.Expr]) -> str:
    """The text with new values in place, and its comments and layout kept."""
    text, pieces, done, written = reading.scope.source.text, [], 0, set()
    defined = {*reading.scope.symbols, *reading.definitions}
    for statement in reading.statements:
        if statement.kind in ("value", "initial") and statement.name in changes:
            pieces += [
                text[done : statement.right[0]],
                number_text(changes[statement.name], defined),
            ]
            done = statement.right[1]
            written.add(statement.name)
    text = "".join(pieces) + text[done:]
    for name in reading.scope.states:
        if name in changes and name not in written:
            text = f"{text.rstrip()}\n{name}(0) = {number_text(changes[name], defined)}\n"
    return text


def text_with_noise(source: Source, noise: str | None) -> str:
    """The text with another noise for its reactions, in the place of the line that it had."""
    line = f"noise: {noise}" if noise else ""
    text = _replaced(source, ("events",), line)
    return f"{text.rstrip()}\n\n{line}\n" if noise and text == source.text else text


def text_without_reactions(source: Source, reading: Reading) -> str:
    """The text with each state's whole differential equation in the place of the reactions."""
    equations, defined = reading.equations, {*reading.scope.symbols, *reading.definitions}
    noises = [symbol(name) for name in equations.noises]
    lines = [
        f"{state}' = {to_text(sp.Add(drift, *map(sp.Mul, row, noises)), defined)}"
        for state, drift, row in zip(
            equations.states, equations.drift, equations.diffusion, strict=True
        )
    ]
    rest = _replaced(source, ("reaction", "flow", "size", "events"), "")
    return "\n".join([rest.rstrip(), "", *lines])


def _replaced(source: Source, kinds: Container[str], new: str) -> str:
    pieces, done = [], 0
    for statement in parse(source):
        if statement.kind in kinds:
            pieces += [source.text[done : statement.whole[0]], new]
            done = statement.whole[1]
    return "".join(pieces) + source.text[done:]


def text_from_sympy(
    equations: Mapping[Any, Any],
    parameters: Mapping[Any, Any],
    initial: Mapping[Any, Any],
    box: Mapping[Any, tuple[Any, Any]],
    kind: str,
    noise: str,
    resets: Iterable[Reset] = (),
) -> str:
    if kind not in ("flow", "map") or noise not in ("ito", "stratonovich"):
        raise InputError("kind is 'flow' or 'map', and noise is 'ito' or 'stratonovich'.")
    if not isinstance(equations, Mapping):
        raise InputError("give the equations as a dict: {state: right side}.")
    defined = {str(key) for key in (*equations, *parameters)}

    def name(key: Any) -> str:
        return to_text(sp.Symbol(str(key)))

    def text(value: Any) -> str:
        if isinstance(value, sp.Basic) and not value.is_number:
            return to_text(value, defined)
        return number_text(exact("a value that is not a SymPy expression", value), defined)

    motion = "'" if kind == "flow" else "[n+1]"
    lines = [f"{name(state)}{motion} = {text(side)}" for state, side in equations.items()]
    lines += [f"{name(key)} = {text(value)}" for key, value in parameters.items()]
    lines += [f"{name(state)}(0) = {text(value)}" for state, value in initial.items()]
    lines += [f"{name(state)} in [{text(lo)}, {text(hi)}]" for state, (lo, hi) in box.items()]
    for reset in resets:
        changes = ", ".join(f"{name(state)} = {text(value)}" for state, value in reset.assignments)
        lines.append(f"when {to_text(reset.condition, defined)}: {changes}")
    if noise == "stratonovich":
        lines.append("noise: stratonovich")
    return "\n".join(lines)
