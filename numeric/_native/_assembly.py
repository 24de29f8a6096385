"""The text of an LLVM module, in which every number is a vector with one entry for each lane."""

import math
import struct
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

# An element of an array: the name of a register, or a number that is known when compiling.
Element = Any
# Beyond this many instructions, LLVM takes longer than XLA would.
_MOST_INSTRUCTIONS = 120_000
_FLOATS = {8: "double", 4: "float"}


class Untranslatable(Exception):
    """The function is too large, or has an operation that only XLA can compile."""


class Stored(NamedTuple):
    """An array in memory, in C order. Each element takes eight bytes a lane."""

    pointer: str
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class Held(NamedTuple):
    """An array of elements, which LLVM keeps in registers as far as it can."""

    elements: np.ndarray
    dtype: np.dtype

    @classmethod
    def of(cls, elements: Any, shape: tuple[int, ...], dtype: Any) -> "Held":
        return cls(np.array(elements, object).reshape(shape), np.dtype(dtype))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.elements.shape

    @property
    def constant(self) -> bool:
        return not any(isinstance(element, str) for element in self.elements.flat)


Value = Stored | Held


class Module:
    """Declarations and functions for one number of lanes."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.parts: dict[Any, str] = {}
        self.called: dict[Any, str] = {}  # the name of each inner function
        self.names = count()

    def scalar(self, dtype: Any) -> str:
        """LLVM's name for a type of number."""
        dtype = np.dtype(dtype)
        if dtype.kind == "f" and dtype.itemsize in _FLOATS:
            return _FLOATS[dtype.itemsize]
        if dtype.kind not in "biu":
            raise Untranslatable(f"numbers of type {dtype}")
        return "i1" if dtype.kind == "b" else f"i{8 * dtype.itemsize}"

    def vector(self, dtype: Any) -> str:
        return self.scalar(dtype) if self.lanes == 1 else f"<{self.lanes} x {self.scalar(dtype)}>"

    def spelled(self, element: Element, dtype: np.dtype) -> str:
        """A register's name, or a constant in every lane."""
        if isinstance(element, str):
            return element
        text = f"0x{struct.pack('>d', element).hex()}" if dtype.kind == "f" else str(int(element))
        return text if self.lanes == 1 else f"splat ({self.scalar(dtype)} {text})"

    def intrinsic(self, name: str, result: str, dtype: Any, arguments: int = 1) -> str:
        """Declare one of LLVM's own functions of vectors, and return its full name."""
        dtype = np.dtype(dtype)
        suffix = f"f{8 * dtype.itemsize}" if dtype.kind == "f" else self.scalar(dtype)
        name = f"@llvm.{name}.{f'v{self.lanes}' * (self.lanes > 1)}{suffix}"
        return self.declared(name, result, [self.vector(dtype)] * arguments)

    def declared(self, name: str, result: str, arguments: Sequence[str]) -> str:
        self.parts[name] = f"declare {result} {name}({', '.join(arguments)})"
        return name

    def __str__(self) -> str:
        return "\n".join(self.parts.values())


