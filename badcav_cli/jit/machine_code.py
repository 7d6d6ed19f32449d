"""Load an entry's machine code into this process. That needs LLVM, but not numba, which is slow to import."""

import ctypes
import struct
from typing import Any

SYMBOL = "enter"  # of the C function `int enter(void *arguments, void *results)` in every object file


class MachineCode:
    """Calls the code that `compiler.compile_entry` made. Other threads run meanwhile."""

    def __init__(self, code: bytes) -> None:
        from llvmlite import binding

        result_format, _, object_file = code.partition(b"\n")
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)  # owns the code
        self._engine.add_object_file(binding.ObjectFileRef.from_data(object_file))
        self._engine.finalize_object()
        prototype = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_char_p, ctypes.c_char_p)
        self._enter = prototype(self._engine.get_function_address(SYMBOL))
        self._results = struct.Struct(result_format)
        self._room = ctypes.c_char * self._results.size

    def __call__(self, arguments: bytes) -> Any:
        """Run the code on its `arguments`, packed as 64-bit words, and return what the function returns."""
        results = self._room()
        if self._enter(arguments, results):
            raise ArithmeticError("compiled code raised an exception")
        values = self._results.unpack(results)
        return values if len(values) > 1 else values[0] if values else None
