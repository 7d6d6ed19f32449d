"""A Laser in the form that compiled code takes."""

from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.poles.atom import ReducedAtom
from badcav_cli.arrays import Reals, Records
from badcav_cli.compiled.kernels import kernel
from badcav_cli.physics.laser import Laser, Sites, sites
from badcav_cli.physics.lineshape import Knots, Lineshape, extent

_NUMBERS = np.dtype(
    [
        *((name, float) for name in ("n_atoms", "kappa", "detuning", "most_photons")),
        *((name, float) for name in ("scale", "sigma", "lorentzian")),
        ("symmetric", bool),  # the cavity and the profile are; the atom is tested later
    ],
    align=True,
)
NO_BINS = Knots(np.zeros(0), np.zeros(0))


class Batch(NamedTuple):
    terms: Reals  # (points, terms)
    numbers: Records  # (points,)
    knots: Knots
    sites: Sites
    bins: Knots  # empty for the exact average
    coarse: bool  # the bins are too few to pass for the profile


class LaserPoint(NamedTuple):
    """One point of a batch."""

    n_atoms: float
    kappa: float
    detuning: float
    lineshape: Lineshape  # what is averaged over
    step_profile: Lineshape  # what sets the size of steps; smoother than `lineshape` only for fine bins
    sites: Sites


def new_batch(laser: Laser, site_count: int = 0, bins: Knots = NO_BINS, coarse: bool = False) -> Batch:
    numbers = np.zeros(len(laser), _NUMBERS)
    numbers["n_atoms"], numbers["kappa"], numbers["detuning"] = laser.n_atoms, laser.kappa, laser.detuning
    numbers["most_photons"] = laser.most_photons
    widths = laser.profile.widths(laser.delta_0, laser.lorentzian_width)
    numbers["scale"], numbers["sigma"], numbers["lorentzian"] = widths
    numbers["symmetric"] = (laser.detuning == 0) & (laser.profile.symmetric | (laser.delta_0 == 0))
    return Batch(laser.atom.terms, numbers, laser.profile.knots, sites(site_count), bins, coarse)


@kernel
def laser_at(batch: Batch, point: int) -> LaserPoint:
    numbers = batch.numbers[point]
    lineshape = step_profile = Lineshape(
        batch.knots, numbers["scale"], numbers["sigma"], numbers["lorentzian"]
    )
    if len(batch.bins.offsets) > 0:
        lineshape = Lineshape(batch.bins, 1.0, 0.0, 0.0)
    if batch.coarse:
        step_profile = lineshape
    return LaserPoint(
        numbers["n_atoms"], numbers["kappa"], numbers["detuning"], lineshape, step_profile, batch.sites
    )


@kernel
def gain_reach(laser: LaserPoint, atom: ReducedAtom) -> float:
    """The frequency beyond the lines at which |gain| has fallen below κ/4, for any field.

    Far from resonance |Nχ| ≤ N·ΣΩ²/(4·distance).
    """
    rabi: float = atom.scales[0]["rabi"]
    return laser.n_atoms * rabi * rabi / laser.kappa


@kernel
def line_reach(laser: LaserPoint, atom: ReducedAtom) -> float:
    """A bound on the distance of any atom's lines from the unshifted one."""
    reach: float = atom.scales[0]["spread"] + atom.scales[0]["linewidth"] + extent(laser.step_profile)
    return reach
