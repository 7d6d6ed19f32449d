"""Each function here runs a tiny problem, so that numba compiles and caches one part of badcav's code.

Imports that the steady-state solver does not need are made inside the functions, so that they do not delay
it.
"""

import numpy as np

from badcav_cli.compiled_solver.loops import count_unstable_roots, find_steady_states
from badcav_cli.dynamics.start.state import Start
from badcav_cli.media.at_rest.exact_average import ExactAtoms
from badcav_cli.media.in_time.model import Demand
from badcav_cli.physics.built_in_atoms import two_level
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.motion import Flight
from badcav_cli.solver_records import POINT, new_states
from badcav_cli.steady.laser import Laser


def _atoms() -> ExactAtoms:
    return ExactAtoms(Ensemble.of(two_level(0.0, 1.0, 1.0), n_atoms=10.0))


def compile_search() -> None:
    find_steady_states(_atoms().batch, _atoms().work, 1.0, 0, np.zeros(0, POINT), new_states(0))


def compile_contour() -> None:
    count_unstable_roots(_atoms().batch, _atoms().work, 1.0, new_states(0))


def compile_evolution() -> None:
    from badcav_cli.dynamics.runner.single_step import switch_on

    switch_on(Laser.of(_atoms(), kappa=1.0), longest=1.0)


def compile_direct_solves() -> None:
    _atoms().by_another_method().slopes(0.0, 1.0)


def compile_noise() -> None:
    from badcav_cli.dynamics.start.state import first_snapshot
    from badcav_cli.dynamics.steppers.langevin import NoisyStart, NoisySteps

    model, demand = Laser.of(_atoms(), kappa=1.0).in_time(), Demand(1.0, 3.0, 1e-5, 1.0, step=0.01)
    equations = model.equations(grid := model.grid(demand), demand)
    start = NoisyStart.of(equations, first_snapshot(model, Start(), grid, demand), demand.step)
    NoisySteps(equations, demand.step).advance(start.drawn(np.random.default_rng(0)), 0.04, demand.step)


def compile_beam() -> None:
    from badcav_cli.dynamics.runner.single_step import switch_on
    from badcav_cli.media.beam import Beam

    flight = Flight(np.ones(1), np.zeros(1), np.zeros(1), np.zeros(1), False, False, False)
    atoms = Ensemble.of(two_level(0.0, 0.0, 1.0).loaded(((1, 1.0),), 0.0), motion=flight, n_atoms=10.0)
    switch_on(Laser.of(Beam(atoms), kappa=1.0), longest=1.0)
