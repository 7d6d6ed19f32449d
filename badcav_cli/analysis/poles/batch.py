"""Lasers with atoms at rest, in the form that compiled code takes."""

from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.poles.atom import ReducedAtom
from badcav_cli.arrays import Reals, Records
from badcav_cli.compiled.kernels import kernel
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.lineshape import Knots, Lineshape, extent
from badcav_cli.physics.placement import Sites

_NUMBERS = np.dtype(
    [
        *((name, float) for name in ("n_atoms", "kappa", "detuning", "most_photons")),
        *((name, float) for name in ("scale", "sigma", "lorentzian")),
        ("symmetric", bool),  # the cavity and the profile are; the atom is tested later
    ],
    align=True,
)


class Batch(NamedTuple):
    terms: Reals  # (points, terms)
    numbers: Records  # (points,)
    knots: Knots
    sites: Sites


class LaserPoint(NamedTuple):
    """One point of a batch."""

    n_atoms: float
    kappa: float
    detuning: float
    lineshape: Lineshape
    sites: Sites


def new_batch(ensemble: Ensemble, sites: Sites) -> Batch:
    """Without cavities, which only the search and the contour need."""
    numbers, profile = np.zeros(len(ensemble), _NUMBERS), ensemble.profile
    widths = profile.widths(ensemble.delta_0, ensemble.lorentzian_width)
    numbers["scale"], numbers["sigma"], numbers["lorentzian"] = widths
    numbers["n_atoms"], numbers["symmetric"] = ensemble.n_atoms, profile.symmetric | (ensemble.delta_0 == 0)
    return Batch(ensemble.atom.terms, numbers, profile.knots, sites)


def with_cavities(batch: Batch, cavities: Cavity[Reals], pumping: Reals) -> Batch:
    numbers = batch.numbers.copy()
    numbers["kappa"], numbers["detuning"] = cavities.kappa, cavities.detuning
    numbers["most_photons"] = pumping / cavities.kappa
    numbers["symmetric"] &= cavities.detuning == 0
    return batch._replace(numbers=numbers)


@kernel
def laser_at(batch: Batch, point: int) -> LaserPoint:
    numbers = batch.numbers[point]
    lineshape = Lineshape(batch.knots, numbers["scale"], numbers["sigma"], numbers["lorentzian"])
    return LaserPoint(numbers["n_atoms"], numbers["kappa"], numbers["detuning"], lineshape, batch.sites)


@kernel
def net_gain(laser: LaserPoint, susceptibility: complex, x: float) -> complex:
    return susceptibility - 0.5 * laser.kappa - 1j * (x + laser.detuning)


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
    reach: float = atom.scales[0]["spread"] + atom.scales[0]["linewidth"] + extent(laser.lineshape)
    return reach
