"""Shorten numba's compile time: skip needless passes, and optimise each function only inside its caller.

The skipped passes are for closures, array expressions and the like, which the solver's compiled code lacks.

numba makes machine code for every function with all its callees linked in, so one that is six calls deep is
optimised seven times. Here a function that only compiled code calls is just translated to LLVM code, and each
function that Python calls links and optimises all that it needs in one go.
"""

import contextlib
from collections.abc import Collection, Iterator
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import CompilerBase, DefaultPassBuilder

from badcav_cli.jit.machine_code import SYMBOL

# The names of numba's passes for features that no kernel uses, and for work that LLVM does again.
_NEEDLESS = {
    "WithLifting",
    "ReconstructSSA",
    "PreLowerStripPhis",
    "InlineClosureLikes",
    "RewriteSemanticConstants",
    "DeadBranchPrune",
    "RewriteDynamicRaises",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "InlineOverloads",
    "NopythonRewrites",
    "IRLegalization",
    "NoPythonSupportedFeatureValidation",
}
_MOST_INLINED = (
    80  # blocks of LLVM code; longer functions gain little inside their callers, and compile slowly
)


class KernelCompiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [step for step in manager.passes if step[0].__name__ not in _NEEDLESS]
        manager.finalize()
        return [manager]


@contextlib.contextmanager
def typing_operators_once() -> Iterator[None]:
    """Within the block, make numba remember the type of each operation on numbers.

    It would otherwise try dozens of signatures for each sum and product of two numbers, again and again.
    """
    usual, known = types.Function.get_call_type, dict[object, Any]()

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        is_operator = getattr(function.typing_key, "__module__", "") == "_operator"
        if not (is_operator and all(isinstance(kind, types.Number | types.Boolean) for kind in arguments)):
            return usual(function, context, arguments, keywords)
        if (key := (function, *arguments)) not in known:
            known[key] = usual(function, context, arguments, keywords)
        return known[key]

    types.Function.get_call_type = remembered
    try:
        yield
    finally:
        types.Function.get_call_type = usual


@contextlib.contextmanager
def only_link(names: Collection[str]) -> Iterator[None]:
    """Within the block, make numba build no separate machine code for the functions with these names.

    They are only linked into the callers that Python calls, and optimised there, which shortens compiling.
    """
    finalize, set_env = JITCodeLibrary.finalize, JITCPUCodegen.set_env
    optimise_functions = JITCodeLibrary._optimize_functions

    def only_lay_out(library: Any, module: Any) -> None:
        module.data_layout = library._codegen._data_layout

    def finalize_others(library: Any) -> None:
        if library.name in names:
            library._finalized = True
        else:
            finalize(library)

    def set_env_of_others(codegen: Any, name: str, environment: object) -> None:
        if codegen._engine.is_symbol_defined(name):
            set_env(codegen, name, environment)

    JITCodeLibrary._optimize_functions = only_lay_out
    JITCodeLibrary.finalize, JITCPUCodegen.set_env = finalize_others, set_env_of_others
    try:
        yield
    finally:
        JITCodeLibrary._optimize_functions = optimise_functions
        JITCodeLibrary.finalize, JITCPUCodegen.set_env = finalize, set_env


def link_and_optimise(caller: ir.Module, library: Any, long_loops: bool) -> bytes:
    """Return an object file of the `caller`'s code, with numba's `library` and all that this calls.

    `long_loops` vectorises loops.
    """
    module, machine = binding.parse_assembly(str(caller)), library.codegen._tm
    for callee in _callers_first(library, set()):
        module.link_in(callee._get_module_for_linking(), preserve=True)
    for function in module.functions:
        if not function.is_declaration and function.name != SYMBOL:
            function.linkage = "internal"  # so that LLVM may drop the many arguments that it does not read
            if len(list(function.blocks)) > _MOST_INLINED and b"alwaysinline" not in b"".join(
                function.attributes
            ):
                function.add_function_attribute("noinline")
    binding.set_option("badcav", "-unroll-runtime=false")  # most loops are too short to gain from it
    tuning = binding.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = long_loops, not long_loops
    builder = binding.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    needed = (function.name for function in module.functions if function.is_declaration)
    if foreign := [name for name in needed if name.startswith(("numba", "NRT", "Py", "_Py", "_ZN"))]:
        raise NotImplementedError(f"compiled code must load without numba, but it calls {', '.join(foreign)}")
    return bytes(machine.emit_object(module))


def _callers_first(library: Any, seen: set[Any]) -> list[Any]:
    """Return numba's code library of one function, and those of all that it calls, callers before callees.

    Libraries in `seen` are left out, and the rest are added to it. The order matters, since the linker drops
    a function that nothing has asked for yet.
    """
    seen.add(library)
    found: list[Any] = []
    for callee in library._linking_libraries:
        found = found if callee in seen else _callers_first(callee, seen) + found
    return [library, *found]
