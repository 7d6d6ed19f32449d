"""Build the machine code that replaces the kernels of `vector_products.py`.

LLVM leaves short loops over complex numbers scalar. Here up to eight of them lie in one vector of doubles,
(re, im, re, im, …), which LLVM cuts to whatever width the processor has. Without this, the solver takes about
45% longer over the example `sr87`.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from badcav_cli.jit import vector_products as products
from badcav_cli.jit.array_views import ArrayView

_WIDTHS = (8, 4, 2, 1)  # complex numbers in a vector: the widest for as long as it fits, then the rest
_FUSED = ("contract",)  # LLVM's flag that lets a product and a sum become one instruction


class _Lanes:
    """A writer of LLVM instructions that act on `width` complex numbers at once, as (re, im, re, im, …)."""

    def __init__(self, builder: Any, width: int) -> None:
        self._builder, self._size = builder, 2 * width
        self.type = ir.VectorType(ir.DoubleType(), self._size)

    def load(self, view: Any, offset: Any) -> Any:
        return self._builder.load(self._address(view, offset), align=8)

    def store(self, value: Any, view: Any, offset: Any) -> None:
        self._builder.store(value, self._address(view, offset), align=8)

    def of(self, doubles: Sequence[Any]) -> Any:
        """Return an LLVM vector filled by repeating these floats: [a, b] gives (a, b, a, b, …)."""
        vector = ir.Constant(self.type, ir.Undefined)
        for k in range(self._size):
            vector = self._builder.insert_element(vector, doubles[k % len(doubles)], ir.IntType(32)(k))
        return vector

    def permute(self, vector: Any, flip: int) -> Any:
        """Return a reordered copy of a vector of complex numbers.

        A `flip` of 1 swaps the real and imaginary part of each number, and 2 swaps the numbers in pairs.
        """
        order = ir.Constant(ir.VectorType(ir.IntType(32), self._size), [k ^ flip for k in range(self._size)])
        return self._builder.shuffle_vector(vector, vector, order)

    def add_product(self, total: Any, a: Any, b: Any) -> Any:
        """Return total + a·b for LLVM vectors of floats, entry by entry. A `total` of None counts as 0."""
        product = self._builder.fmul(a, b, flags=_FUSED)
        return product if total is None else self._builder.fadd(total, product, flags=_FUSED)

    def add_multiple(self, total: Any, factors: list[tuple[Any, Any]], vector: Any) -> Any:
        """Return total + factors · vector, with a complex product for each complex number of the vector.

        Each factor is a pair (re, im), and the list repeats along the vector. A `total` of None counts as 0.
        """
        real = self.of([part for re, _ in factors for part in (re, re)])
        imaginary = self.of([part for _, im in factors for part in (self._builder.fneg(im), im)])
        return self.add_product(self.add_product(total, real, vector), imaginary, self.permute(vector, 1))

    def _address(self, view: Any, offset: Any) -> Any:
        element = self._builder.gep(self._builder.extract_value(view, 0), [offset], inbounds=True)
        return self._builder.bitcast(element, self.type.as_pointer())


def _length(builder: Any, view: Any, axis: int = 0) -> Any:
    return builder.extract_value(view, [1, axis])


def _for_columns(builder: Any, first: Any, stop: Any, body: Callable[[_Lanes, Any], None]) -> None:
    """Emit a loop over the columns from `first` to before `stop`, in groups of 8 and then of 4, 2 and 1.

    `body(lanes, column)` emits the work on one group, given a writer of vector instructions of that width,
    and the group's first column.
    """
    for width in _WIDTHS:
        step = first.type(width)
        last = builder.sub(stop, builder.and_(builder.sub(stop, first), first.type(width - 1)))
        if width == _WIDTHS[0]:
            with cgutils.for_range_slice(builder, first, last, step) as (column, _):
                body(_Lanes(builder, width), column)
        else:
            with builder.if_then(builder.icmp_signed("<", first, last)):
                body(_Lanes(builder, width), first)
        first = last


def _rotation(builder: Any, c: Any, s: Any) -> list[tuple[Any, Any]]:
    """Return c, c*, s, s*, −s and −s* as LLVM pairs (re, im), from a rotation's cosine c and sine s."""
    (cr, ci), (sr, si) = (cgutils.unpack_tuple(builder, z, 2) for z in (c, s))
    minus = builder.fneg
    return [(cr, ci), (cr, minus(ci)), (sr, si), (sr, minus(si)), (minus(sr), minus(si)), (minus(sr), si)]


