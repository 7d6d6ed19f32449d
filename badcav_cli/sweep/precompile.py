"""Fill an empty cache of compiled code on all the cores at once, before the work starts."""

import contextlib
import logging

from badcav_cli.executors.base import Executor, InProcess
from badcav_cli.executors.local_workers import LocalPool, allowed_cores
from badcav_cli.executors.process_settings import is_command
from badcav_cli.jit.cache import compiling_note, is_cached, is_disabled, is_read_only
from badcav_cli.jit.entries import is_uncompiled

_SOLVER = {  # a call of `precompile_calls.py`, and the entries that it compiles
    "contour": ["examine_states"],  # the slower to compile, so it goes to the first worker that is ready
    "search": ["find_steady_states"],
}
# The same for the code that only some configs and commands need.
_OTHERS = {
    "evolution": ["integrate_in_time"],
    "direct_solves": ["solve_sparse_systems"],
    "beam": ["fly_through_the_mode", "carry_sources", "take_split_steps"],
    "noise": ["move_with_noise"],
}


def precompile(jobs: int | None = None, everything: bool = False, workers: Executor | None = None) -> None:
    """Compile the solver into the cache or, with `everything`, the code of every command.

    The work goes to the caller's `workers`, which are left open, or else to up to `jobs` new processes.
    """
    missing = _missing(everything)
    if not missing or is_disabled() or is_uncompiled():
        return
    jobs, log = min(jobs or allowed_cores(), len(missing)), logging.getLogger(__name__)
    if is_read_only():
        log.info(compiling_note("the solver in every process"))
        return
    # The command compiles none of this in its own process, which would keep the compiler's memory.
    is_apart = jobs > 1 or is_command.is_set()
    if is_apart:  # a worker's own notes are not shown
        log.info(compiling_note("the solver"))
    with contextlib.ExitStack() as stack:
        executor = workers or InProcess()
        if is_apart and isinstance(executor, InProcess):
            executor = stack.enter_context(contextlib.closing(LocalPool(jobs)))
        for future in [executor.submit(_compile, sample) for sample in missing]:
            future.result()


def is_complete(everything: bool = True) -> bool:
    return not _missing(everything)


def _missing(everything: bool) -> list[str]:
    groups = _SOLVER | _OTHERS if everything else _SOLVER
    return [sample for sample, entries in groups.items() if not all(map(is_cached, entries))]


def _compile(sample: str) -> None:
    """Call `compile_<sample>` of `precompile_calls.py`, so that numba compiles the code that it uses.

    That module imports nearly everything, so it is loaded only here.
    """
    from badcav_cli.sweep import precompile_calls as samples

    getattr(samples, f"compile_{sample}")()
