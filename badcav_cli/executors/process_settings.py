"""Settings for threads, memory pages, garbage collection and exit, in a process that is badcav's alone."""

import atexit
import contextlib
import gc
import os
import sys
import threading
from collections.abc import Iterator

# The environment variables that set how many threads a linear algebra library starts.
_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
ENVIRONMENT = {
    # Our matrices are small, and the threads of a linear algebra library would only wait for each other.
    **dict.fromkeys(_THREADS, "1"),
    "NUMPY_MADVISE_HUGEPAGE": "0",  # work arrays are barely used, and huge pages would triple the memory
}
# New objects between two collections. Python's 700 would search those of imports and of numba's compiler
# again and again, and in vain.
_NEW_OBJECTS = 400_000
is_command = threading.Event()  # set in the process of the `badcav` command, which no user's code shares


def collect_seldom() -> None:
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)  # nothing needs collecting on the way out


@contextlib.contextmanager
def quick_exit() -> Iterator[None]:
    """If the block exits Python, skip the dismantling of its modules, which takes a tenth of a short command.

    Threads are still awaited, and whatever the block has registered with `atexit` is still done.
    """
    statuses: list[int] = []

    def leave() -> None:
        with contextlib.suppress(OSError, ValueError):  # Python itself then reports the failed stream
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            for status in statuses:
                os._exit(status)

    atexit.register(leave)
    try:
        yield
    except SystemExit as end:
        statuses += [end.code] if isinstance(end.code, int) else []
        raise
