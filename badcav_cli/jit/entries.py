"""Wrap functions (*entries*) so that Python calls them as machine code, which numba compiles on first use.

numba is imported only then. Some shortcuts rest on its private parts: `array_views.py`,
`tuple_references.py`, `vector_products_code.py`, `elementwise_code.py`, `compiler_passes.py`, and this file's
reading of the disk cache. So `pyproject.toml` admits only the versions of numba that were tested.
"""

import contextlib
import functools
import logging
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np

from badcav_cli.arrays import Integers
from badcav_cli.jit.cache import (
    cache_folder,
    compiling_note,
    forget,
    is_cached,
    is_disabled,
)
from badcav_cli.jit.kernels import ELEMENTWISE, KERNELS, OWN_OPTIONS, ROW_TAKERS
from badcav_cli.notices import warn

P = ParamSpec("P")
R = TypeVar("R")

# numba's options, for every entry and kernel.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",  # division by zero gives infinity or NaN, and does not raise
    "fastmath": {"contract"},
    "nogil": True,
    "forceinline": False,  # a kernel would otherwise inherit this option from its caller
    "no_cfunc_wrapper": True,
    "_nrt": False,  # no reference counts, since kernels do not allocate
}
_registered: set[Callable[..., Any]] = set()  # the kernels that numba has been told of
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

    `layout` is a hash of the arrays' dtypes and ndims, which selects the compiled version to call. `table`
    lists the address and the shape of each array, and the value of each plain integer. Compiled code is
    passed that in place of the tuple.
    """

    def __init__(self, value: tuple[object, ...]) -> None:
        self.value, self.layout = value, hash(_layout(value))  # holding the tuple keeps its id its own

    @functools.cached_property
    def table(self) -> Integers:
        return np.array(_words(self.value, []), np.intp)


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
                versions[layout] = versions.get(layout) or _compile(function, args, long_loops)
        return versions[layout](*args)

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


@contextlib.contextmanager
def _configured(config: object, **settings: object) -> Iterator[None]:
    usual = {name: getattr(config, name) for name in settings}
    vars(config).update(settings)
    try:
        yield
    finally:
        vars(config).update(usual)


def _fits_a_table(value: object) -> bool:
    if isinstance(value, tuple):
        return hasattr(value, "_fields") and all(map(_fits_a_table, value))
    return type(value) is int or isinstance(value, np.ndarray)


def _words(values: tuple[Any, ...], found: list[int]) -> list[int]:
    for value in values:
        if isinstance(value, tuple):
            _words(value, found)
        else:
            found += (value.ctypes.data, *value.shape) if isinstance(value, np.ndarray) else (value,)
    return found


def _layout(value: object) -> object:
    """Return what compiled code assumes of an argument: its type or, for an array, (dtype, number of axes).

    A tuple gives a tuple of these. Machine code checks none of them, so an array that is not contiguous
    raises.
    """
    if isinstance(value, tuple):
        return tuple([_layout(item) for item in value])
    if not isinstance(value, np.ndarray):
        return float if isinstance(value, float) else type(value)
    if not value.flags.c_contiguous:
        raise TypeError("a kernel takes contiguous arrays only")
    return value.dtype, value.ndim


def _compile(function: Callable[..., R], arguments: tuple[object, ...], long_loops: bool) -> Callable[..., R]:
    import numba

    from badcav_cli.jit.array_views import type_of
    from badcav_cli.jit.tuple_references import reference_to

    folder = cache_folder()
    tabled = [not long_loops and _fits_a_table(value) and isinstance(value, tuple) for value in arguments]
    signature = tuple(reference_to(a)[0] if t else type_of(a) for a, t in zip(arguments, tabled, strict=True))
    with _configured(numba.config, CACHE_DIR=str(folder), LOOP_VECTORIZE=int(long_loops)):
        dispatcher = numba.njit(cache=folder is not None, **_OPTIONS)(function)
        compiled = is_cached(function.__name__) and _load(dispatcher, signature)
        compiled = compiled or _build(dispatcher, signature).overloads[signature]

    def call(*args: Any) -> R:
        passed = [known(a).table if t else a for a, t in zip(args, tabled, strict=True)]
        return cast(R, compiled.entry_point(*passed))

    return call


def _load(dispatcher: Any, signature: object) -> Any:
    """Return the machine code of a numba function for these argument types from the disk cache, or else None.

    numba's own way to load it first imports its whole compiler, which takes 0.4 s.
    """
    try:
        return dispatcher._cache._load_overload(signature, dispatcher.targetctx)
    except (OSError, EOFError, pickle.UnpicklingError):
        return None


def _build(dispatcher: Any, signature: object) -> Any:
    import numba
    from numba.extending import register_jitable

    from badcav_cli.jit.compiler_passes import KernelCompiler, only_link, typing_operators_once
    from badcav_cli.jit.elementwise_code import lower_elementwise
    from badcav_cli.jit.tuple_references import lower_as_row
    from badcav_cli.jit.vector_products_code import REPLACED

    for function in set(ROW_TAKERS) - _registered:
        lower_as_row(function)
    for function in set(ELEMENTWISE) - _registered:
        lower_elementwise(function)
    _registered.update(REPLACED, ROW_TAKERS, ELEMENTWISE)
    for kernel in (kernel for kernel in KERNELS if kernel not in _registered):
        options = _OPTIONS | OWN_OPTIONS.get(kernel, {})
        _registered.add(register_jitable(pipeline_class=KernelCompiler, **options)(kernel))
    function = dispatcher.py_func
    task = function.__name__.replace("_", " ")
    if not is_cached(function.__name__):
        _log.info(compiling_note(f"the code to {task}"))
    with only_link({kernel.__name__ for kernel in KERNELS}), typing_operators_once():
        try:
            dispatcher.compile(signature)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            note = "The cache in %s is full or damaged (%s), so the code to %s is not kept this time."
            warn(note, cache_folder(), error, task)
            forget(function.__name__)
            return dispatcher if dispatcher.overloads else numba.njit(signature, **_OPTIONS)(function)
    return dispatcher
