"""Optimise each kernel once, inside its entry.

numba makes machine code for every function with all its callees linked in, so a kernel six calls deep is
optimised seven times. Nothing calls a kernel's own code, and leaving it out halves the time to compile:
without this, the first `run` takes 70% longer.
"""

import contextlib
from collections.abc import Collection, Iterator
from typing import Any

from numba.core.codegen import JITCodeLibrary, JITCPUCodegen


@contextlib.contextmanager
def only_link(names: Collection[str]) -> Iterator[None]:
    optimise = JITCodeLibrary._optimize_final_module
    finish = JITCodeLibrary._finalize_final_module
    set_env = JITCPUCodegen.set_env

    def optimise_entries(library: Any) -> None:
        if library.name not in names:
            optimise(library)

    def finish_entries(library: Any) -> None:
        if library.name not in names:
            finish(library)
        library._finalized = True

    def set_env_of_entries(codegen: Any, name: str, environment: object) -> None:
        if codegen._engine.is_symbol_defined(name):
            set_env(codegen, name, environment)

    JITCodeLibrary._optimize_final_module = optimise_entries
    JITCodeLibrary._finalize_final_module = finish_entries
    JITCPUCodegen.set_env = set_env_of_entries
    try:
        yield
    finally:
        JITCodeLibrary._optimize_final_module, JITCodeLibrary._finalize_final_module = optimise, finish
        JITCPUCodegen.set_env = set_env
