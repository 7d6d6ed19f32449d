"""Fill a cold cache on all the cores at once, before the work starts."""

import contextlib
import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from badcav_cli.analysis.dynamics.evolution import switch_on
from badcav_cli.analysis.flight.flights import fly_through_the_mode
from badcav_cli.analysis.flight.lags import carry_sources
from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.media.at_rest import AtomsAtRest
from badcav_cli.analysis.media.beam import Beam
from badcav_cli.analysis.poles.loops import count_unstable_roots, evaluate_states, find_steady_states
from badcav_cli.analysis.shots.shot import Plan, fire_shots
from badcav_cli.analysis.stepping.integrator import integrate_in_time
from badcav_cli.analysis.stepping.langevin import move_with_noise
from badcav_cli.analysis.stepping.run import Demand
from badcav_cli.analysis.stepping.start import Start
from badcav_cli.analysis.stepping.swarm import move_swarm
from badcav_cli.analysis.verdicts import POINT, new_states
from badcav_cli.compiled.cache import compiling_note, is_cached, is_disabled, is_read_only
from badcav_cli.compiled.entries import is_uncompiled
from badcav_cli.executors.local import allowed_cores, local_executor
from badcav_cli.numerics.sparse import solve_sparse_systems
from badcav_cli.physics.atoms import two_level
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.motion import Flight


def precompile(jobs: int | None = None, everything: bool = False) -> None:
    """The solver or, with `everything`, all the code that any command compiles."""
    missing = _missing(everything)
    if not missing or is_disabled() or is_uncompiled():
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


def is_complete(everything: bool = True) -> bool:
    return not _missing(everything)


def _missing(everything: bool) -> list[Callable[[], None]]:
    solver: dict[Callable[[], None], list[Any]] = {  # a call, and the entries that it compiles
        _compile_search: [find_steady_states],
        _compile_contour: [count_unstable_roots, evaluate_states],
    }
    others: dict[Callable[[], None], list[Any]] = {
        _compile_evolution: [integrate_in_time],
        _compile_direct_solves: [solve_sparse_systems],
        _compile_beam: [fly_through_the_mode, carry_sources, move_swarm],
        _compile_noise: [move_with_noise],
    }
    groups = solver | others if everything else solver
    return [call for call, entries in groups.items() if not all(map(is_cached, entries))]


def _atoms() -> AtomsAtRest:
    return AtomsAtRest(Ensemble.of(two_level(0.0, 1.0, 1.0), n_atoms=10.0))


def _compile_search() -> None:
    find_steady_states(_atoms().batch, _atoms().work, 1.0, 0, np.zeros(0, POINT), new_states(0))


def _compile_contour() -> None:
    count_unstable_roots(_atoms().batch, _atoms().work, 1.0, new_states(0))
    _atoms().slopes(0.0, 1.0)


def _compile_evolution() -> None:
    switch_on(Laser.of(_atoms(), kappa=1.0), longest=1.0)


def _compile_direct_solves() -> None:
    _atoms().plain().slopes(0.0, 1.0)


def _compile_noise() -> None:
    laser = (
        _atoms()
        .in_time(Laser.of(_atoms(), kappa=1.0).cavity)
        .with_noise(Start(), Demand(1.0, 3.0, 1e-5), 0.0, 1.0)
    )
    fire_shots(laser, Plan.of(laser, 1.0, 1, False, 0.0), 0, range(1))


def _compile_beam() -> None:
    flight = Flight(np.ones(1), np.zeros(1), np.zeros(1), np.zeros(1), False, False, False)
    atoms = Ensemble.of(two_level(0.0, 0.0, 1.0).loaded((1,), 0.0), motion=flight, n_atoms=10.0)
    switch_on(Laser.of(Beam(atoms), kappa=1.0), longest=1.0)
