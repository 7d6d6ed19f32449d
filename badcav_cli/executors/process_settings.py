"""Settings for threads, memory pages and the garbage collector, in a process that is badcav's alone."""

import atexit
import gc
import threading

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
