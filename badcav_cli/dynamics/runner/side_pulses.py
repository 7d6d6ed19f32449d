"""Rotate the atoms by a pulse from the side of the cavity, which meets each at its own optical phase θ.

The atoms are divided into groups (classes) by θ. Each such pulse adds at most 2 to the highest harmonic of θ
in the density matrix, so a few evenly spaced phases give the mean over θ exactly.
"""

import math

import numpy as np
import scipy

from badcav_cli.arrays import Reals
from badcav_cli.dynamics.runner.timeline import Timeline
from badcav_cli.dynamics.start.state import Start, scaled
from badcav_cli.errors import InputError, Option
from badcav_cli.media.in_time.classes import ClassGrid
from badcav_cli.media.in_time.made_of_atoms import AtomsInTime
from badcav_cli.media.single_atom.steady_and_linearised import generators

_FEWEST = 3  # phases; with two, the noise of the atoms' places would lie in one quadrature


def side_phases(timeline: Timeline, start: Start, folds: float) -> int:
    """Return how many evenly spaced optical phases the atoms must be sampled at, for the steps in `timeline`.

    A pulse from the side of the cavity meets each atom at its own phase, and each such pulse needs more
    samples. It stops counting after `folds` e-folds of the slowest damping, or once the atoms are replaced.
    Without such pulses the result is 1, or the count of the earlier run that `start` continues.
    """
    earlier = start.snapshot.grid.count("side") if start.snapshot else 1
    if not any(step.is_from_the_side for step in timeline.steps):
        return earlier
    if earlier > 1:
        problem = ": that trace had a pulse from the side too. Write both runs as one [sequence]."
        raise InputError(Option("--from-file"), problem)
    if timeline.before.models[0].moves:
        raise InputError("a pulse from the side needs atoms at rest, which keep their optical phase.")
    rates = [step.course.rates for step in dict.fromkeys(timeline.steps) if step.duration]
    slowest = min((min(one.dephasing, one.relaxation) for one in rates), default=0.0)
    memory, time, most, times = folds / slowest if slowest else math.inf, 0.0, _FEWEST, list[float]()
    has_dipole = bool(start.state or start.snapshot)  # before the first pulse, which then adds 2 and not 1
    for step in timeline.steps:
        time += step.duration
        if step.levels:
            times, has_dipole = [], False
        elif step.is_from_the_side:
            has_dipole |= bool(times) and times[0] <= time - memory
            times = [*(one for one in times if one > time - memory), time]
            most = max(most, 2 * len(times) + has_dipole)
        elif not times:
            has_dipole = True
    return most


def after_side_pulse(model: AtomsInTime, grid: ClassGrid, density: Reals, area: complex) -> Reals:
    """Return the atoms' `density` matrices after an instantaneous pulse from the side of the cavity.

    The shape is (entries of ρ, classes of atoms). Every class feels the same `area`, the pulse's ∫E dt in s
    with |E|² in cavity photons, but at its own optical phase, which `grid` gives.
    """
    atom, phases = generators(model.ensemble.atom), np.exp(1j * grid.places("side"))
    rotation = scipy.linalg.expm(area.real * atom.driving[0] + area.imag * atom.driving[1])
    optical = int(atom.optical.sum())
    return scaled(rotation @ scaled(density, phases.conj(), optical), phases, optical)
