"""Even steps of many classes of atoms, together with their field.

The atoms take the split step of `flight/splitting.py`. Over one step the field obeys dE/dt = −(κ/2 + iδ)E +
S, with the emission S of the step's middle, which itself depends on the mean E. That is solved exactly, so a
step need not resolve κ. The method is of second order.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.flight.splitting import SplitAtom, Terms, add_terms, relax, turn
from badcav_cli.analysis.steppers.arrowhead import inner
from badcav_cli.analysis.steppers.faint import FAINT
from badcav_cli.analysis.steppers.rodas import LOGGED, TWIN_DISTANCE
from badcav_cli.arrays import Complexes, Integers, Reals
from badcav_cli.compiled.entries import vectorised_entry
from badcav_cli.compiled.kernels import kernel

_BETWEEN_MEASURES = 8  # steps between two looks at the twin, and at the light's size


class Swarm(NamedTuple):
    """Every kind of atom has the same classes."""

    atom: SplitAtom
    half_dark: Terms
    gain: Terms  # what a real field makes the atoms emit within the same step
    cosines: Reals  # (kinds, coherences, classes), over half a step
    sines: Reals
    atoms: Reals  # (kinds, classes): how many each stands for
    shown: Reals  # (kinds, classes): its share in the populations of the log
    wave: Reals  # (4, classes): Re and Im of a phasor whose real part is u; and of its turn in one step
    offset: int  # by which every class moves on in a step
    entering: Integers  # the classes that are then filled with fresh atoms
    fresh: Reals
    optical: Integers  # 1 for each entry that is an optical coherence
    filling: tuple[complex, complex, complex]  # see that function
    drive: float  # of a probe, in whose frame the run then is
    step: float
    field_per_coherence: float


class Flock(NamedTuple):
    """What changes: the laser, and its twin."""

    density: Reals  # (2, kinds, entries, classes)
    field: Complexes  # (2,)
    faint: Complexes  # ln of their light's scale
    spare: Reals  # (kinds, entries, classes)
    weighted: Reals  # (classes,)

    @classmethod
    def of(cls, density: Reals, field: Complexes, faint: Complexes) -> "Flock":
        return cls(density, field, faint, np.empty(density.shape[1:]), np.empty(density.shape[-1]))


@vectorised_entry
def move_swarm(swarm: Swarm, flock: Flock, log: Reals) -> None:
    """One step for each row of `log`, which is filled as `integrate_in_time` does."""
    for row in range(len(log)):
        for k in range(2):
            flock.field[k] = swarm_step(
                swarm, flock.density[k], flock.spare, flock.weighted, flock.field[k], 0j
            )[0]
        turn_the_wave(swarm.wave)
        is_due = row % _BETWEEN_MEASURES == _BETWEEN_MEASURES - 1 or row == len(log) - 1
        log[row, 5] = _measure(swarm, flock) if is_due else 0.0
        log[row, 0], log[row, 1], log[row, 2] = swarm.step, flock.field[0].real, flock.field[0].imag
        log[row, 3], log[row, 4] = flock.faint[0].real, flock.faint[0].imag
        for level in range(log.shape[1] - LOGGED):
            log[row, LOGGED + level] = 0.0
            for kind in range(len(swarm.atoms)):
                log[row, LOGGED + level] += inner(swarm.shown[kind], flock.density[0, kind, level])


@kernel
def swarm_step(
    swarm: Swarm, density: Reals, middle: Reals, weighted: Reals, field: complex, outside: complex
) -> tuple[complex, complex]:
    """`outside` is added to the emission. Returns the next field, and the step's mean field."""
    u, step, emission, gain = swarm.wave[0], swarm.step, outside + swarm.drive, 0j
    for kind in range(len(density)):
        to_the_middle(swarm, kind, density[kind], middle[kind])
        atoms = swarm.atoms[kind]
        for c in range(len(u)):
            weighted[c] = atoms[c] * u[c]
        emission += _emitted(swarm.atom.emit, kind, weighted, middle[kind])
        for c in range(len(u)):
            weighted[c] *= u[c]
        gain += _emitted(swarm.gain, kind, weighted, middle[kind]) * (step / 2)
    last, kept, filled = swarm.filling
    mean = _ratio(field * kept + emission * filled * step, 1 - gain * filled * step)
    for kind in range(len(density)):
        to_the_end(swarm, kind, middle[kind], density[kind], mean)
    return field * last + (emission + gain * mean) * kept * step, mean


