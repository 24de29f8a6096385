"""A fit's record as plain text, and as HTML for notebooks."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...analytic._internals import kind_name

Record = Mapping[str, Any]

_MOST_CORRELATED = 8  # values for which all correlations are shown


def fit_text(fit: Record, states: Sequence[str]) -> str:
    rows = _rows(fit, states)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    notes = [f"Note: {note}" for note in fit["notes"]]
    parts = (_heading(fit), table, _distance(fit["distance"]), notes)
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def fit_html(fit: Record, states: Sequence[str]) -> str:
    def tagged(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    head, *body = _rows(fit, states)
    cells = "".join(f"<tr>{tagged('th', row[:1])}{tagged('td', row[1:])}</tr>" for row in body)
    table = f"<table><thead><tr>{tagged('th', head)}</tr></thead><tbody>{cells}</tbody></table>"
    heading, distance = (
        tagged("p", [" ".join(lines)] if lines else [])
        for lines in (_heading(fit), _distance(fit["distance"]))
    )
    notes = f"<ul>{tagged('li', fit['notes'])}</ul>" * bool(fit["notes"])
    # The classes keep MathJax away from dollar signs in the user's headers.
    return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{table}{distance}{notes}</div>'


def _heading(fit: Record) -> list[str]:
    observed = ", ".join(
        expression if header == expression else f"{expression} to {header!r}"
        for header, expression in fit["observe"].items()
    )
    outcome = "Converged" if fit["converged"] else "NOT CONVERGED"
    if fit["starts"] > 1:
        outcome += f"; {fit['starts_at_the_best']} of {fit['starts']} starts fit this well"
    squares = "Chi-squared" if fit["weighted"] else "Sum of squares"
    return [
        f"Fit of {fit['model']} from t = {fit['t0']:g}: {observed}, against {fit['time']!r}.",
        f"{outcome}. {squares} {fit['sum_of_squares']:.7g}, from {fit['measurements']} "
        f"measurements ({fit['degrees_of_freedom']} degrees of freedom).",
    ]


def _rows(fit: Record, states: Sequence[str]) -> list[list[str]]:
    names = list(fit["values"])
    shown = {name: f"{name}(0)" if name in states else name for name in names}
    paired = names[:-1] if len(names) <= _MOST_CORRELATED else []
    rows = [["", "estimate", "standard error", "95% interval"]]
    rows[0] += [f"corr. {shown[name]}" for name in paired]
    for place, name in enumerate(names):
        value, error = fit["values"][name], fit["errors"][name]
        span = _span(value, *fit["intervals"][name]) + " (profile)" * (name in fit["profiled"])
        correlations = [f"{fit['correlations'][name][other]:.3f}" for other in paired[:place]]
        spread = "undetermined" if error is None else f"{error:.3g}"
        rows.append([shown[name], _rounded(value, error, 3), spread, span, *correlations])
    return [row + [""] * (len(rows[0]) - len(row)) for row in rows]


def _distance(distance: Record | None) -> list[str]:
    if distance is None:
        return []
    point, time = distance["point"], distance["time"]
    name, kind = point["parameter"], kind_name(point["kind"])
    formula = f"({name} - {name}_c)/|{name}_c|" if distance["relative"] else f"{name} - {name}_c"
    lines = [
        f"The {kind} is at {name}_c = {point['value']:.6g}.",
        f"The distance {formula} is {_with_interval(distance)}.",
        f"The data lie {distance['side']} the {kind}."
        if distance["side"]
        else f"The data cannot tell on which side of the {kind} they lie.",
    ]
    if time:
        order = "" if time["exact"] else ", to leading order in the distance"
        lines.append(f"The implied {time['name']} is {_with_interval(time)}{order}.")
    return lines


def _with_interval(record: Record) -> str:
    value, low, high = record["value"], record["low"], record["high"]
    span = _span(value, low, high)
    return f"{_rounded(value, _reach(value, low, high), 2)} (95% interval: {span})"


def _span(value: float, low: float | None, high: float | None) -> str:
    reach = _reach(value, low, high)
    first = "-inf" if low is None else _rounded(low, reach, 2)
    return f"{first} to {'inf' if high is None else _rounded(high, reach, 2)}"


def _reach(value: float, *ends: float | None) -> float | None:
    return min((abs(end - value) for end in ends if end not in (None, value)), default=None)


def _rounded(value: float, error: float | None, digits: int) -> str:
    """With as many digits as show the first `digits` of the error."""
    if not error or not value:
        return f"{value:.6g}"
    count = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + digits
    return f"{value:.{min(max(count, 3), 12)}g}"
