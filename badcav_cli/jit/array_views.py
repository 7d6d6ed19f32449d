"""Define `ArrayView`, a bare array type for functions that numba compiles: only a pointer and a shape.

numba passes a tuple of arrays field by field, nine machine words an array, and guards every index against
being negative. The solver's functions pass dozens of arrays around, so this type halves their compile time
and speeds them up. It supports `len`, `.shape`, and integer indices that are not negative.
"""

import operator
from typing import Any

import numba
import numpy as np
from numba import extending, types
from numba.core import cgutils

_NUMBERS = {"b": types.boolean, "i": types.int64, "f": types.float64, "c": types.complex128}


class ArrayView(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"ArrayView({dtype}, {ndim})")


def type_of(value: Any) -> Any:
    """Return numba's type of a compiled function's argument, with arrays as ArrayView (pointer and shape)."""
    if isinstance(value, np.ndarray):
        return ArrayView(numba.from_dtype(value.dtype), value.ndim)
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([type_of(item) for item in value], type(value))
    return _NUMBERS[np.result_type(value).kind]


@extending.register_model(ArrayView)
class _ViewModel(extending.models.StructModel):
    def __init__(self, manager: Any, view: ArrayView) -> None:
        members = [("data", types.CPointer(view.dtype)), ("shape", types.UniTuple(types.intp, view.ndim))]
        super().__init__(manager, view, members)


extending.make_attribute_wrapper(ArrayView, "shape", "shape")


@extending.type_callable(len)
def _type_len(_: Any) -> Any:
    return lambda view: types.intp if isinstance(view, ArrayView) else None


@extending.type_callable(operator.getitem)
def _type_get(_: Any) -> Any:
    return lambda view, index: _element(view, index)


@extending.type_callable(operator.setitem)
def _type_set(_: Any) -> Any:
    return lambda view, index, value: types.none if _element(view, index) else None


@extending.lower_builtin(len, ArrayView)
def _len(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], [1, 0])


@extending.lower_builtin(operator.getitem, ArrayView, types.Any)
def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer, rest = _locate(context, builder, signature, arguments)
    if rest:
        return cgutils.make_anonymous_struct(builder, [pointer, cgutils.pack_array(builder, rest)])
    return context.unpack_value(builder, signature.return_type, pointer)


@extending.lower_builtin(operator.setitem, ArrayView, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    dtype = signature.args[0].dtype
    value = context.cast(builder, arguments[2], signature.args[2], dtype)
    context.pack_value(builder, dtype, value, _locate(context, builder, signature, arguments)[0])
    return context.get_dummy_value()


def _index_types(index: Any) -> list[Any]:
    return list(index) if isinstance(index, types.BaseTuple) else [index]


def _element(view: Any, index: Any) -> Any:
    """Return numba's type of view[index]: a number, or an ArrayView with fewer axes.

    Return None unless `view` is an ArrayView and `index` is one integer or more, at most one for each axis.
    """
    if not isinstance(view, ArrayView) or not all(isinstance(k, types.Integer) for k in _index_types(index)):
        return None
    rest = view.ndim - len(_index_types(index))
    return ArrayView(view.dtype, rest) if rest > 0 else view.dtype if rest == 0 else None


def _locate(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, list[Any]]:
    """Emit the code that finds view[index] in memory. Return (its address, the lengths of the axes left).

    `arguments` begins with the LLVM values of the ArrayView and the index, and `signature` has their types.
    """
    view, index = signature.args[:2]
    given = (
        cgutils.unpack_tuple(builder, arguments[1]) if isinstance(index, types.BaseTuple) else arguments[1:2]
    )
    indices = [
        context.cast(builder, k, t, types.intp) for k, t in zip(given, _index_types(index), strict=True)
    ]
    shape = [builder.extract_value(arguments[0], [1, axis]) for axis in range(view.ndim)]
    offset = indices[0]
    for axis in range(1, view.ndim):
        offset = builder.mul(offset, shape[axis], flags=["nsw"])
        if axis < len(indices):
            offset = builder.add(offset, indices[axis], flags=["nsw"])
    pointer = builder.gep(builder.extract_value(arguments[0], 0), [offset], inbounds=True)
    return pointer, shape[len(indices) :]
