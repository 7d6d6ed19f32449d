"""Wrap functions (*entries*) so that Python calls them as machine code, which numba compiles on first use.

numba is imported only then. Some shortcuts rest on its private parts: `array_views.py`,
`tuple_references.py`, `vector_products_code.py`, `elementwise_code.py`, `compiler_passes.py` and
`compiler.py`. So `pyproject.toml` admits only the versions of numba that were tested.
"""

import contextlib
import ctypes
import functools
import logging
import struct
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import numpy as np

from badcav_cli.jit.cache import code_path, compiling_note, is_cached, is_disabled, read_code, write_code
from badcav_cli.jit.machine_code import MachineCode

P = ParamSpec("P")
R = TypeVar("R")

_WORDS = [struct.Struct(f"{1 + axes}q") for axes in range(8)]  # an array's address and shape
_INTERPRETED = is_disabled()  # whether entries run as plain Python
_MOST_RECENT = 12  # tuples in `_recent`; each is kept alive, and that of a run in time may be large
# By id: (the tuple, which keeps that id its own; what `_remembered` returns for it).
_recent: OrderedDict[int, tuple[object, tuple[int, bytes]]] = OrderedDict()
_compiling = threading.Lock()
_log = logging.getLogger(__name__)


class _Grace(threading.local):
    seconds = 0.0  # for which this thread's entries may still run as Python


_grace = _Grace()


def entry(function: Callable[P, R], long_loops: bool = False) -> Callable[P, R]:
    """Wrap a function so that a call from Python runs it as machine code, which numba compiles on first use.

    It is compiled anew for other types or numbers of axes of the arguments. `long_loops` vectorises its
    loops.
    """
    versions: dict[object, Callable[..., R]] = {}

    @functools.wraps(function)
    def call(*args: P.args, **_: P.kwargs) -> R:
        if _INTERPRETED:
            with np.errstate(all="ignore"):
                return function(*args, **_)
        if _grace.seconds > 0 and not versions:
            started = time.perf_counter()
            # Python raises where compiled code would go on with a NaN.
            with np.errstate(all="ignore"), contextlib.suppress(ArithmeticError, ValueError):
                result = function(*args, **_)
                _grace.seconds -= time.perf_counter() - started
                return result
            _grace.seconds = 0.0
        packed = [_remembered(value) if isinstance(value, tuple) else _packed(value) for value in args]
        layout, words = zip(*packed, strict=True)
        if layout not in versions:
            with _compiling:
                versions[layout] = versions.get(layout) or _machine_code(function, args, long_loops)
        return versions[layout](b"".join(words))

    return call


@contextlib.contextmanager
def uncompiled_for(seconds: float) -> Iterator[None]:
    """Within the block, put off compiling: run uncompiled functions as Python for up to `seconds` in all.

    The functions must be safe to repeat: a call that raises in Python is made again in compiled code.
    """
    _grace.seconds = seconds
    try:
        yield
    finally:
        _grace.seconds = 0.0


def is_uncompiled() -> bool:
    return _grace.seconds > 0


def vectorised_entry(function: Callable[P, R]) -> Callable[P, R]:
    """Wrap a function to be compiled on first use, as `entry` does, but with its loops vectorised.

    That pays if they are long. The solver's loops are a few steps long, and vectorising those only costs
    time.
    """
    return entry(function, long_loops=True)


def _remembered(value: tuple[object, ...]) -> tuple[int, bytes]:
    """Return `_packed(value)` with its first part hashed. Tuples of work arrays come again and again."""
    if (found := _recent.pop(id(value), None)) is None:
        layout, words = _packed(value)
        found = value, (hash(layout), words)
    _recent[id(value)] = found
    if len(_recent) > _MOST_RECENT:
        _recent.popitem(last=False)
    return found[1]


def _packed(value: Any) -> tuple[object, bytes]:
    """Return (what compiled code assumes of an argument, the argument as that code reads it).

    The first is its kind of number, or an array's (dtype, number of axes), or a tuple's fields with all of
    these. The second is in 64-bit words, in which an array is its address and shape. Machine code checks
    nothing, so an array that is not contiguous raises.
    """
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("a kernel takes contiguous arrays only")
        # NumPy's C interface puts the address first in the object. `value.ctypes` takes ten times as long.
        address = ctypes.c_ssize_t.from_address(id(value) + object.__basicsize__).value
        return (value.dtype, value.ndim), _WORDS[value.ndim].pack(address, *value.shape)
    if isinstance(value, tuple):
        layouts, words = zip(*map(_packed, value), strict=True)
        return (getattr(value, "_fields", ()), layouts), b"".join(words)
    if isinstance(value, float | np.floating):
        return "f", struct.pack("d", value)
    if isinstance(value, complex):
        return "c", struct.pack("2d", value.real, value.imag)
    return "b" if isinstance(value, bool | np.bool_) else "i", struct.pack("q", int(value))


def _machine_code(function: Callable[..., R], arguments: tuple[object, ...], long_loops: bool) -> MachineCode:
    path = code_path(function, repr(_packed(arguments)[0]))
    if not (code := read_code(path)):
        if not is_cached(function.__name__):
            _log.info(compiling_note(f"the code to {function.__name__.replace('_', ' ')}"))
        from badcav_cli.jit.compiler import compile_entry

        write_code(path, code := compile_entry(function, arguments, long_loops))
    return MachineCode(code)