def _lowers(function: Any, *signature: Any) -> Callable[[Callable[..., None]], None]:
    """Return a decorator that registers hand-written machine code for calls of `function` in compiled code.

    `signature` lists numba's types of the arguments. The decorated function gets LLVM's instruction builder
    and those arguments, and emits the code.
    """

    def register(build: Callable[..., None]) -> None:
        typer = functools.wraps(function)(lambda *_: types.none(*signature))
        extending.type_callable(function)(lambda _: typer)

        @extending.lower_builtin(function, *signature)
        def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            build(builder, *arguments)
            return context.get_dummy_value()

    return register


# numba's types of a complex row, matrix and number.
_ROW = ArrayView(types.complex128, 1)
_MATRIX = ArrayView(types.complex128, 2)
_Z = types.complex128


@_lowers(products.combine_rows, _ROW, _MATRIX, _ROW)
def _combine_rows(builder: Any, factors: Any, rows: Any, out: Any) -> None:
    stride = _length(builder, rows, 1)
    count, stop = (
        builder.select(builder.icmp_signed("<", a, b), a, b)
        for a, b in ((_length(builder, factors), _length(builder, rows)), (_length(builder, out), stride))
    )

    def combine(lanes: _Lanes, column: Any) -> None:
        zero = ir.Constant(lanes.type, None)
        # One sum takes the real part of each factor, and the other its imaginary part.
        sums = [cgutils.alloca_once_value(builder, zero) for _ in range(2)]
        with cgutils.for_range(builder, count) as loop:
            factor = builder.load(builder.gep(builder.extract_value(factors, 0), [loop.index]))
            row = lanes.load(rows, builder.add(builder.mul(loop.index, stride), column))
            for total, part in zip(sums, cgutils.unpack_tuple(builder, factor, 2), strict=True):
                builder.store(lanes.add_product(builder.load(total), lanes.of([part]), row), total)
        by_real, by_imaginary = map(builder.load, sums)
        signs = lanes.of([ir.DoubleType()(-1), ir.DoubleType()(1)])
        lanes.store(lanes.add_product(by_real, signs, lanes.permute(by_imaginary, 1)), out, column)

    _for_columns(builder, stop.type(0), stop, combine)


@_lowers(products.rotate_rows, _ROW, _ROW, types.intp, _Z, _Z)
def _rotate_rows(builder: Any, upper: Any, lower: Any, first: Any, *turn: Any) -> None:
    c, c_star, _, s_star, minus_s, _ = _rotation(builder, *turn)

    def rotate(lanes: _Lanes, column: Any) -> None:
        u, v = lanes.load(upper, column), lanes.load(lower, column)
        lanes.store(lanes.add_multiple(lanes.add_multiple(None, [c_star], u), [s_star], v), upper, column)
        lanes.store(lanes.add_multiple(lanes.add_multiple(None, [c], v), [minus_s], u), lower, column)

    _for_columns(builder, first, _length(builder, upper), rotate)


@_lowers(products.rotate_columns, _MATRIX, types.intp, types.intp, _Z, _Z)
def _rotate_columns(builder: Any, matrix: Any, k: Any, rows: Any, *turn: Any) -> None:
    (c, c_star, s, _, _, minus_s_star), lanes = _rotation(builder, *turn), _Lanes(builder, 2)
    with cgutils.for_range(builder, rows) as loop:
        offset = builder.add(builder.mul(loop.index, _length(builder, matrix, 1)), k)
        pair = lanes.load(matrix, offset)
        turned = lanes.add_multiple(None, [c, c_star], pair)
        lanes.store(lanes.add_multiple(turned, [s, minus_s_star], lanes.permute(pair, 2)), matrix, offset)


# The kernels whose Python numba must not compile, since the code above takes their place.
REPLACED = (products.combine_rows, products.rotate_rows, products.rotate_columns)
