"""Which column of a table is time, and what in the model the others measure."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ...model import InputError, Model
from .._tables._table import Table, key

_TIMES = "time t times step n generation year day hour minute second"
_TIMES += " steps generations years days hours minutes seconds yr h min sec s ms"


class Column(NamedTuple):
    """A column of measurements. `error` is the header of their standard errors, or a number."""

    header: str
    expression: str
    error: str | float | None = None


def asked_for(model: Model, time: Any, observe: Any, errors: Any) -> list[str]:
    """The names that a table is likely to be asked for, once the arguments' types are checked."""
    if time is not None and not isinstance(time, str):
        raise InputError(f"time= is the header of a column, not {time!r:.60}.")
    named = [time, errors, *(errors.values() if isinstance(errors, Mapping) else ())]
    return [name for name in (*named, *(_pairs(observe) or model.states)) if isinstance(name, str)]


def _pairs(observe: Any) -> dict[str, str]:
    """Expressions by column. One that is given without a column stands for both."""
    if observe is None:
        return {}
    listed = [observe] if isinstance(observe, str) else observe
    if isinstance(listed, Iterable):
        pairs = list(listed.items()) if isinstance(listed, Mapping) else [(e, e) for e in listed]
        if pairs and all(isinstance(part, str) for pair in pairs for part in pair):
            return dict(pairs)
    raise InputError(
        f'observe= maps columns to expressions, as in {{"slope": "2*x"}}, not {observe!r:.60}.'
    )


def choose(
    table: Table, model: Model, time: str | None, observe: Any, errors: Any
) -> tuple[str, list[Column]]:
    """The header of the times, and the columns to be fitted."""
    spreads = errors.values() if isinstance(errors, Mapping) else [errors]
    taken = {table.column(name) for name in spreads if isinstance(name, str)}
    pairs = _pairs(observe)
    if time is None:
        claimed = {h for name in pairs for h in table.replicates(name)} or set(model.states)
        clock = _named_time(table, taken | claimed)
    else:
        clock = table.column(time)
    found = _matched(table, model, pairs, {*taken, clock}, isinstance(observe, Mapping))
    rest = [h for h in table.numeric_headers if h not in {clock, *taken, *found}]
    if clock is None:
        if len(rest) != (1 if found else 2) and not (rest and rest[0] == table.headers[0]):
            raise InputError(
                f"say which column of {table.name} holds the times, with time=. "
                f"Its columns are {_listed(table.headers)}."
            )
        clock = rest.pop(0)
    if clock in found or (time is not None and _are_all(table, pairs, clock)):
        raise InputError(f"column {clock!r} cannot be both the time and a measurement.")
    found = found or _sole(table, model, pairs, rest)
    return clock, _with_errors(table, found, errors)


def _are_all(table: Table, pairs: dict[str, str], clock: str) -> bool:
    return any(table.replicates(name) == [clock] for name in pairs)


def _named_time(table: Table, taken: set[str]) -> str | None:
    open_to_it = [header for header in table.headers if header not in taken]
    for name in _TIMES.split():
        # Letters such as n and h name other things too, so they count only in the first place.
        alike = [h for h in open_to_it if key(h) == name and (name[1:] or name == "t")]
        alike += [h for h in open_to_it[:1] if key(h) == name and h not in alike]
        if len(alike) > 1 and name not in alike:
            raise InputError(f"{table.name} has times in {_listed(alike)}. Choose one with time=.")
        if alike:
            return table.column(name) if len(alike) > 1 else alike[0]
    return None


def _matched(
    table: Table, model: Model, pairs: dict[str, str], taken: set[str | None], required: bool
) -> dict[str, str]:
    """Expressions by header: those asked for, or else the model's names that head a column."""
    found: dict[str, str] = {}
    own = {name: name for name in (*model.states, *model.definitions)}
    for name, expression in (pairs or own).items():
        headers = table.replicates(name)
        if pairs and not headers and (required or len(pairs) > 1):
            raise table.missing(name)
        for header in headers:
            if header in taken or (not pairs and header != name and header in own):
                continue
            if header in found:
                raise InputError(
                    f"column {header!r} could be {found[header]!r} or {expression!r}. "
                    f"Say which, as in observe={{{header!r}: {expression!r}}}."
                )
            found[header] = expression
    return found


def _sole(table: Table, model: Model, pairs: dict[str, str], rest: list[str]) -> dict[str, str]:
    """The one column that is left, for the one thing that it can measure."""
    options = list(pairs.values() or model.states)
    if len(options) == 1 and rest and (len(rest) == 1 or _headed_alike(table, rest)):
        return dict.fromkeys(rest, options[0])
    if not rest:
        raise InputError(f"{table.name} has no column of measurements beside its times.")
    raise InputError(
        f"no column of {table.name} is named after {_listed(options)}. Say what is measured, as in "
        f"observe={{{rest[0]!r}: {options[0]!r}}}. Its columns are {_listed(table.headers)}."
    )


def _headed_alike(table: Table, headers: list[str]) -> bool:
    return table.replicates(headers[0]) == headers


def _with_errors(table: Table, found: dict[str, str], errors: Any) -> list[Column]:
    if not isinstance(errors, Mapping):
        spreads = dict.fromkeys(found, errors)
    else:
        spreads = {h: error for name, error in errors.items() for h in table.replicates(str(name))}
        if spreads.keys() != found.keys() or len(spreads) < len(errors) or None in errors.values():
            raise InputError(
                f"errors= must have one entry for each fitted column, {_listed(found)}, "
                f"but has {_listed(errors)}."
            )
    return [
        Column(header, found[header], table.column(error) if isinstance(error, str) else error)
        for header, error in sorted(spreads.items(), key=lambda pair: list(found).index(pair[0]))
    ]


def _listed(names: Iterable[Any]) -> str:
    return ", ".join(f"{name!r:.40}" for name in list(names)[:30]) or "none"
