"""numba's compiler without the passes for closures, array expressions and the like, which no kernel has."""

import contextlib
from collections.abc import Iterator
from typing import Any

from numba import types
from numba.core.compiler import CompilerBase, DefaultPassBuilder

_NEEDLESS = {
    "WithLifting",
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


class KernelCompiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [step for step in manager.passes if step[0].__name__ not in _NEEDLESS]
        manager.finalize()
        return [manager]


@contextlib.contextmanager
def typing_operators_once() -> Iterator[None]:
    """numba tries dozens of signatures for each sum and product of two numbers, again and again."""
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
