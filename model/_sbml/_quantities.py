"""What each id of an SBML model stands for, how it changes, and where it starts."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from .._equations import unused_name
from .._errors import ModelError
from .._operations import FUNCTIONS
from .._scope import FORMS
from ._math import RATE_OF, Untranslatable, Writer, factor, names_in, number

# How files mark a function as `rateOf`, which SBML lacked before Level 3 Version 2.
_DERIVATIVE = 'definition="http://en.wikipedia.org/wiki/Derivative"'
_SHORT = 40  # characters; a longer formula for a start gets a name, so that texts stay small


class Quantities:
    """A model's ids. Each means what it does in SBML's own mathematics.

    So a species is a concentration, unless it has only substance units or its compartment has no
    dimensions. In a compartment that changes, its amount is kept, under the name in `amounts`.
    """

    def __init__(self, model: Any, file: str) -> None:
        self.model, self.file = model, file
        self.species = {each.getId(): each for each in model.getListOfSpecies()}
        self.reactions = {each.getId(): each for each in model.getListOfReactions()}
        sides = [pair for reaction in self.reactions.values() for pair in self.sides(reaction)]
        self._compartments = {each.getId(): each for each in model.getListOfCompartments()}
        plain = [*model.getListOfCompartments(), *model.getListOfParameters()]
        plain += [reference for _, reference in sides if reference.isSetId()]
        self.elements = {each.getId(): each for each in plain} | self.species
        rules = [rule for rule in model.getListOfRules() if rule.isSetMath()]
        declared = [*plain, *model.getListOfSpecies(), *model.getListOfReactions()]
        declared += model.getListOfFunctionDefinitions()
        _require_once(f"{file} declares", (each.getId() for each in declared))
        _require_once(f"{file} has a rule for", (rule.getVariable() for rule in rules))
        self.ruled = {r.getVariable(): r.getMath() for r in rules if r.isAssignment()}
        self.rates = {r.getVariable(): r.getMath() for r in rules if r.isRate()}
        starts = model.getListOfInitialAssignments()
        self.assigned = {a.getSymbol(): a.getMath() for a in starts if a.isSetMath()}
        self.events = [
            (event, changes)
            for event in model.getListOfEvents()
            if event.isSetTrigger() and event.getTrigger().isSetMath()
            if (changes := _assignments(event))
        ]
        reset = {name for _, changes in self.events for name in changes}
        for name in {*self.ruled, *self.rates, *self.assigned, *reset} - self.elements.keys():
            raise ModelError(f"{file} assigns to {name!r:.60}, which it does not declare.")
        self.reacting: dict[str, list[tuple[str, int, Any]]] = defaultdict(list)
        for name, reaction in self.reactions.items():
            for sign, reference in self.sides(reaction):
                if self._reacts(reference.getSpecies()):
                    self.reacting[reference.getSpecies()].append((name, sign, reference))
        self.moving = {*self.rates, *self.reacting, *reset} - self.ruled.keys()
        self._taken = {*self.elements, *self.reactions}
        self.time = self.fresh("t")
        builtin = {*FUNCTIONS, *FORMS, "not"}
        self.functions = {
            f.getId(): RATE_OF
            if _DERIVATIVE in f.getAnnotationString()
            else self.fresh(unused_name(f.getId(), builtin))
            for f in model.getListOfFunctionDefinitions()
        }
        self.locals = {
            name: {p.getId(): (self.fresh(f"{name}_{p.getId()}"), p) for p in _locals(reaction)}
            for name, reaction in self.reactions.items()
        }
        self.amounts: dict[str, str] = {}
        self._varying: dict[str, bool] = {}
        for name in self.species:
            free = name not in self.ruled and name not in self.rates
            if free and (volume := self.volume(name)) and self._varies(volume):
                self.amounts[name] = self.fresh(f"{name}_amount")
        self.start_definitions: dict[str, str] = {}
        self.guessed: list[str] = []
        self.lawless = [name for name, each in self.reactions.items() if _law(each) is None]
        self._starts: dict[str, str | None] = {}

    def fresh(self, name: str) -> str:
        """A name that nothing in the model has, now or later."""
        self._taken.add(name := unused_name(name, self._taken))
        return name

    @contextmanager
    def reading(self, place: str) -> Iterator[None]:
        """Say where in the file any mathematics that we cannot run stands."""
        try:
            yield
        except Untranslatable as what:
            message = f"{self.file} has what nearcrit cannot run: {what}, in {place}."
            raise ModelError(message) from None

    def writer(self, value_of: Callable[[str], str] | None = None, reaction: str = "") -> Writer:
        """For formulas at any time or, given each id's text, at the start."""
        local, at_start = self.locals.get(reaction, {}), value_of is not None

        def value(name: str) -> str:
            if name in local:
                return local[name][0]
            if name not in self.elements and name not in self.reactions:
                raise Untranslatable(f"the undeclared name {name!r}")
            return value_of(name) if value_of else name

        def rate(name: str) -> str:
            return "0" if name in local else self._rate(name, self.writer(value_of))

        return Writer(value, rate, "0" if at_start else self.time, self.functions, self._taken)

    @staticmethod
    def sides(reaction: Any) -> list[tuple[int, Any]]:
        """Each reference to a species, with -1 for a reactant and 1 for a product."""
        lists = (-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())
        return [(sign, reference) for sign, listed in lists for reference in listed]

    def _reacts(self, name: str) -> bool:
        if name not in self.species:
            raise ModelError(f"{self.file}: a reaction has the undeclared species {name!r:.60}.")
        species = self.species[name]
        held = species.getBoundaryCondition() or species.getConstant()
        return not (held or name in self.ruled or name in self.rates)

    def volume(self, name: str) -> str:
        """The compartment by which a species' amount is divided, or "" if the id is an amount."""
        if (species := self.species.get(name)) is None or species.getHasOnlySubstanceUnits():
            return ""
        compartment = self._compartments.get(species.getCompartment())
        if compartment is None:
            raise ModelError(f"{self.file}: the species {name} is in no declared compartment.")
        return "" if compartment.getSpatialDimensionsAsDouble() == 0 else compartment.getId()

    def _varies(self, name: str) -> bool:
        if name not in self._varying:  # Entered at once, as rules may run in a circle.
            self._varying[name] = any(
                name in n for n in (self.moving, self.reactions, self.species)
            )
            if (rule := self.ruled.get(name)) is not None:
                with self.reading(f"the value of {name}"):
                    timed = self.writer().text(rule) != self.writer(str).text(rule)
                self._varying[name] = timed or any(map(self._varies, names_in(rule)))
        return self._varying[name]

    def law(self, reaction: str, value_of: Callable[[str], str] | None = None) -> str:
        """A reaction's rate, in events for unit time."""
        law = _law(self.reactions[reaction])
        return "0" if law is None else self.writer(value_of, reaction).text(law)

    def change(self, reference: Any, writer: Writer) -> str:
        """How much one event changes the amount of a species, apart from the sign."""
        formula = reference.getStoichiometryMath()
        if formula is not None and formula.isSetMath():
            count = writer.text(formula.getMath())
        elif reference.isSetId() and self.is_named(reference.getId()):
            count = writer.value_of(reference.getId())
        else:
            count = self.given(reference)
        species = self.species[reference.getSpecies()]
        conversion = species.getConversionFactor() or self.model.getConversionFactor()
        return f"{factor(count)}*{factor(writer.value_of(conversion))}" if conversion else count

    def is_named(self, name: str) -> bool:
        """Whether anything but its own number decides an id's value."""
        return name in self.ruled or name in self.moving or name in self.assigned

    def _rate(self, name: str, writer: Writer) -> str:
        if name in self.rates:
            return writer.text(self.rates[name])
        if name in self.ruled or name not in self.elements:
            raise Untranslatable(f"the rate of change of the formula {name!r}")
        terms = [
            f"{sign}*{factor(self.change(reference, writer))}*{factor(writer.value_of(reaction))}"
            for reaction, sign, reference in self.reacting.get(name, ())
        ]
        if not (volume := self.volume(name)):
            return " + ".join(terms) or "0"
        if name in self.amounts:
            terms.append(f"-{factor(writer.value_of(name))}*({self._rate(volume, writer)})")
        return f"({' + '.join(terms) or 0})/{factor(writer.value_of(volume))}"

    def given(self, element: Any) -> str:
        """The number that a parameter, a compartment or a reference to a species is given."""
        if hasattr(element, "getStoichiometry"):
            count = element.getStoichiometry()
            ratio = f"/{element.getDenominator()}" * (element.getDenominator() != 1)
            return number(count if count == count else 1.0) + ratio
        if hasattr(element, "getSize"):
            return number(element.getSize() if element.isSetSize() else 1.0)
        if not element.isSetValue():
            raise Untranslatable(f"a parameter with no value, {element.getId()}")
        return number(element.getValue())

    def initial(self, name: str, amount: bool = False) -> str:
        """An id's value at the start, in the parameters; or a species' amount there."""
        writer, volume = self.writer(self.start), self.volume(name)
        size = (
            partial(self.start, self.species[name].getCompartment())
            if name in self.species
            else str
        )
        if name in self.reactions:
            return self.law(name, self.start)
        if (formula := self.ruled.get(name) or self.assigned.get(name)) is not None:
            text, is_amount = writer.text(formula), not volume
        elif (species := self.species.get(name)) is None:
            return self.given(self.elements[name])
        elif species.isSetInitialConcentration():
            text, is_amount = number(species.getInitialConcentration()), False
        else:
            self.guessed += [name] * (not species.isSetInitialAmount())
            text = number(species.getInitialAmount()) if species.isSetInitialAmount() else "0"
            is_amount = True
        if text == "0" or is_amount == (amount or not volume):
            return text
        return f"{factor(text)}{'/' if is_amount else '*'}{factor(size())}"

    def start(self, name: str) -> str:
        """A name or a number that stands for an id's value at the start."""
        changing = name in self.moving or name in self.ruled or name in self.amounts
        if not changing and name not in self.reactions:
            return name
        if name not in self._starts:
            self._starts[name] = None
            self._starts[name] = self.constant(f"{name}_start", self.initial(name))
        if (text := self._starts[name]) is None:
            raise ModelError(f"{self.file}: the initial value of {name} depends on itself.")
        return text

    def constant(self, name: str, text: str) -> str:
        """A short text for a formula in the parameters: itself, or the name of a definition."""
        if len(text) <= _SHORT:
            return text
        self.start_definitions[name := self.fresh(name)] = text
        return name


def _require_once(what: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise ModelError(f"{what} {name!r:.60} twice, which is not valid SBML.")


def _assignments(event: Any) -> dict[str, Any]:
    listed = event.getListOfEventAssignments()
    return {change.getVariable(): change.getMath() for change in listed if change.isSetMath()}


def _law(reaction: Any) -> Any:
    law = reaction.getKineticLaw()
    return None if law is None else law.getMath()


def _locals(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return [] if law is None else list(law.getListOfParameters())
