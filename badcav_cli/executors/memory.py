"""Threads and the garbage collector, in a process that is ours alone."""

import atexit
import gc

# Our matrices are small, and the threads of a linear algebra library would only wait for each other.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_NEW_OBJECTS = 100_000  # between collections; Python's 700 has imports and numba's compiler searched in vain


def collect_seldom() -> None:
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)  # nothing needs collecting on the way out
