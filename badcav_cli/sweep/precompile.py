"""Fill a cold cache on all the cores at once, before the work starts."""

import contextlib
import logging

from badcav_cli.executors.base import Executor
from badcav_cli.executors.local_workers import allowed_cores, local_executor
from badcav_cli.jit.cache import compiling_note, is_cached, is_disabled, is_read_only
from badcav_cli.jit.entries import is_uncompiled

_SOLVER = {  # a call of `precompile_calls.py`, and the entries that it compiles
    "contour": ["examine_states"],  # the longer goes to the worker that is ready first
    "search": ["find_steady_states"],
}
_OTHERS = {
    "evolution": ["integrate_in_time"],
    "direct_solves": ["solve_sparse_systems"],
    "beam": ["fly_through_the_mode", "carry_sources", "take_split_steps"],
    "noise": ["move_with_noise"],
}


def precompile(jobs: int | None = None, everything: bool = False, workers: Executor | None = None) -> None:
    """The solver or, with `everything`, all the code that any command compiles. `workers` are left open."""
    missing = _missing(everything)
    if not missing or is_disabled() or is_uncompiled():
        return
    jobs, log = min(jobs or allowed_cores(), len(missing)), logging.getLogger(__name__)
    if is_read_only():
        log.info(compiling_note("the solver in every process"))
        return
    if jobs > 1:  # a worker's own notes are not shown
        log.info(compiling_note("the solver"))
    with contextlib.nullcontext(workers) if workers else contextlib.closing(local_executor(jobs)) as executor:
        for future in [executor.submit(_compile, sample) for sample in missing]:
            future.result()


def is_complete(everything: bool = True) -> bool:
    return not _missing(everything)


def _missing(everything: bool) -> list[str]:
    groups = _SOLVER | _OTHERS if everything else _SOLVER
    return [sample for sample, entries in groups.items() if not all(map(is_cached, entries))]


def _compile(sample: str) -> None:
    """The samples import nearly everything, which a filled cache does not need."""
    from badcav_cli.sweep import precompile_calls as samples

    getattr(samples, f"compile_{sample}")()
