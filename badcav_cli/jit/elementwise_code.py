"""Compile functions that are marked `elementwise` so that they do eight iterations of their loop at once.

Such a function is one loop over complex arrays. Its Python code is run on stand-ins for its arguments:
objects that represent eight values, and emit an LLVM vector instruction for every operation on them. So the
formula is written only once. LLVM cuts the vectors to whatever width the processor has.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from badcav_cli.jit.array_views import ArrayView
from badcav_cli.jit.kernels import KERNELS

_WIDTH = 8  # turns of the loop in one vector
_FUSED = ("contract",)  # LLVM's flag that lets a product and a sum become one instruction
_INDEX = ir.IntType(32)  # LLVM's type for a position within a vector


class _Loop:
    """A writer of LLVM code for a loop, which does eight iterations at once in vector instructions.

    `mask` tells which of the eight lie before the loop's end, and have taken the present side of its `if`.
    """

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def turns(self, count: Any) -> Iterator[Any]:
        """Stand in for `range(count)`: emit a loop in steps of eight, and yield its index as an LLVM value.

        If the loop's body has an `if`, yield a second time, so that the code of both sides is written.
        """
        builder = self.builder
        with cgutils.for_range_slice(builder, count.type(0), count, count.type(_WIDTH)) as (first, _):
            lanes = ir.Constant(ir.VectorType(count.type, _WIDTH), list(range(_WIDTH)))
            exists = builder.icmp_signed("<", lanes, self.repeat(builder.sub(count, first)))
            for side in (True, False):
                self.mask, self._side, self._has_branched = exists, side, False
                with contextlib.ExitStack() as self._blocks:
                    yield first
                if not self._has_branched:
                    break

    def branch(self, condition: Any) -> bool:
        """Begin the code of one side of the loop's `if`. Return True for the `if` side, and False for `else`.

        `condition` has a flag for each of the eight iterations. The code is skipped if none takes this side.
        """
        if self._has_branched:
            raise TypeError("an elementwise kernel may have only one `if`")
        builder, self._has_branched = self.builder, True
        self.mask = builder.and_(self.mask, condition if self._side else builder.not_(condition))
        bits = builder.bitcast(self.mask, ir.IntType(_WIDTH))
        self._blocks.enter_context(builder.if_then(builder.icmp_unsigned("!=", bits, bits.type(0))))
        return self._side

    def repeat(self, value: Any) -> Any:
        empty = ir.Constant(ir.VectorType(value.type, _WIDTH), ir.Undefined)
        return self.shuffle(self.builder.insert_element(empty, value, _INDEX(0)), empty, [0] * _WIDTH)

    def shuffle(self, first: Any, second: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(
            first, second, ir.Constant(ir.VectorType(_INDEX, len(order)), order)
        )

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, signature, name), arguments
        )


def _operator(instruction: str, is_reflected: bool = False) -> Callable[["_Real", Any], Any]:
    def apply(own: "_Real", other: Any) -> Any:
        if isinstance(other, _Complex):
            return NotImplemented
        both = own.vector, own.like(other)
        result = getattr(own.loop.builder, instruction)(*both[:: -1 if is_reflected else 1], flags=_FUSED)
        return _Real(own.loop, result)

    return apply


@dataclass(frozen=True)
class _Real:
    loop: _Loop
    vector: Any

    __add__ = __radd__ = _operator("fadd")
    __mul__ = __rmul__ = _operator("fmul")
    __sub__, __rsub__ = _operator("fsub"), _operator("fsub", True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", True)

    def like(self, other: Any) -> Any:
        return other.vector if isinstance(other, _Real) else self.vector.type([float(other)] * _WIDTH)

    def __neg__(self) -> "_Real":
        return _Real(self.loop, self.loop.builder.fneg(self.vector))

    def __abs__(self) -> "_Real":
        return _Real(self.loop, self.loop.call(f"llvm.fabs.v{_WIDTH}f64", self.vector.type, self.vector))

    def __gt__(self, other: Any) -> "_Condition":
        return _Condition(self, self.loop.builder.fcmp_ordered(">", self.vector, self.like(other)))


@dataclass(frozen=True)
class _Condition:
    compared: _Real
    vector: Any

    def __bool__(self) -> bool:
        return self.compared.loop.branch(self.vector)

    def __rmul__(self, factor: float) -> _Real:
        loop, like = self.compared.loop, self.compared.like
        return _Real(loop, loop.builder.select(self.vector, like(factor), like(0.0)))


@dataclass(frozen=True)
class _Complex:
    real: Any
    imag: Any

    def conjugate(self) -> "_Complex":
        return _Complex(self.real, -self.imag)

    def __neg__(self) -> "_Complex":
        return _Complex(-self.real, -self.imag)

    def __add__(self, other: Any) -> "_Complex":
        if not isinstance(other, _Complex):
            return _Complex(self.real + other, self.imag)
        return _Complex(self.real + other.real, self.imag + other.imag)

    def __mul__(self, other: Any) -> "_Complex":
        if not isinstance(other, _Complex):
            return _Complex(self.real * other, self.imag * other)
        real = self.real * other.real - self.imag * other.imag
        return _Complex(real, self.real * other.imag + self.imag * other.real)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__


class _Row:
    """A stand-in for a 1-D complex array: indexing it emits LLVM code that loads or stores eight numbers.

    They lie in memory as (re, im, re, im, …).
    """

    _TYPE, _SUFFIX = ir.VectorType(ir.DoubleType(), 2 * _WIDTH), f"v{2 * _WIDTH}f64.p0"

    def __init__(self, loop: _Loop, view: Any) -> None:
        self._loop, self._data = loop, loop.builder.extract_value(view, 0)

    def __getitem__(self, first: Any) -> _Complex:
        loop, zeros = self._loop, self._TYPE(None)
        both = loop.call(f"llvm.masked.load.{self._SUFFIX}", self._TYPE, *self._place(first), zeros)
        parts = (loop.shuffle(both, both, list(range(part, 2 * _WIDTH, 2))) for part in range(2))
        return _Complex(*(_Real(loop, part) for part in parts))

    def __setitem__(self, first: Any, value: _Complex) -> None:
        order = [k // 2 + _WIDTH * (k % 2) for k in range(2 * _WIDTH)]
        both = self._loop.shuffle(value.real.vector, value.imag.vector, order)
        self._loop.call(f"llvm.masked.store.{self._SUFFIX}", ir.VoidType(), both, *self._place(first))

    def _place(self, first: Any) -> tuple[Any, Any, Any]:
        """Return the arguments of LLVM's masked load or store of the eight numbers from index `first` on.

        They are (the address, its alignment in bytes, a mask of which of the 16 floats are in use).
        """
        loop = self._loop
        address = loop.builder.bitcast(loop.builder.gep(self._data, [first]), self._TYPE.as_pointer())
        return address, _INDEX(8), loop.shuffle(loop.mask, loop.mask, [k // 2 for k in range(2 * _WIDTH)])


def lower_elementwise(function: Callable[..., None]) -> None:
    """Teach numba to compile a function that is marked `elementwise`, with eight loop iterations at once."""
    typer = functools.wraps(function)(lambda *_: types.none)
    extending.type_callable(function)(lambda _: typer)

    @extending.lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        loop = _Loop(builder)
        stand_ins = [_stand_in(loop, *each) for each in zip(signature.args, arguments, strict=True)]
        _for_stand_ins(function, {"range": loop.turns})(*stand_ins)
        return context.get_dummy_value()


def _stand_in(loop: _Loop, kind: Any, value: Any) -> Any:
    if kind == ArrayView(types.complex128, 1):
        return _Row(loop, value)
    if kind == types.complex128:
        parts = cgutils.unpack_tuple(loop.builder, value, 2)
        return _Complex(*(_Real(loop, loop.repeat(part)) for part in parts))
    return _Real(loop, loop.repeat(value)) if kind == types.float64 else value


def _for_stand_ins(function: Any, names: dict[str, Any]) -> Callable[..., Any]:
    """Return a copy of `function` that emits LLVM code when it is run on symbolic numbers.

    `names` maps global names, such as `range`, to their replacements in the copy. In the copy, and in the
    compilable functions that it calls, `complex` builds a symbolic complex number.
    """
    used = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    called = {name: _for_stand_ins(kernel, {}) for name, kernel in used.items() if kernel in KERNELS}
    return FunctionType(function.__code__, function.__globals__ | called | {"complex": _Complex} | names)
