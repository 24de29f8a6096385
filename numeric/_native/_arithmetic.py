"""JAX's elementwise operations as LLVM instructions.

What is known when compiling is computed then. Zeros drop out of sums and products, so that a
Jacobian costs only its nonzero entries. Nothing is reordered.
"""

import ctypes
import os
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ._assembly import Element, Function, Held, Untranslatable

_COMPARISONS: dict[str, tuple[Any, str]] = {
    "eq": (np.equal, "oeq"),
    "ne": (np.not_equal, "une"),
    "lt": (np.less, "olt"),
    "le": (np.less_equal, "ole"),
    "gt": (np.greater, "ogt"),
    "ge": (np.greater_equal, "oge"),
}
# For each: NumPy's function, and the instruction for floating-point numbers and for all others.
# A product and a sum are fused if both may `contract`, and only sums named "fused" may.
_INSTRUCTIONS: dict[str, tuple[Any, str | None, str | None]] = {
    "add": (np.add, "fadd", "add"),
    "add_any": (np.add, "fadd", "add"),
    "add_fused": (np.add, "fadd contract", "add"),
    "sub": (np.subtract, "fsub", "sub"),
    "sub_fused": (np.subtract, "fsub contract", "sub"),
    "mul": (np.multiply, "fmul contract", "mul"),
    "div": (np.divide, "fdiv", None),
    "rem": (np.fmod, "frem", None),
    "neg": (np.negative, "fneg", None),
    "and": (np.bitwise_and, None, "and"),
    "or": (np.bitwise_or, None, "or"),
    "xor": (np.bitwise_xor, None, "xor"),
    "shift_left": (np.left_shift, None, "shl"),
    "shift_right_arithmetic": (np.right_shift, None, "ashr"),
    "shift_right_logical": (None, None, "lshr"),
}
_INTRINSICS: dict[str, tuple[Any, str]] = {
    "abs": (np.abs, "fabs"),
    "sqrt": (np.sqrt, "sqrt"),
    "floor": (np.floor, "floor"),
    "ceil": (np.ceil, "ceil"),
    "round_even": (np.rint, "rint"),
    "round_away": (None, "round"),
}
# The C library has these under JAX's names.
_LIBRARY = (
    *("exp", "expm1", "log", "log1p", "pow", "cbrt", "erf", "erfc", "lgamma", "atan2"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    *("asinh", "acosh", "atanh"),
)
# The operand that leaves the other as it is, and the one that decides the result by itself.
_NEUTRAL = {"add": 0, "add_any": 0, "add_fused": 0, "mul": 1, "or": 0, "xor": 0}
_ABSORBING = {"mul": 0, "and": 0}

Rule = Callable[..., Element]


def elementwise(code: Function, name: str, operands: list[Held], dtype: np.dtype) -> Held:
    """The operation of this name, whose result has the given type. Operands broadcast."""
    rule = _rule(code, name, operands[-1].dtype, dtype)
    arrays = [operand.elements for operand in operands]
    if any(array.shape != arrays[0].shape for array in arrays):
        arrays = list(np.broadcast_arrays(*arrays))
    with np.errstate(all="ignore"):
        results = list(map(rule, *(array.flat for array in arrays)))
    return Held.of(results, arrays[0].shape, dtype)


def _rule(code: Function, name: str, given: np.dtype, dtype: np.dtype) -> Rule:
    module, real = code.module, given.kind == "f"
    kind, spelled = module.vector(given), lambda element: module.spelled(element, given)
    if name == "select_n":
        return lambda flag, no, yes: _selected(code, flag, no, yes, given)
    if name in ("convert_element_type", "bitcast_convert_type"):
        return _conversion(code, given, dtype, name == "bitcast_convert_type")
    if name in _COMPARISONS:
        fold, relation = _COMPARISONS[name]
        sign = "" if name in ("eq", "ne") else "s" if given.kind == "i" else "u"
        start, end = f"fcmp {relation} {kind} " if real else f"icmp {sign}{name} {kind} ", ""
    elif name in _INSTRUCTIONS and (instruction := _INSTRUCTIONS[name][1 if real else 2]):
        fold, start, end = _INSTRUCTIONS[name][0], f"{instruction} {kind} ", ""
    elif name in _INTRINSICS and real:
        fold, intrinsic = _INTRINSICS[name]
        start, end = f"call {kind} {module.intrinsic(intrinsic, kind, given)}({kind} ", ")"
    elif name in _LIBRARY and given == np.float64:
        return lambda *row: _library_call(code, name, [f"{kind} {spelled(x)}" for x in row])
    else:
        raise Untranslatable(f"{name} of {given}")

    def rule(*row: Element) -> Element:
        known = [element for element in row if not isinstance(element, str)]
        if fold and len(known) == len(row):
            return fold(*map(given.type, row)).astype(dtype).item()
        if known and (simpler := _simplified(name, given, *row)) is not None:
            return simpler
        return code.compute(start + ", ".join(map(spelled, row)) + end)

    return rule


def _simplified(name: str, dtype: np.dtype, a: Element, b: Element = None) -> Element | None:
    """The result, if one known operand decides it or changes nothing."""
    if name in ("sub", "sub_fused", "div"):
        return a if b == (name == "div") or (name == "div" and a == 0) else None
    neutral, absorbing = _NEUTRAL.get(name), _ABSORBING.get(name)
    if dtype.kind == "b" and name in ("and", "or"):
        neutral, absorbing = name == "and", name == "or"
    for known, other in (a, b), (b, a):
        if known is not None and known in (neutral, absorbing):
            return other if known == neutral else known
    return None


def _selected(code: Function, flag: Element, no: Element, yes: Element, dtype: np.dtype) -> Element:
    if not isinstance(flag, str) or repr(no) == repr(yes):
        return yes if flag else no
    module = code.module
    choices = ", ".join(f"{module.vector(dtype)} {module.spelled(x, dtype)}" for x in (yes, no))
    return code.compute(f"select {module.vector(bool)} {flag}, {choices}")


def _conversion(code: Function, given: np.dtype, dtype: np.dtype, bitwise: bool) -> Rule:
    module = code.module
    source, target = module.vector(given), module.vector(dtype)
    signed = "s" if given.kind == "i" else "u"
    if bitwise and given.itemsize != dtype.itemsize:
        raise Untranslatable("a view that changes the shape")
    if bitwise:
        instruction = "bitcast"
    elif dtype.kind == "b":
        differs = _rule(code, "ne", given, dtype)
        return lambda element: differs(element, 0)
    elif dtype.kind == "f" and given.kind == "f":
        instruction = "fpext" if dtype.itemsize > given.itemsize else "fptrunc"
    elif dtype.kind == "f":
        instruction = f"{signed}itofp"
    elif given.kind == "f":  # It is undefined out of range, where XLA saturates.
        raise Untranslatable("a conversion to whole numbers")
    else:
        wider = given.kind == "b" or dtype.itemsize > given.itemsize
        instruction = ("sext" if signed == "s" else "zext") if wider else "trunc"

    def rule(element: Element) -> Element:
        if not isinstance(element, str):
            number = np.array(element, given)
            return (number.view(dtype) if bitwise else number.astype(dtype)).item()
        if source == target:
            return element
        return code.compute(f"{instruction} {source} {element} to {target}")

    return rule


def _library_call(code: Function, name: str, arguments: list[str]) -> str:
    """A function of the C library, called for one lane after another."""
    module, kind = code.module, code.module.vector(float)
    called = f"@{external(name, _library_address(name))}"
    module.declared(called, "double", ["double"] * len(arguments))
    module.parts[called] += " nounwind willreturn memory(none)"
    if module.lanes > 1:
        own = [f"{kind} %x{k}" for k in range(len(arguments))]
        if (signature := f"internal {kind} @each_{name}({', '.join(own)})") not in module.parts:
            each, result = Function(module), "poison"
            for lane in range(module.lanes):
                numbers = [f"double {each.compute(f'extractelement {x}, i32 {lane}')}" for x in own]
                value = each.compute(f"call double {called}({', '.join(numbers)})")
                result = each.compute(f"insertelement {kind} {result}, double {value}, i32 {lane}")
            each.define(signature, f"{kind} {result}")
        called = f"@each_{name}"
    return code.compute(f"call {kind} {called}({', '.join(arguments)}) willreturn memory(none)")


@cache
def _library_address(name: str) -> int:
    try:
        library = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)
        return ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0
    except (OSError, AttributeError) as error:
        raise Untranslatable(f"the C library has no {name}") from error


@cache
def external(name: str, address: int) -> str:
    """The symbol under which machine code finds a function of this process."""
    from llvmlite import binding

    binding.add_symbol(symbol := f"nearcrit_{name}", address)
    return symbol
