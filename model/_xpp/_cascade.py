"""Events that another event's jump sets off, which is how `global 0` fires in the course of a run.

At one instant XPP goes through rounds. The first makes the events that have crossed zero. Each
later one makes, in the file's order, those whose condition the jumps so far have carried across
zero. No event is made twice. Here all the rounds are one reset, which keeps two added states for
each event: its condition's value before the jumps, and its stage.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .._syntax import Node
from ._formula import literal, node
from ._meaning import ZERO
from ._names import Names

Assignments = list[tuple[str, Node]]

_WAITING, _DUE, _MADE = ZERO, literal("1"), literal("2")
_HALF = literal("0.5")
_LEAST_JUMP = literal("1e-10")  # XPP overlooks a smaller change of a condition.


class Member(NamedTuple):
    """An event in our names. `crosses` says that the flow can set it off too."""

    sign: int
    value: Node
    crosses: bool
    assignments: Assignments


class Cascade:
    """`states` are to be added, and held between the `resets`."""

    def __init__(self, members: Sequence[Member], names: Names, t0: str) -> None:
        self._members, self._t0 = members, t0
        self._before = [names.fresh("condition") for _ in members]
        self._stage = [names.fresh("stage") for _ in members]
        self._turn = names.fresh("turn")
        self._crossing = [k for k, member in enumerate(members) if member.crosses]
        self.states = [*self._before, *self._stage, self._turn]

    def resets(self) -> Iterator[tuple[Node, Assignments]]:
        """Each condition with its assignments."""
        # An event waits only while it is short of zero, so none fires for starting beyond it.
        yield _is(_name("t"), ">", literal(self._t0)), self._rested()
        for k in self._crossing:
            back = node("and", _is(_name(self._stage[k]), ">", _HALF), node("not", self._beyond(k)))
            yield back, [(self._stage[k], _WAITING)]
        # Two copies take turns, since a reset whose condition holds in successive steps acts once.
        due, rounds = node("or", *map(self._due, self._crossing)), list(self._rounds())
        for test, next_turn in (("<", _DUE), (">", ZERO)):
            own_turn = node("and", _is(_name(self._turn), test, _HALF), due)
            yield own_turn, [*rounds, *self._rested(), (self._turn, next_turn)]

    def _beyond(self, k: int) -> Node:
        return _is(self._members[k].value, ">=" if self._members[k].sign > 0 else "<=", ZERO)

    def _due(self, k: int) -> Node:
        return node("and", _is(_name(self._stage[k]), "<", _HALF), self._beyond(k))

    def _rested(self) -> Assignments:
        return [(self._stage[k], _where(self._beyond(k), _MADE, _WAITING)) for k in self._crossing]

    def _rounds(self) -> Iterator[tuple[str, Node]]:
        for k, member in enumerate(self._members):
            yield self._before[k], member.value
            yield self._stage[k], _where(self._due(k), _DUE, _WAITING) if member.crosses else ZERO
        for count in range(len(self._members)):
            for k, stage in enumerate(self._stage if count else ()):
                now = _where(self._carried_across(k), _DUE, _WAITING)
                yield stage, _where(_is(_name(stage), ">", _HALF), _MADE, now)
            for member, stage in zip(self._members, self._stage, strict=True):
                for name, value in member.assignments:
                    yield name, _where(_is(_name(stage), "==", _DUE), value, _name(name))

    def _carried_across(self, k: int) -> Node:
        member, before = self._members[k], _name(self._before[k])
        jump = node("sum", member.value, node("negative", before))
        sizes = {1: jump, -1: node("negative", jump), 0: node("call", jump, text="abs")}
        across = _is(node("product", before, member.value), "<=", ZERO)
        return node("and", across, _is(sizes[member.sign], ">", _LEAST_JUMP))


def _name(name: str) -> Node:
    return node("name", text=name)


def _is(left: Node, relation: str, right: Node) -> Node:
    return node("compare", left, right, text=relation)


def _where(test: Node, then: Node, otherwise: Node) -> Node:
    return node("call", test, then, otherwise, text="where")
