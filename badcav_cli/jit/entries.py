"""Wrap functions (*entries*) so that Python calls them as machine code, which numba compiles on first use.

numba is imported only then. Some shortcuts rest on its private parts: `array_views.py`,
`tuple_references.py`, `vector_products_code.py`, `elementwise_code.py`, `compiler_passes.py` and
`compiler.py`. So `pyproject.toml` admits only the versions of numba that were tested.
"""

import contextlib
import functools
import logging
import struct
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from badcav_cli.jit.cache import code_path, compiling_note, is_cached, is_disabled, read_code, write_code
from badcav_cli.jit.machine_code import MachineCode

P = ParamSpec("P")
R = TypeVar("R")

_INTERPRETED = is_disabled()  # whether entries run as plain Python
_MOST_RECENT = 12  # tuples in `_recent`; each is kept alive, and that of a run in time may be large
_recent: deque["_Known"] = deque(maxlen=_MOST_RECENT)
_known: WeakValueDictionary[int, "_Known"] = WeakValueDictionary()  # by the tuple's id
_compiling = threading.Lock()
_log = logging.getLogger(__name__)


class _Grace(threading.local):
    seconds = 0.0  # for which this thread's entries may still run as Python


_grace = _Grace()


class _Known:
    """Remembers what compiled code needs of a tuple of arrays, which is passed to it again and again.

    `layout` is a hash of the arrays' dtypes and ndims, which selects the compiled version to call. Compiled
    code is passed the `words` in place of the tuple.
    """

    def __init__(self, value: tuple[object, ...]) -> None:
        self.value = value  # holding the tuple keeps its id its own
        self.layout, self.words = hash(_layout(value)), _words(value)


def known(value: tuple[object, ...]) -> _Known:
    """Return what compiled code needs to know of a tuple of arrays. It is kept while anyone holds it."""
    if (found := _known.get(id(value))) is None:
        found = _known[id(value)] = _Known(value)
        _recent.append(found)
    return found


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
        layout = tuple(
            [known(value).layout if isinstance(value, tuple) else _layout(value) for value in args]
        )
        if layout not in versions:
            with _compiling:
                versions[layout] = versions.get(layout) or _machine_code(function, args, long_loops)
        words = [known(value).words if isinstance(value, tuple) else _words(value) for value in args]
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


def _words(value: Any) -> bytes:
    """Return an argument as compiled code reads it, in 64-bit words: an array is its address and shape."""
    if isinstance(value, np.ndarray):
        return struct.pack(f"{1 + value.ndim}q", value.ctypes.data, *value.shape)
    if isinstance(value, tuple):
        return b"".join([_words(item) for item in value])
    if isinstance(value, complex):
        return struct.pack("2d", value.real, value.imag)
    return struct.pack("d", value) if isinstance(value, float | np.floating) else struct.pack("q", int(value))


def _layout(value: Any) -> object:
    """Return what compiled code assumes of an argument: its kind of number, or (dtype, number of axes).

    A tuple gives its fields' names and a tuple of these. Machine code checks none of them, so an array that
    is not contiguous raises.
    """
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), tuple([_layout(item) for item in value])
    if not isinstance(value, np.ndarray):
        return np.result_type(value).kind
    if not value.flags.c_contiguous:
        raise TypeError("a kernel takes contiguous arrays only")
    return value.dtype, value.ndim


def _machine_code(function: Callable[..., R], arguments: tuple[object, ...], long_loops: bool) -> MachineCode:
    path = code_path(function, repr(_layout(arguments)))
    if not (code := read_code(path)):
        if not is_cached(function.__name__):
            _log.info(compiling_note(f"the code to {function.__name__.replace('_', ' ')}"))
        from badcav_cli.jit.compiler import compile_entry

        write_code(path, code := compile_entry(function, arguments, long_loops))
    return MachineCode(code)
