"""Compile an entry and its kernels with numba, into an object file that needs only C's own library."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from badcav_cli.jit.array_views import ArrayView, type_of
from badcav_cli.jit.compiler_passes import KernelCompiler, link_and_optimise, only_link, typing_operators_once
from badcav_cli.jit.elementwise_code import lower_elementwise
from badcav_cli.jit.kernels import ELEMENTWISE, KERNELS, OWN_OPTIONS, ROW_TAKERS
from badcav_cli.jit.machine_code import SYMBOL
from badcav_cli.jit.tuple_references import Reference, fits_a_table, lower_as_row, reference_to
from badcav_cli.jit.vector_products_code import REPLACED

# numba's options, for every entry and kernel.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",  # division by zero gives infinity or NaN, and does not raise
    "fastmath": {"contract"},
    "forceinline": False,  # a kernel would otherwise inherit this option from its caller
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "pipeline_class": KernelCompiler,
    "_nrt": False,  # no reference counts, since kernels do not allocate
}
_RESULT_FORMATS = {types.none: "", types.int64: "q", types.float64: "d"}  # as `struct` names them
_registered: set[Callable[..., Any]] = set(REPLACED)  # the kernels that numba has been told of


def compile_entry(function: Callable[..., Any], arguments: tuple[object, ...], long_loops: bool) -> bytes:
    """Compile `function` for the types of these arguments. `long_loops` vectorises its loops.

    Return the `struct` format of its results, a line break, and the object file.
    """
    signature = tuple(
        reference_to(value) if not long_loops and fits_a_table(value) else type_of(value)
        for value in arguments
    )
    with global_compiler_lock:
        _register_kernels()
        with only_link({kernel.__name__ for kernel in (function, *KERNELS)}), typing_operators_once():
            compiled = numba.njit(signature, **_OPTIONS)(function).overloads[signature]
        returned = compiled.signature.return_type
        results = returned if isinstance(returned, types.BaseTuple) else [returned]
        result_format = "".join(_RESULT_FORMATS[types.unliteral(kind)] for kind in results)
        object_file = link_and_optimise(_caller_from_c(compiled), compiled.library, long_loops)
    return f"{result_format}\n".encode() + object_file


def _register_kernels() -> None:
    for function in set(ROW_TAKERS) - _registered:
        lower_as_row(function)
    for function in set(ELEMENTWISE) - _registered:
        lower_elementwise(function)
    _registered.update(ROW_TAKERS, ELEMENTWISE)
    for kernel in (kernel for kernel in KERNELS if kernel not in _registered):
        _registered.add(register_jitable(**_OPTIONS | OWN_OPTIONS.get(kernel, {}))(kernel))


def _caller_from_c(compiled: Any) -> ir.Module:
    """Return the LLVM code of a C function that calls numba's `compiled` one, and returns 1 if that raises.

    Its first pointer leads to the arguments, packed as 64-bit words, and its second to room for the results.
    """
    context, signature, words = compiled.target_context, compiled.signature, cgutils.intp_t.as_pointer()
    module = context.create_module(SYMBOL)
    function = ir.Function(module, ir.FunctionType(cgutils.int32_t, [words, words]), SYMBOL)
    builder, (table, results), used = ir.IRBuilder(function.append_basic_block()), function.args, 0

    def read(kind: Any) -> Any:
        nonlocal used
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, [read(item) for item in kind])
        place = builder.gep(table, [cgutils.intp_t(used)])
        if isinstance(kind, Reference):
            used += kind.words
            return cgutils.make_anonymous_struct(builder, [place, cgutils.intp_t(0)])
        used += 1 + kind.ndim if isinstance(kind, ArrayView) else 2 if kind == types.complex128 else 1
        if kind == types.boolean:
            return cgutils.as_bool_bit(builder, builder.load(place))
        return builder.load(builder.bitcast(place, context.get_value_type(kind).as_pointer()))

    callee, given = context.declare_function(module, compiled.fndesc), [read(kind) for kind in signature.args]
    status, value = context.call_conv.call_function(
        builder, callee, signature.return_type, signature.args, given
    )
    if signature.return_type != types.none:
        builder.store(value, builder.bitcast(results, value.type.as_pointer()))
    builder.ret(builder.zext(status.is_error, cgutils.int32_t))
    return module
