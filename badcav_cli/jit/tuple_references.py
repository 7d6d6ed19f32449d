"""Teach numba to pass a named tuple of arrays between compiled functions as a single pointer.

By value, the solver's tuples are over a hundred machine words, which every call would copy. The pointer leads
to a table of the arrays' addresses and shapes, and a function reads only those that it uses.
"""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

from badcav_cli.jit.array_views import ArrayView, type_of


class Reference(types.Type):
    """numba's type for a named tuple of arrays that is passed as one pointer, to a table of integers.

    The table lists each array's address and shape. `members` maps each field's name to (its first index in
    the table, its type). With `is_row`, every array stands for array[k], with one k for all.
    """

    def __init__(self, members: dict[str, tuple[int, Any]], is_row: bool = False) -> None:
        self.members, self.is_row = members, is_row
        self.words = sum(_words(kind) for _, kind in members.values())  # the table's length
        super().__init__(f"Reference({members}, {is_row})")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        """Return ("Reference", (a checksum of the type's name,)), from which numba names compiled functions.

        The type's whole name would make those names longer than their code.
        """
        return "Reference", (zlib.crc32(self.name.encode()),)

    def member(self, name: str) -> Any:
        kind = self.members[name][1]
        if self.is_row and isinstance(kind, Reference):
            return Reference(kind.members, True)
        return ArrayView(kind.dtype, kind.ndim - 1) if self.is_row and isinstance(kind, ArrayView) else kind


def fits_a_table(value: object) -> bool:
    """Return whether this is a named tuple of only arrays, integers and more such tuples."""
    if not (isinstance(value, tuple) and hasattr(value, "_fields")):
        return False
    return all(type(item) is int or isinstance(item, np.ndarray) or fits_a_table(item) for item in value)


def reference_to(value: Any) -> Reference:
    """Return numba's type for passing this named tuple by one pointer, to a table.

    The table has one integer for each array's address, for each of its axes, and for each plain integer.
    """
    members, words = {}, 0
    for name, item in value._asdict().items():
        kind = reference_to(item) if isinstance(item, tuple) else type_of(item)
        members[name], words = (words, kind), words + _words(kind)
    return Reference(members)


def _words(kind: Any) -> int:
    return kind.words if isinstance(kind, Reference) else 1 + getattr(kind, "ndim", 0)


@extending.register_model(Reference)
class _Model(extending.models.StructModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, [("table", types.CPointer(types.intp)), ("row", types.intp)])


@extending.infer_getattr
class _Members(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return reference.member(name) if name in reference.members else None


@extending.lower_getattr_generic(Reference)
def _get(context: Any, builder: Any, reference: Reference, value: Any, name: str) -> Any:
    (first, kind), (table, row) = reference.members[name], cgutils.unpack_tuple(builder, value, 2)

    def word(k: int, as_type: Any = cgutils.intp_t) -> Any:
        address = builder.gep(table, [cgutils.intp_t(first + k)], inbounds=True)
        load = builder.load(builder.bitcast(address, as_type.as_pointer()))
        load.set_metadata("invariant.load", builder.module.add_metadata([]))  # LLVM may hoist it from loops
        return load

    if isinstance(kind, Reference):
        return builder.insert_value(value, builder.gep(table, [cgutils.intp_t(first)], inbounds=True), 0)
    if not isinstance(kind, ArrayView):
        return word(0)
    data = word(0, ir.PointerType(context.get_data_type(kind.dtype)))
    shape = [word(1 + axis) for axis in range(reference.is_row, kind.ndim)]
    if reference.is_row:
        for length in shape:
            row = builder.mul(row, length, flags=["nsw"])
        data = builder.gep(data, [row], inbounds=True)
    return cgutils.make_anonymous_struct(builder, [data, cgutils.pack_array(builder, shape)])


def lower_as_row(function: Callable[..., Any]) -> None:
    """Teach numba to compile a function (named tuple of arrays, k) → that tuple with row k of each array.

    The compiled code builds no tuple: it passes on the pointer to the old one, together with k.
    """
    extending.type_callable(function)(lambda _: lambda whole, row: Reference(whole.members, True))

    @extending.lower_builtin(function, Reference, types.Integer)
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = context.cast(builder, arguments[1], signature.args[1], types.intp)
        return builder.insert_value(arguments[0], row, 1)
