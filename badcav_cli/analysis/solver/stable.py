"""What only a stable state has: its linewidth, its ringing and its spectra of noise."""

import math
from functools import partial

import numpy as np

from badcav_cli.analysis.classes.blocks import few_classes
from badcav_cli.analysis.classes.dense import dense_eigenvalues
from badcav_cli.analysis.noise import spectra
from badcav_cli.analysis.noise.allan import white_allan
from badcav_cli.analysis.noise.doubts import Symptoms, quick_flags
from badcav_cli.analysis.plain.ringing import find_ringing, seeds_from_axis
from badcav_cli.analysis.solver.prepared import PreparedLaser, SolverOptions
from badcav_cli.analysis.verdicts import states_at
from badcav_cli.arrays import Integers, Reals, Records
from badcav_cli.physics.relaxation import relaxation

_SEED_ROWS = 60  # of the dense matrix whose eigenvalues seed the search for the ringing
_PERSISTS = 1e-3  # of its damping: a root moves by less when the sites change, and their artefacts by more
_BELOW_SLOWEST = 0.03  # of the slowest rate: the spectra are flat there to 1e-3


def add_linewidths(prepared: PreparedLaser, states: Records) -> None:
    """Fill in `linewidth` and `allan` of the stable states."""
    stable, laser = np.flatnonzero(states["unstable"] == 0), prepared.laser
    if not len(stable):
        return
    found, point = prepared.evaluate(states[stable], 0, forces=True), states["point"][stable]
    _, by_x, by_photons = found.gains.T
    width = spectra.linewidth(
        by_x, by_photons, found.forces[:, 0].real, laser.kappa[point], states["photons"][stable]
    )
    width[~(width > 0)] = np.nan  # only rounding can do that
    states["linewidth"][stable], states["allan"][stable] = width, white_allan(width, laser.frequency[point])


def add_doubts(prepared: PreparedLaser, points: Records, states: Records) -> None:
    """Fill in `doubt`, once the states have their linewidths."""
    chosen, laser = np.flatnonzero(states["linewidth"] > 0), prepared.laser
    if not len(chosen):
        return
    stable = states[chosen]
    point = stable["point"]

    def symptoms_at(rows: Integers, hertz: Reals) -> Symptoms:
        part, kappa = stable[rows], laser.kappa[point[rows], None]
        found = prepared.evaluate(part, 2j * np.pi * hertz, matrices=True, forces=True)
        noise = spectra.output_spectra(hertz, found.matrices, found.forces, kappa, part["photons"][:, None])
        floor = spectra.shot_noise(hertz, kappa, part["photons"][:, None]).intensity_noise
        return Symptoms.of(noise, floor, part["linewidth"])

    rabi = np.abs(laser.atom.couplings).max(axis=1)[point] * np.sqrt(stable["photons"])
    fastest = rabi + np.abs(stable["shift"]) + points["line_reach"][point]
    root = np.array([stable["root_distance"], stable["nearest_frequency"]])
    states["doubt"][chosen] = quick_flags(
        symptoms_at, points["slowest"][point], fastest, root, stable["linewidth"]
    )


def symptoms(prepared: PreparedLaser, shift: float, photons: float, linewidth: float) -> Symptoms:
    """Of a stable state of the first point, from its resolved spectra."""
    edge = linewidth / (2 * math.pi)
    noise = resolved_spectra(prepared, shift, photons, edge, edge, edge)
    floor = spectra.shot_noise(noise.hertz, prepared.laser.kappa[0], photons).intensity_noise
    return Symptoms.of(noise, floor, np.array(linewidth))


def ringing(prepared: PreparedLaser, shift: float, photons: float) -> complex | None:
    """Of a state of the first point; None if no complex pair stands clear of the atoms' continuum."""
    laser, site_count = prepared.laser, prepared.site_count
    if prepared.binned and not prepared.bins_wanted:  # between the poles of bins lie roots that mean nothing
        prepared = PreparedLaser.of(laser, SolverOptions(), site_count, prepared.grading)
    determinant = prepared.characteristic(shift, photons)

    def function(frequencies: np.ndarray) -> np.ndarray:
        return np.asarray(determinant(frequencies) / frequencies)

    seeds = np.append(
        dense_eigenvalues(laser, few_classes(laser, photons, _SEED_ROWS), shift, photons),
        seeds_from_axis(function, prepared.contour_nodes(shift, photons)),
    )
    roots = find_ringing(function, seeds[seeds.imag > 0])
    if site_count and len(roots):
        finer = PreparedLaser.of(laser, SolverOptions(), site_count + site_count // 2, prepared.grading)
        again = find_ringing(finer.characteristic(shift, photons), roots)
        roots = roots[np.abs(roots[:, None] - again).min(axis=1, initial=np.inf) < _PERSISTS * -roots.real]
    return complex(roots[0]) if len(roots) else None


def spectra_at(prepared: PreparedLaser, shift: float, photons: float, hertz: Reals) -> spectra.Spectra:
    found = prepared.evaluate(states_at(shift, photons), 2j * np.pi * hertz, matrices=True, forces=True)
    return spectra.output_spectra(hertz, found.matrices[0], found.forces[0], prepared.laser.kappa[0], photons)


def resolved_spectra(
    prepared: PreparedLaser,
    shift: float,
    photons: float,
    low: float = math.inf,
    high: float = 0.0,
    through: float = 0.0,
) -> spectra.Spectra:
    """From where they are flat to where only shot noise is left, and at least from `low` to `high` Hz.

    The contour has laid its nodes on every resonance, so they are the first frequencies.
    """
    nodes, rates = prepared.contour_nodes(shift, photons) / (2 * np.pi), relaxation(prepared.laser.atom)
    leaving = prepared.laser.atom.loss_rate[0] or math.inf  # the number of atoms fluctuates at this rate
    slowest = min(min(rates.slow, rates.optical, leaving) / (2 * np.pi), nodes[0])
    slowest = min(slowest, _slowest_root(prepared, shift, photons, 2 * np.pi * slowest) / (2 * np.pi))
    at = partial(spectra_at, prepared, shift, photons)
    return spectra.resolve(
        at, np.append(nodes, through), min(_BELOW_SLOWEST * slowest, low), max(nodes[-1], high)
    )


def _slowest_root(prepared: PreparedLaser, shift: float, photons: float, rate: float) -> float:
    """Beside a threshold the intensity relaxes more slowly than any atom. D's first chord tells how fast."""
    determinant = prepared.characteristic(shift, photons)
    heights = rate * np.array([1e-3, 2e-3])
    return float(np.abs(seeds_from_axis(lambda z: determinant(z) / z, heights)[0]))
