"""Write an SBML model as our own text."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

from ._events import Events
from ._math import RATE_OF, Untranslatable, factor, names_in, operands
from ._quantities import Quantities


class Translation:
    """`initial_values` reads a text in our language, and gives its initial states in order."""

    def __init__(self, model: Any, file: str, initial_values: Callable[[str], list[float]]) -> None:
        self.quantities = Quantities(model, file)
        self._initial_values = initial_values
        self._starts: dict[str, str] = {}
        self._formulas: list[str] = []
        self._flows: list[str] = []
        self._constants: list[str] = []
        self._outputs: list[str] = []

    def text(self) -> str:
        q = self.quantities
        self._functions = list(self._function_rows())
        for name, element in q.elements.items():
            with q.reading(f"the value of {name}"):
                self._add(name, element)
        reactions, events = list(self._reaction_rows()), Events(q)
        resets = list(events.rows())
        starts = events.started(self._starts, self._truths)
        self._flows += [f"{name}' = 0  # holds a value during an event" for name in events.spare]
        if not starts:
            self._flows.append(f"{q.fresh('still')}' = 0  # The model has no state of its own.")
        parts = [
            [_remark(q.model).lstrip()],
            reactions,
            self._flows,
            resets,
            [*self._formulas, *self._functions],
            self._constant_rows(),
            [f"{name}(0) = {text}" for name, text in starts.items() if text != "0"],
            self._outputs,
        ]
        return "\n\n".join(filter(None, map("\n".join, parts))) + "\n"

    def _function_rows(self) -> Iterator[str]:
        q = self.quantities

        def no_rate(_: str) -> str:
            raise Untranslatable("a rate of change")

        writer = replace(q.writer(), value_of=str, rate_of=no_rate)
        for function in q.model.getListOfFunctionDefinitions():
            if function.getBody() is not None and q.functions[function.getId()] != RATE_OF:
                names = [part.getName() for part in operands(function.getMath())[:-1]]
                with q.reading(f"the function {function.getId()}"):
                    shadowing = replace(writer, taken=names) if "pi" in names else writer
                    body = shadowing.text(function.getBody())
                yield f"{q.functions[function.getId()]}({', '.join(names)}) = {body}"

    def _add(self, name: str, element: Any) -> None:
        """An id becomes a formula, a state or a constant."""
        q, remark = self.quantities, _remark(element)
        kept = q.amounts.get(name, name)
        if name in q.amounts:
            self._formulas.append(f"{name} = {kept}/{q.volume(name)}{remark}")
        if name in q.ruled:
            self._formulas.append(f"{name} = {q.writer().text(q.ruled[name])}{remark}")
        elif name in q.moving:
            self._starts[kept] = q.initial(name, amount=name in q.amounts)
            if name in q.rates or name not in q.reacting:
                rate = q.writer().text(q.rates[name]) if name in q.rates else "0"
                self._flows.append(f"{kept}' = {rate}{remark}")
        elif self._matters(name, element):
            self._constants.append(f"{kept} = {q.initial(name, name in q.amounts)}{remark}")
        if name in q.species and (name in q.ruled or name in q.amounts):
            self._outputs.append(f"output {name}")

    def _matters(self, name: str, element: Any) -> bool:
        """Not so a parameter that has no value, if nothing uses it."""
        valued = not hasattr(element, "isSetValue") or element.isSetValue()
        return valued or name in self.quantities.assigned or name in self._used

    @cached_property
    def _used(self) -> set[str]:
        parts = self.quantities.model.getListOfAllElements()
        formulas = [part.getMath() for part in parts if hasattr(part, "getMath")]
        return {name for formula in formulas if formula is not None for name in names_in(formula)}

    def _reaction_rows(self) -> Iterator[str]:
        q = self.quantities
        for name, reaction in q.reactions.items():
            sides: dict[int, list[str]] = {-1: [], 1: []}
            with q.reading(f"the reaction {name}"):
                self._formulas.append(f"{name} = {q.law(name)}")
                self._constants += [f"{own} = {q.given(p)}" for own, p in q.locals[name].values()]
                for sign, reference in q.sides(reaction):
                    if (species := reference.getSpecies()) in q.reacting:
                        count = factor(q.change(reference, q.writer()))
                        if species not in q.amounts and (volume := q.volume(species)):
                            count = f"({count}/{volume})"
                        sides[sign].append(
                            f"{count} " * (count != "1") + q.amounts.get(species, species)
                        )
            if any(sides.values()):
                left, right = (" + ".join(terms) or "0" for terms in sides.values())
                yield f"{left} -> {right}  at {name}{_remark(reaction)}"

    def _constant_rows(self) -> list[str]:
        derived = self.quantities.start_definitions.items()
        return [*self._constants, *(f"{name} = {text}" for name, text in derived)]

    def _truths(self, conditions: list[str]) -> list[bool]:
        """Whether conditions on the parameters hold, at the file's values."""
        names = [self.quantities.fresh("holds") for _ in conditions]
        rows = [f"{n}' = 0; {n}(0) = {test}" for n, test in zip(names, conditions, strict=True)]
        text = "\n".join([*rows, *self._functions, *self._constant_rows()])
        return list(map(bool, self._initial_values(text)))


def _remark(element: Any) -> str:
    """An element's name as a comment, if it says more than the id."""
    name = " ".join("".join(c if c.isprintable() else " " for c in element.getName()).split())
    return f"  # {name:.80}" if name and name != element.getId() else ""
