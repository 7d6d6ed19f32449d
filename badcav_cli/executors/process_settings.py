"""Threads, pages and the garbage collector, in a process that is ours alone."""

import atexit
import gc

_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
ENVIRONMENT = {
    # Our matrices are small, and the threads of a linear algebra library would only wait for each other.
    **dict.fromkeys(_THREADS, "1"),
    "NUMPY_MADVISE_HUGEPAGE": "0",  # work arrays are barely used, and huge pages would triple the memory
}
_NEW_OBJECTS = 100_000  # between collections; Python's 700 has imports and numba's compiler searched in vain


def collect_seldom() -> None:
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)  # nothing needs collecting on the way out
