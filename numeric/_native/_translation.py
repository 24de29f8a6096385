"""A JAX function of one row, as an LLVM function of many.

Every array is written out element by element, and every element is a vector of lanes. A loop goes
on while any lane is in it, and leaves the others as they are.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.extend.core import Literal

from ._arithmetic import elementwise
from ._assembly import Function, Held, Module, Stored, Untranslatable, Value
from ._expansions import EXPANSIONS, FOR_VECTORS
from ._linear import ROUTINES
from ._rearranging import REARRANGEMENTS

ENTRY = "rows"
# An inner function of more operations than this is called. A shorter one is written out each time.
_WORTH_A_CALL = 60
_UNCHANGED = ("stop_gradient", "copy", "copy_p", "optimization_barrier", "real")
_INNER = ("jaxpr", "call_jaxpr")
# For each reduction: its operation, and the result for no elements.
_REDUCTIONS = {
    "reduce_sum": ("add_fused", 0),
    "reduce_prod": ("mul", 1),
    "reduce_max": ("max", -math.inf),
    "reduce_min": ("min", math.inf),
    "reduce_and": ("and", True),
    "reduce_or": ("or", False),
}


def translate(traced: Any, lanes: int, fused: bool = False) -> str:
    """The module whose `ENTRY` takes two addresses, and a number of groups of lanes.

    At the first, each group has all the arguments of the traced function, element after element.
    At the second it gets the results in the same way. With `fused`, sums may absorb products.
    """
    code = Function(Module(lanes))

    def group(index: str, _: Any) -> list[Value]:
        given = _laid_out(code, "%given", index, traced.in_avals)
        _evaluate(_Walk(code, fused), traced, given, index)
        return []

    code.repeat("%groups", group)
    code.define(f"void @{ENTRY}(ptr noalias %given, ptr noalias %found, i64 %groups)")
    return str(code.module)


def word_views(table: np.ndarray, kinds: Sequence[Any]) -> list[np.ndarray]:
    """Each array's part of a table whose first axis has eight bytes for every element in turn."""
    views, start, reals, whole = [], 0, table.view(float), table.view(np.int64)
    for kind in kinds:
        end = start + math.prod(kind.shape)
        views.append((reals if kind.dtype.kind == "f" else whole)[start:end])
        start = end
    return views


def _evaluate(walk: "_Walk", traced: Any, given: Sequence[Value], index: int | str) -> None:
    """Write the function's results to the `index`-th block at the address `%found`."""
    code, results = walk.code, walk.closed(traced, given)
    rooms = _laid_out(code, "%found", index, traced.out_avals)
    for result, room in zip(results, rooms, strict=True):
        code.store(result, room.pointer)


def _laid_out(code: Function, pointer: str, index: int | str, types: Sequence[Any]) -> list[Stored]:
    """Arrays of these types, one after another in the `index`-th block of memory."""
    starts = np.cumsum([0, *(kind.size for kind in types)]).tolist()
    block = code.address(pointer, index, starts[-1])
    pairs = zip(starts, types, strict=False)
    return [Stored(code.address(block, start), kind.shape, kind.dtype) for start, kind in pairs]


def _constant(value: Any, kind: Any) -> Held:
    return Held.of(np.asarray(value, kind.dtype).tolist(), kind.shape, kind.dtype)


@cache
def _expanded(expansion: Callable[..., Any], dtypes: Any, parameters: Any) -> Any:
    numbers = [jax.ShapeDtypeStruct((), dtype) for dtype in dtypes]
    return jax.make_jaxpr(partial(expansion, **dict(parameters)))(*numbers)