@kernel
def to_the_middle(swarm: Swarm, kind: int, density: Reals, middle: Reals) -> None:
    relax(swarm.half_dark, kind, density, middle, 0)
    turn(swarm.atom.pairs, swarm.cosines[kind], swarm.sines[kind], middle)


@kernel
def to_the_end(swarm: Swarm, kind: int, middle: Reals, density: Reals, field: complex) -> None:
    """The light's kick, and the second half of the step."""
    atom, u, step = swarm.atom, swarm.wave[0], swarm.step
    half, whole = (step / 2 * field.real, step / 2 * field.imag), (step * field.real, step * field.imag)
    add_terms(atom.excite, kind, half, u, middle, middle)
    add_terms(atom.saturate, kind, whole, u, middle, middle)
    add_terms(atom.excite, kind, half, u, middle, middle)
    turn(atom.pairs, swarm.cosines[kind], swarm.sines[kind], middle)
    relax(swarm.half_dark, kind, middle, density, swarm.offset)
    for i in range(len(swarm.fresh)):
        for k in range(len(swarm.entering)):
            density[i, swarm.entering[k]] = swarm.fresh[i]


@kernel
def turn_the_wave(wave: Reals) -> None:
    real, imaginary, cosine, sine = wave[0], wave[1], wave[2], wave[3]
    for c in range(len(real)):
        first, second = real[c], imaginary[c]
        real[c], imaginary[c] = cosine[c] * first - sine[c] * second, cosine[c] * second + sine[c] * first


def filling(z: complex) -> tuple[complex, complex, complex]:
    """exp(−z); (1 − that)/z; and (1 − that)/z. Here z is (κ/2 + iδ) times the step."""
    if abs(z) < 1e-3:
        second = 0.5 - z / 6 + z * z / 24
        return cmath.exp(-z), 1 - z * second, second
    first = (1 - cmath.exp(-z)) / z
    return cmath.exp(-z), first, (1 - first) / z


@kernel
def _ratio(top: complex, bottom: complex) -> complex:
    return top * bottom.conjugate() * (1 / (bottom.real**2 + bottom.imag**2))


@kernel
def _emitted(terms: Terms, kind: int, weights: Reals, density: Reals) -> complex:
    total = 0j
    for k in range(len(terms.places)):
        part = terms.values[kind, k] * inner(weights, density[terms.places[k, 2]])
        total += complex(0.0, part) if terms.places[k, 1] else complex(part, 0.0)
    return total


@kernel
def _measure(swarm: Swarm, flock: Flock) -> float:
    """Bring the twin back beside the laser, and faint light back to `FAINT`.

    Returns ln of the twin's growth.
    """
    density, field, unit = flock.density, flock.field, swarm.field_per_coherence**2
    light = light_apart = apart = atoms = 0.0
    for kind in range(density.shape[1]):
        for c in range(density.shape[3]):
            atoms += swarm.atoms[kind, c]
        for i in range(density.shape[2]):
            own = density[0, kind, i]
            twin = density[1, kind, i]
            weights = swarm.atoms[kind]
            change = flock.weighted
            for c in range(len(own)):
                twin[c] -= own[c]
                change[c] = weights[c] * twin[c]
            if not swarm.optical[i]:
                apart += inner(change, twin)
                continue
            light_apart += inner(change, twin)
            for c in range(len(own)):
                change[c] = weights[c] * own[c]
            light += inner(change, own)
    gap = field[1] - field[0]
    photons = unit * light / atoms + field[0].real ** 2 + field[0].imag ** 2
    moved = (unit * light_apart / atoms + gap.real**2 + gap.imag**2) / (photons + 1e-100 * FAINT**2)
    distance = max(math.sqrt(apart / atoms + moved), 1e-300)
    back, scale = TWIN_DISTANCE / distance, 1.0
    if photons > 0.0 and (flock.faint[0].real < 0.0 or photons < FAINT**2):
        depth = min(flock.faint[0].real + 0.5 * math.log(photons / FAINT**2), 0.0)
        scale, flock.faint[0] = math.exp(flock.faint[0].real - depth), complex(depth, flock.faint[0].imag)
    for kind in range(density.shape[1]):
        for i in range(density.shape[2]):
            own, twin, factor = density[0, kind, i], density[1, kind, i], scale if swarm.optical[i] else 1.0
            for c in range(len(own)):
                own[c], twin[c] = factor * own[c], factor * (own[c] + back * twin[c])
    field[0], field[1] = scale * field[0], scale * (field[0] + back * gap)
    return math.log(distance / TWIN_DISTANCE)
