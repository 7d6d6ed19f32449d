"""Fill a cold cache on all the cores at once, before the work starts."""

import contextlib
import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from badcav_cli.analysis.classes.fractions import NO_FRACTIONS
from badcav_cli.analysis.dynamics.evolution import switch_on
from badcav_cli.analysis.poles.loops import (
    count_unstable_roots,
    evaluate_states,
    find_steady_states,
    locate_roots,
)
from badcav_cli.analysis.solver.prepared import PreparedLaser, SolverOptions
from badcav_cli.analysis.stepping.integrator import integrate_in_time
from badcav_cli.analysis.verdicts import POINT, new_states
from badcav_cli.compiled.cache import compiling_note, is_cached, is_disabled, is_read_only
from badcav_cli.executors.local import allowed_cores, local_executor
from badcav_cli.physics.atoms import two_level
from badcav_cli.physics.laser import Laser
from badcav_cli.physics.profiles import Gaussian

Group = tuple[Callable[[], None], Sequence[Callable[..., Any]]]  # a call, and the entries that it compiles


def precompile(jobs: int | None = None, everything: bool = False) -> None:
    """The solver or, with `everything`, all the code that any command compiles."""
    missing = _missing(everything)
    if not missing or is_disabled():
        return
    jobs, log = min(jobs or allowed_cores(), len(missing)), logging.getLogger(__name__)
    if is_read_only():
        log.info(compiling_note("the solver in every process"))
        return
    if jobs > 1:  # a worker's own notes are not shown
        log.info(compiling_note("the solver"))
    with contextlib.closing(local_executor(jobs)) as executor:
        for future in [executor.submit(call) for call in missing]:
            future.result()


def is_complete() -> bool:
    return not _missing(everything=True)


def _missing(everything: bool) -> list[Callable[[], None]]:
    groups: list[Group] = [
        (_compile_search, [find_steady_states, evaluate_states]),
        (_compile_contour, [count_unstable_roots, locate_roots]),
    ]
    if everything:
        groups.append((_compile_evolution, [integrate_in_time]))
    return [call for call, entries in groups if not all(map(is_cached, entries))]


def _prepared() -> PreparedLaser:
    laser = Laser.of(two_level(0.0, 1.0, 1.0), Gaussian(), n_atoms=10.0, kappa=1.0)
    return PreparedLaser.of(laser, SolverOptions())


def _compile_search() -> None:
    prepared = _prepared()
    find_steady_states(prepared.batch, prepared.work, 1.0, 0, np.zeros(0, POINT), new_states(0))
    prepared.evaluate(new_states(0))


def _compile_contour() -> None:
    prepared = _prepared()
    count_unstable_roots(prepared.batch, prepared.work, 1.0, NO_FRACTIONS, new_states(0))
    prepared.contour_nodes(0.0, 1.0)


def _compile_evolution() -> None:
    switch_on(_prepared().laser, SolverOptions(), longest=1.0)