class _Walk:
    """Adds a traced function's operations to `code`. With `fused`, sums may absorb products."""

    def __init__(self, code: Function, fused: bool = False) -> None:
        self.code, self.fused = code, fused

    def closed(self, traced: Any, arguments: Sequence[Value]) -> list[Value]:
        jaxpr = traced.jaxpr
        values: dict[Any, Value] = dict(zip(jaxpr.invars, arguments, strict=True))
        for name, value in zip(jaxpr.constvars, traced.consts, strict=True):
            values[name] = _constant(value, name.aval)

        def read(name: Any) -> Value:
            return _constant(name.val, name.aval) if isinstance(name, Literal) else values[name]

        for step in _needed(jaxpr):
            results = self.operation(step, list(map(read, step.invars)))
            values.update(zip(step.outvars, results, strict=True))
        return list(map(read, jaxpr.outvars))

    def operation(self, step: Any, operands: list[Value]) -> Sequence[Value]:
        name, parameters = step.primitive.name, step.params
        if name in _UNCHANGED:
            return operands
        if name in ("empty", "empty2"):
            return [_constant(np.zeros(out.aval.shape), out.aval) for out in step.outvars]
        if not operands and name != "iota":
            raise Untranslatable(name)
        if name == "while":
            return self.while_loop(operands, **parameters)
        if name == "scan":
            return self.scan(operands, **parameters)
        if name in ("jit", "closed_call", "custom_jvp_call"):
            return self.call(operands, parameters)
        held, dtype = list(map(self.code.held, operands)), step.outvars[0].aval.dtype
        if name in REARRANGEMENTS:
            made = REARRANGEMENTS[name](*(operand.elements for operand in held), **parameters)
            return [Held(part, dtype) for part in (made if isinstance(made, list) else [made])]
        if name in _REDUCTIONS:
            return [self.reduced(name, held[0], parameters["axes"])]
        if name == "dot_general":
            return [self.product(*held, *parameters["dimension_numbers"])]
        if name == "round":
            even = parameters["rounding_method"] == lax.RoundingMethod.TO_NEAREST_EVEN
            name = "round_even" if even else "round_away"
        if name == "select_n" and held[0].dtype != bool:
            raise Untranslatable("a choice among several")
        if name == "pow" and held[1].dtype != dtype:
            held[1] = self.apply("convert_element_type", held[1:], dtype)
        own = {"y": parameters["y"]} if name == "integer_pow" else {}
        return [self.apply(name, held, dtype, **own)]

    def apply(self, name: str, operands: list[Held], dtype: np.dtype, **parameters: int) -> Held:
        """An elementwise operation."""
        vectors = self.code.module.lanes > 1 and dtype == np.float64 and name in FOR_VECTORS
        if expansion := FOR_VECTORS[name] if vectors else EXPANSIONS.get(name):
            dtypes = tuple(operand.dtype for operand in operands)
            traced = _expanded(expansion, dtypes, tuple(parameters.items()))
            [result] = _Walk(self.code, vectors).closed(traced, operands)
            shape = np.broadcast_shapes(*(operand.shape for operand in operands))
            return Held(np.broadcast_to(self.code.held(result).elements, shape), dtype)
        name += "_fused" * (self.fused and name in ("add", "sub"))
        return elementwise(self.code, name, operands, dtype)

    def reduced(self, name: str, x: Held, axes: Sequence[int]) -> Held:
        operation, empty = _REDUCTIONS[name]
        moved = np.moveaxis(x.elements, axes, range(len(axes)))
        shape = moved.shape[len(axes) :]
        rows = moved.reshape(math.prod(moved.shape[: len(axes)]), *shape)
        parts = [Held(rows[k, ...], x.dtype) for k in range(len(rows))]
        parts = parts or [Held(np.full(shape, empty, object), x.dtype)]
        return reduce(lambda a, b: self.apply(operation, [a, b], x.dtype), parts)

    def product(self, a: Held, b: Held, summed: Any, shared: Any) -> Held:
        """As `lax.dot_general`."""
        if a.dtype != b.dtype:
            raise Untranslatable("a product of mixed types")
        count, sides = len(summed[0]) + len(shared[0]), []
        for x, first, second in zip((a, b), summed, shared, strict=True):
            sides.append(np.moveaxis(x.elements, [*first, *second], range(count)))
        left = sides[0].reshape(sides[0].shape + (1,) * (sides[1].ndim - count))
        right = np.expand_dims(sides[1], tuple(range(count, sides[0].ndim)))
        terms = self.apply("mul", [Held(left, a.dtype), Held(right, a.dtype)], a.dtype)
        return self.reduced("reduce_sum", terms, range(len(summed[0])))

    def call(self, operands: list[Value], parameters: dict[str, Any]) -> Sequence[Value]:
        code, module = self.code, self.code.module
        if routine := ROUTINES.get(parameters.get("name", "")):
            return routine(code, *operands)
        [traced] = (parameters[key] for key in _INNER if key in parameters)
        # Arrays of known numbers, such as a Jacobian's unit vectors, save work only in place.
        known = any(isinstance(x, Held) and x.shape and x.constant for x in operands)
        if known or len(traced.jaxpr.eqns) <= _WORTH_A_CALL:
            return self.closed(traced, operands)
        if traced not in module.called:
            module.called[traced] = name = f"@inner{len(module.called)}"
            inner, kinds = Function(module), traced.in_avals
            given = [Stored(f"%x{k}", kind.shape, kind.dtype) for k, kind in enumerate(kinds)]
            _evaluate(_Walk(inner, self.fused), traced, given, 0)
            arguments = "".join(f", ptr {x.pointer}" for x in given)
            inner.define(f"internal void {name}(ptr noalias %found{arguments})")
        found = code.allocate((sum(kind.size for kind in traced.out_avals),), float).pointer
        arguments = "".join(f", ptr {code.stored(x).pointer}" for x in operands)
        code.do(f"call void {module.called[traced]}(ptr {found}{arguments})")
        return _laid_out(code, found, 0, traced.out_avals)

    def while_loop(
        self,
        operands: list[Value],
        cond_jaxpr: Any,
        body_jaxpr: Any,
        cond_nconsts: int,
        body_nconsts: int,
    ) -> Sequence[Value]:
        code, module, fixed = self.code, self.code.module, cond_nconsts + body_nconsts
        flags: list[Held] = []

        def going(_: str, carried: list[Held]) -> str:
            flags.extend(
                map(code.held, self.closed(cond_jaxpr, [*operands[:cond_nconsts], *carried]))
            )
            if flags[0].shape:
                raise Untranslatable("a batch of loops")
            flag = module.spelled(flags[0].elements.item(), flags[0].dtype)
            if module.lanes == 1:
                return flag
            some = module.intrinsic("vector.reduce.or", "i1", bool)
            return code.compute(f"call i1 {some}({module.vector(bool)} {flag})")

        def body(_: str, carried: list[Held]) -> Sequence[Value]:
            following = self.closed(body_jaxpr, [*operands[cond_nconsts:fixed], *carried])
            if module.lanes == 1:
                return following
            pairs = zip(carried, map(code.held, following), strict=True)
            return [self.apply("select_n", [*flags, old, new], old.dtype) for old, new in pairs]

        return code.loop(operands[fixed:], going, body)

    def scan(
        self,
        operands: list[Value],
        jaxpr: Any,
        length: int,
        num_consts: int,
        num_carry: int,
        reverse: bool,
        **_: Any,
    ) -> Sequence[Value]:
        code, end = self.code, num_consts + num_carry
        fixed, carried, inputs = operands[:num_consts], operands[num_consts:end], operands[end:]
        kinds = jaxpr.out_avals[num_carry:]
        outputs = [code.allocate((length, *kind.shape), kind.dtype) for kind in kinds]
        if reverse:
            raise Untranslatable("a scan from the end")

        def body(index: Any, carried: Sequence[Value]) -> list[Value]:
            rows = [
                code.part(x, index)
                if isinstance(x, Stored)
                else Held(x.elements[index, ...], x.dtype)
                for x in inputs
            ]
            results = self.closed(jaxpr, [*fixed, *carried, *rows])
            for result, whole in zip(results[num_carry:], outputs, strict=True):
                code.store(result, code.part(whole, index).pointer)
            return results[:num_carry]

        # Known whole numbers serve as indices, so such a loop is written out pass by pass.
        if any(isinstance(x, Held) and x.dtype.kind == "i" and x.constant for x in inputs):
            return [*reduce(lambda so_far, k: body(k, so_far), range(length), carried), *outputs]
        inputs = list(map(code.stored, inputs))
        return [*code.repeat(length, body, carried), *outputs]


def _needed(jaxpr: Any) -> list[Any]:
    """The operations that the results depend on."""
    if jaxpr.effects:
        raise Untranslatable("a side effect")
    used, steps = {name for name in jaxpr.outvars if not isinstance(name, Literal)}, []
    for step in reversed(jaxpr.eqns):
        if not used.isdisjoint(step.outvars):
            used.update(name for name in step.invars if not isinstance(name, Literal))
            steps.append(step)
    return steps[::-1]
