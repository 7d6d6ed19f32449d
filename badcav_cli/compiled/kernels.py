"""The decorators for compiled code.

A `kernel` is plain Python that compiled code may call. An `entry` is a kernel that Python calls.
Neither allocates: callers pass the work arrays in, and kernels see them as `views.View`s. numba
itself is imported only when an entry first runs.
"""

import contextlib
import functools
import logging
import pickle
import threading
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import numpy as np

from badcav_cli.compiled.cache import cache_folder, compiling_note, forget, is_cached, is_disabled

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "nogil": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_INTERPRETED = is_disabled()
_MOST_RECENT = 12
_recent: dict[int, tuple[object, int]] = {}
_kernel_names: set[str] = set()
_unregistered: list[Callable[..., Any]] = []
_compiling = threading.Lock()
_log = logging.getLogger(__name__)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    _unregistered.append(function)
    _kernel_names.add(function.__name__)
    return function


def entry(function: Callable[P, R], long_loops: bool = False) -> Callable[P, R]:
    versions: dict[object, Callable[..., R]] = {}

    @functools.wraps(function)
    def call(*args: P.args, **_: P.kwargs) -> R:
        if _INTERPRETED:
            with np.errstate(all="ignore"):
                return function(*args, **_)
        layout = tuple(map(_known_layout, args))
        if layout not in versions:
            with _compiling:
                versions[layout] = versions.get(layout) or _compile(function, args, long_loops)
        return versions[layout](*args)

    return call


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

    from badcav_cli.compiled.views import type_of

    folder, signature = cache_folder(), tuple(map(type_of, arguments))
    with _configured(numba.config, CACHE_DIR=str(folder), LOOP_VECTORIZE=int(long_loops)):
        dispatcher = numba.njit(cache=folder is not None, **_OPTIONS)(function)
        compiled = (is_cached(function) and _load(dispatcher, signature)) or _build(dispatcher, signature)
    code = compiled.entry_point
    return lambda *args, _owner=compiled: code(*args)  # the code lives as long as its owner


def _load(dispatcher: Any, signature: object) -> Any:
    """None unless the cache has it. numba's own way first imports its whole compiler, which takes 0.4 s."""
    try:
        return dispatcher._cache._load_overload(signature, dispatcher.targetctx)
    except (OSError, EOFError, pickle.UnpicklingError):
        return None


def _build(dispatcher: Any, signature: object) -> Any:
    import numba
    from numba.extending import register_jitable

    from badcav_cli.compiled import vectors  # noqa: F401  (it registers its code with numba)
    from badcav_cli.compiled.linking import only_link

    while _unregistered:
        register_jitable(**_OPTIONS)(_unregistered.pop())
    function, folder = dispatcher.py_func, cache_folder()
    if not is_cached(function):
        _log.info(compiling_note(f"the code to {function.__name__.replace('_', ' ')}"))
    with only_link(_kernel_names):
        try:
            dispatcher.compile(signature)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            note = "The cache in %s is full or damaged (%s), so the code to %s is not kept this time."
            _log.warning(note, folder, error, function.__name__.replace("_", " "))
            forget(function)
            if not dispatcher.overloads:
                dispatcher = numba.njit(signature, **_OPTIONS)(function)
    return dispatcher.overloads[signature]
