"""An entry is a kernel that Python calls. numba compiles it on first use, and is imported only then.

Three shortcuts rest on numba's private parts: `views.py`, `vectors.py` with `linking.py`, and `_load` below.
They are taken only with the versions that they were tested on. With any other, all goes numba's own way,
which gives the same answers but takes about twice as long to compile and half as long again to run.
"""

import contextlib
import functools
import logging
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from badcav_cli.compiled.cache import (
    cache_folder,
    compiling_note,
    forget,
    is_cached,
    is_disabled,
    is_tested_numba,
)
from badcav_cli.compiled.kernels import KERNELS

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "nogil": True,
}
_PRIVATE_OPTIONS = {"no_cfunc_wrapper": True, "_nrt": False}
_registered: set[Callable[..., Any]] = set()
_INTERPRETED = is_disabled()
_MOST_RECENT = 12
_recent: dict[int, tuple[object, int]] = {}
_compiling = threading.Lock()
_log = logging.getLogger(__name__)


class _Grace(threading.local):
    seconds = 0.0


_grace = _Grace()


def entry(function: Callable[P, R], long_loops: bool = False) -> Callable[P, R]:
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
        layout = tuple(map(_known_layout, args))
        if layout not in versions:
            with _compiling:
                versions[layout] = versions.get(layout) or _compile(function, args, long_loops)
        return versions[layout](*args)

    return call


@contextlib.contextmanager
def uncompiled_for(seconds: float) -> Iterator[None]:
    """Within this, entries run as Python until that has taken so long. They must be safe to repeat."""
    _grace.seconds = seconds
    try:
        yield
    finally:
        _grace.seconds = 0.0


def is_uncompiled() -> bool:
    return _grace.seconds > 0


def vectorised_entry(function: Callable[P, R]) -> Callable[P, R]:
    """For long loops. The solver's are a few steps long, and vectorising those only costs time."""
    return entry(function, long_loops=True)


@contextlib.contextmanager
def _configured(config: object, **settings: object) -> Iterator[None]:
    usual = {name: getattr(config, name) for name in settings}
    vars(config).update(settings)
    try:
        yield
    finally:
        vars(config).update(usual)


def _known_layout(value: object) -> object:
    """A tuple of work arrays comes again and again, and takes longer to inspect than a small kernel runs."""
    if not isinstance(value, tuple):
        return _layout(value)
    if (known := _recent.get(id(value))) is None:
        if len(_recent) >= _MOST_RECENT:
            _recent.clear()
        known = _recent[id(value)] = value, hash(_layout(value))  # holding the tuple keeps its id its own
    return known[1]


def _layout(value: object) -> object:
    """What the machine code relies on. It does not check this itself."""
    if isinstance(value, tuple):
        return tuple([_layout(item) for item in value])
    if not isinstance(value, np.ndarray):
        return float if isinstance(value, float) else type(value)
    if not value.flags.c_contiguous:
        raise TypeError("a kernel takes contiguous arrays only")
    return value.dtype, value.ndim


def _compile(function: Callable[..., R], arguments: tuple[object, ...], long_loops: bool) -> Callable[..., R]:
    import numba

    folder, is_tested = cache_folder(), is_tested_numba()
    if is_tested:
        from badcav_cli.compiled.views import type_of
    else:
        type_of = numba.typeof
    signature = tuple(map(type_of, arguments))
    options = _OPTIONS | (_PRIVATE_OPTIONS if is_tested else {})
    with _configured(numba.config, CACHE_DIR=str(folder), LOOP_VECTORIZE=int(long_loops)):
        dispatcher = numba.njit(cache=folder is not None, **options)(function)
        if not is_tested:
            return cast(Callable[..., R], _build(dispatcher, signature, options))
        compiled = is_cached(function.__name__) and _load(dispatcher, signature)
        compiled = compiled or _build(dispatcher, signature, options).overloads[signature]
    code = compiled.entry_point
    return lambda *args, _owner=compiled: code(*args)  # the code lives as long as its owner


def _load(dispatcher: Any, signature: object) -> Any:
    """None unless the cache has it. numba's own way first imports its whole compiler, which takes 0.4 s."""
    try:
        return dispatcher._cache._load_overload(signature, dispatcher.targetctx)
    except (OSError, EOFError, pickle.UnpicklingError):
        return None


def _build(dispatcher: Any, signature: object, options: dict[str, Any]) -> Any:
    import numba
    from numba.extending import register_jitable

    shortcuts: contextlib.AbstractContextManager[None] = contextlib.nullcontext()
    if is_tested_numba():
        from badcav_cli.compiled.linking import only_link
        from badcav_cli.compiled.vectors import REPLACED

        _registered.update(REPLACED)
        shortcuts = only_link({kernel.__name__ for kernel in KERNELS})
    for kernel in (kernel for kernel in KERNELS if kernel not in _registered):
        _registered.add(register_jitable(**options)(kernel))
    function = dispatcher.py_func
    task = function.__name__.replace("_", " ")
    if not is_cached(function.__name__):
        _log.info(compiling_note(f"the code to {task}"))
    with shortcuts:
        try:
            dispatcher.compile(signature)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            note = "The cache in %s is full or damaged (%s), so the code to %s is not kept this time."
            _log.warning(note, cache_folder(), error, task)
            forget(function.__name__)
            return dispatcher if dispatcher.overloads else numba.njit(signature, **options)(function)
    return dispatcher