class Function:
    """Instructions are added one by one. One that has been added before is not repeated."""

    def __init__(self, module: Module) -> None:
        self.module = module
        self._frame: list[str] = []
        self._lines: list[str] = []
        self._known: dict[str, str] = {}
        self._block = "entry"

    def define(self, signature: str, result: str = "void") -> None:
        """Finish the function, and add it to the module."""
        # LLVM splits vectors wider than 256 bits unless it is told that they are meant.
        attributes = 'noinline nounwind "min-legal-vector-width"="512"'
        lines = [f"define {signature} {attributes} {{", "entry:", *self._frame, *self._lines]
        self.module.parts[signature] = "\n".join([*lines, f"ret {result}", "}"])

    def _name(self) -> str:
        if (number := next(self.module.names)) > _MOST_INSTRUCTIONS:
            raise Untranslatable("too many instructions")
        return f"%v{number}"

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def compute(self, instruction: str) -> str:
        """The register that holds the result of an instruction without side effects."""
        if (name := self._known.get(instruction)) is None:
            name = self._known[instruction] = self._name()
            self._lines.append(f"{name} = {instruction}")
        return name

    def allocate(self, shape: tuple[int, ...], dtype: Any) -> Stored:
        """Room on the stack. It is written once in each pass, so what is loaded stays valid."""
        words, name = math.prod(shape) * self.module.lanes, self._name()
        self._frame.append(f"{name} = alloca double, i64 {words}, align 64")
        return Stored(name, shape, np.dtype(dtype))

    def address(self, pointer: str, index: int | str, stride: int = 1) -> str:
        """Of the `index`-th block of `stride` elements."""
        block = f"[{stride * self.module.lanes} x double]"
        return self.compute(f"getelementptr inbounds {block}, ptr {pointer}, i64 {index}")

    def part(self, whole: Stored, index: int | str) -> Stored:
        """`whole[index]`, where the index may be a register that all lanes share."""
        shape = whole.shape[1:]
        return Stored(self.address(whole.pointer, index, math.prod(shape)), shape, whole.dtype)

    def held(self, value: Value) -> Held:
        if isinstance(value, Held):
            return value
        word, own = self._word(value.dtype), self.module.vector(value.dtype)
        elements = []
        for k in range(value.size):
            loaded = self.compute(f"load {word}, ptr {self.address(value.pointer, k)}, align 8")
            elements.append(
                self.compute(f"trunc {word} {loaded} to {own}") if own != word else loaded
            )
        return Held.of(elements, value.shape, value.dtype)

    def stored(self, value: Value) -> Stored:
        if isinstance(value, Stored):
            return value
        self.store(value, (room := self.allocate(value.shape, value.dtype)).pointer)
        return room

    def store(self, value: Value, pointer: str) -> None:
        if isinstance(value, Stored):
            copy = self.module.declared(
                "@llvm.memcpy.p0.p0.i64", "void", ["ptr", "ptr", "i64", "i1"]
            )
            size = 8 * value.size * self.module.lanes
            self.do(f"call void {copy}(ptr {pointer}, ptr {value.pointer}, i64 {size}, i1 0)")
            return
        word, own = self._word(value.dtype), self.module.vector(value.dtype)
        widen = "sext" if value.dtype.kind == "i" else "zext"
        for k, element in enumerate(value.elements.flat):
            text = self.module.spelled(element, value.dtype)
            text = self.compute(f"{widen} {own} {text} to {word}") if own != word else text
            self.do(f"store {word} {text}, ptr {self.address(pointer, k)}, align 8")

    def _word(self, dtype: np.dtype) -> str:
        if dtype == np.float32:
            raise Untranslatable("single precision in memory")
        return self.module.vector(np.float64 if dtype.kind == "f" else np.int64)

    def loop(
        self,
        start: Sequence[Value],
        going: Callable[[str, list[Held]], str],
        body: Callable[[str, list[Held]], Sequence[Value]],
    ) -> list[Held]:
        """Replace `start` by what `body` makes of it, as long as `going` gives a true flag.

        Both also get the register that counts the passes.
        """
        first, module = [self.held(value) for value in start], self.module
        head, inside, after = (self._name()[1:] for _ in range(3))
        before, index = self._block, self._name()
        names = [[self._name() for _ in range(value.elements.size)] for value in first]
        carried = [Held.of(own, v.shape, v.dtype) for own, v in zip(names, first, strict=True)]
        self.do(f"br label %{head}")
        self._enter(head)
        place = len(self._lines)
        self.do(f"br i1 {going(index, carried)}, label %{inside}, label %{after}")
        known = dict(self._known)
        self._enter(inside)
        following = [self.held(value) for value in body(index, carried)]
        counted, last = self.compute(f"add i64 {index}, 1"), self._block
        self.do(f"br label %{head}")
        joins = [f"{index} = phi i64 [0, %{before}], [{counted}, %{last}]"]
        for own, old, new in zip(names, first, following, strict=True):
            for name, a, b in zip(own, old.elements.flat, new.elements.flat, strict=True):
                a, b = module.spelled(a, old.dtype), module.spelled(b, old.dtype)
                kind = module.vector(old.dtype)
                joins.append(f"{name} = phi {kind} [{a}, %{before}], [{b}, %{last}]")
        self._lines[place:place] = joins
        self._enter(after)
        self._known = known
        return carried

    def repeat(
        self,
        times: int | str,
        body: Callable[[str, list[Held]], Sequence[Value]],
        start: Sequence[Value] = (),
    ) -> list[Held]:
        """As `loop`, for so many passes."""
        return self.loop(start, lambda k, _: self.compute(f"icmp slt i64 {k}, {times}"), body)

    def _enter(self, block: str) -> None:
        self._block = block
        self.do(f"{block}:")
