"""SBML's events as resets.

An event's assignments are made at once, and may be due at the very start. A reset's are made one
after another, and only once its condition has turned true.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from .._errors import ModelError
from ._math import Writer, factor, names_in
from ._quantities import Quantities

# Events at the start may set off others. One that has not ended by then never does.
_MOST_ROUNDS = 20

Truths = Callable[[list[str]], list[bool]]


class Assignment(NamedTuple):
    """A state's new value, and the states that it is computed from."""

    text: str
    reads: frozenset[str]


class Events:
    """`spare` names the states in which a value waits until all others have been computed."""

    def __init__(self, quantities: Quantities) -> None:
        self._q = quantities
        self._states_behind = cache(self._behind)
        self.spare: list[str] = []

    def _behind(self, name: str) -> frozenset[str]:
        q = self._q
        if name in q.amounts:
            return frozenset([q.amounts[name]]) | self._states_behind(q.volume(name))
        law = q.reactions[name].getKineticLaw() if name in q.reactions else None
        formula = law.getMath() if law else q.ruled.get(name)
        return frozenset([name]) if formula is None else self._reads(names_in(formula))

    def _reads(self, names: Iterable[str]) -> frozenset[str]:
        return frozenset().union(*map(self._states_behind, names))

    def _assignments(self, changes: Mapping[str, Any], writer: Writer) -> dict[str, Assignment]:
        q, made = self._q, {}
        for name, formula in changes.items():
            text, used = writer.text(formula), list(names_in(formula))
            if name in q.amounts:
                volume = q.volume(name)
                text, used = f"{factor(text)}*{factor(writer.value_of(volume))}", [*used, volume]
            made[q.amounts.get(name, name)] = Assignment(text, self._reads(used))
        for name in q.rates:  # A compartment that jumps keeps what it holds.
            if (volume := q.volume(name)) in changes:
                value, reads = made.get(name) or (writer.value_of(name), self._reads([name]))
                ratio = f"{factor(writer.value_of(volume))}/{factor(made[volume].text)}"
                made[name] = Assignment(
                    f"{factor(value)}*{ratio}", reads | made[volume].reads | {volume}
                )
        return made

    def rows(self) -> Iterator[str]:
        """The resets, in an order in which none disturbs a value that another is to read."""
        q, writer, events = self._q, self._q.writer(), []
        for event, changes in q.events:
            with q.reading(f"the event {event.getId()}".strip()):
                made = self._assignments(changes, writer)
                events.append((event, writer.trigger(event.getTrigger().getMath()), made))
        early = {
            k: frozenset().union(*(assignment.reads for assignment in made.values()))
            for k, (event, _, made) in enumerate(events)
            if event.getUseValuesFromTriggerTime()
        }
        order = _readers_first({k: set(made) for k, (_, _, made) in enumerate(events)}, early)
        later = []
        for k in order or range(len(events)):
            event, trigger, made = events[k]
            others = {name for j, (_, _, each) in enumerate(events) if j != k for name in each}
            if order is None and early.get(k, frozenset()) & others:
                first, made = self._waiting(trigger, made)
                yield first
            watched = self._reads(names_in(event.getTrigger().getMath()))
            if watched & others and not event.getTrigger().getPersistent():  # They may call it off.
                made = {
                    name: Assignment(f"where({trigger}, {text}, {name})", reads | watched)
                    for name, (text, reads) in made.items()
                }
            inner = _readers_first({n: {n} for n in made}, {n: a.reads for n, a in made.items()})
            if inner is None:
                first, made = self._waiting(trigger, made)
                later.append(first)
            later.append(_reset(trigger, {name: made[name].text for name in inner or made}))
        yield from later

    def _waiting(
        self, trigger: str, made: Mapping[str, Assignment]
    ) -> tuple[str, dict[str, Assignment]]:
        """A reset that puts the new values in spare states, and the assignments from those."""
        held = {name: self._q.fresh(f"{name}_next") for name in made}
        self.spare += held.values()
        first = _reset(trigger, {held[name]: text for name, (text, _) in made.items()})
        return first, {name: Assignment(spare, frozenset()) for name, spare in held.items()}

    def started(self, starts: Mapping[str, str], truths: Truths) -> dict[str, str]:
        """The initial states, after the events that are due at the start."""
        q, starts = self._q, dict(starts)
        before = [event.getTrigger().getInitialValue() for event, _ in q.events]
        if all(before):
            return starts
        writer = q.writer(q.start)
        for number in range(_MOST_ROUNDS):
            triggers = [writer.trigger(event.getTrigger().getMath()) for event, _ in q.events]
            now, fired = truths(triggers), dict(starts)
            for (_, changes), trigger, held, holds in zip(
                q.events, triggers, before, now, strict=True
            ):
                # With other values of its parameters, a trigger that fails now may hold.
                if not held and (holds or (number == 0 and any(map(str.isalpha, trigger)))):
                    for name, (text, _) in self._assignments(changes, writer).items():
                        chosen = f"where({trigger}, {text}, {fired[name]})"
                        fired[name] = q.constant(f"{name}_start", chosen)
            if not any(holds and not held for held, holds in zip(before, now, strict=True)):
                return fired
            starts, before, writer = fired, now, q.writer(self._values(fired))
        raise ModelError(f"{q.file}: the events at the start set each other off without end.")

    def _values(self, starts: Mapping[str, str]) -> Callable[[str], str]:
        """Each id's text at the start, given that of each state."""
        q = self._q

        @cache
        def value(name: str) -> str:
            if name in q.amounts:
                amount = starts.get(q.amounts[name], q.amounts[name])
                return f"{factor(amount)}/{factor(value(q.volume(name)))}"
            if name in q.reactions:
                return q.constant(f"{name}_start", q.law(name, value))
            if name in q.ruled:
                return q.constant(f"{name}_start", q.writer(value).text(q.ruled[name]))
            return starts.get(name, name)

        return value


def _readers_first(
    writes: Mapping[Any, set[str]], reads: Mapping[Any, frozenset[str]]
) -> list[Any] | None:
    """An order in which each reads before any other overwrites; None if there is no such order."""
    first = {k: [j for j in reads if j != k and reads[j] & made] for k, made in writes.items()}
    try:
        return list(TopologicalSorter(first).static_order())
    except CycleError:
        return None


def _reset(trigger: str, assignments: Mapping[str, str]) -> str:
    return f"when {trigger}: " + ", ".join(f"{name} = {text}" for name, text in assignments.items())
