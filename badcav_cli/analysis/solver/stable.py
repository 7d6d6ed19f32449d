"""What only a stable state has: its linewidth, the doubts about that, and its spectra of noise."""

import math
from functools import partial

import numpy as np

from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.noise import spectra
from badcav_cli.analysis.noise.allan import white_allan
from badcav_cli.analysis.noise.doubts import Symptoms, quick_flags
from badcav_cli.analysis.plain.roots import contour_of
from badcav_cli.analysis.verdicts import fastest_rate, states_at
from badcav_cli.arrays import Integers, Reals, Records

_BELOW_SLOWEST = 0.03  # of the slowest rate: the spectra are flat there to 1e-3


def add_linewidths(laser: Laser, states: Records) -> None:
    """Fill in `linewidth` and `allan` of the stable states."""
    if not len(stable := np.flatnonzero(states["unstable"] == 0)):
        return
    found, point = laser.linearised(states[stable], 0, forces=True), states["point"][stable]
    _, by_delta, by_photons = found.gains.T
    kappa, frequency = laser.cavities.kappa[point], laser.cavities.frequency[point]
    width = spectra.linewidth(by_delta, by_photons, found.forces[:, 0].real, kappa, states["photons"][stable])
    width[~(width > 0)] = np.nan  # only rounding can do that
    states["linewidth"][stable], states["allan"][stable] = width, white_allan(width, frequency)


def add_doubts(laser: Laser, points: Records, states: Records) -> None:
    """Fill in `doubt`, once the states have their linewidths."""
    if not len(chosen := np.flatnonzero(states["linewidth"] > 0)):
        return
    stable = states[chosen]
    own = points[states["point"][chosen]]
    rough = laser.with_medium(laser.medium.rough())

    def symptoms_at(rows: Integers, hertz: Reals) -> Symptoms:
        return Symptoms.of(*_spectra(rough, stable[rows], hertz), stable["linewidth"][rows])

    fastest = fastest_rate(stable, own)
    root = np.array([stable["root_distance"], stable["nearest_frequency"]])
    states["doubt"][chosen] = quick_flags(symptoms_at, own["slowest"], fastest, root, stable["linewidth"])


def symptoms(laser: Laser, shift: float, photons: float, linewidth: float) -> Symptoms:
    """Of a stable state, from its resolved spectra."""
    edge = linewidth / (2 * math.pi)
    noise = resolved_spectra(laser.with_medium(laser.medium.rough()), shift, photons, edge, edge, edge)
    floor = spectra.shot_noise(noise.hertz, laser.cavity.kappa, photons).intensity_noise
    return Symptoms.of(noise, floor, np.array(linewidth))


def spectra_at(laser: Laser, shift: float, photons: float, hertz: Reals) -> spectra.Spectra:
    return spectra.Spectra(*(row[0] for row in _spectra(laser, states_at(shift, photons), hertz[None])[0]))


def resolved_spectra(
    laser: Laser, shift: float, photons: float, low: float = math.inf, high: float = 0.0, through: float = 0.0
) -> spectra.Spectra:
    """From where they are flat to where only shot noise is left, and at least from `low` to `high` Hz.

    The contour has laid its nodes on every resonance, so they are the first frequencies. Beside a threshold
    the intensity relaxes more slowly than any atom, and the contour's first chord tells how fast.
    """
    contour = contour_of(laser, shift, photons)
    slowest = min(laser.medium.scales.slowest, abs(contour.chord_zeros[0])) / (2 * np.pi)
    nodes, at = contour.nodes / (2 * np.pi), partial(spectra_at, laser, shift, photons)
    return spectra.resolve(
        at, np.append(nodes, through), min(_BELOW_SLOWEST * slowest, low), max(nodes[-1], high)
    )


def _spectra(laser: Laser, states: Records, hertz: Reals) -> tuple[spectra.Spectra, Reals]:
    """With the intensity's shot noise. Each state has a row."""
    found = laser.linearised(states, 2j * np.pi * hertz, matrices=True, forces=True)
    kappa, photons = laser.cavities.kappa[states["point"], None], states["photons"][:, None]
    floor = spectra.shot_noise(hertz, kappa, photons).intensity_noise
    return spectra.output_spectra(hertz, found.matrices, found.forces, kappa, photons), floor
