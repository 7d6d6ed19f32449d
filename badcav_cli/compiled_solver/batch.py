"""Put lasers with atoms at rest into the form that compiled code takes."""

from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Reals, Records
from badcav_cli.compiled_solver.kinds_of_atoms import Kinds
from badcav_cli.jit.kernels import kernel
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.lineshape import Knots, Lineshape, extent
from badcav_cli.physics.sites_in_mode import Sites

# The numbers of one point. Rates and widths are in s⁻¹.
_NUMBERS = np.dtype(
    [
        *((name, float) for name in ("n_atoms", "kappa", "detuning", "most_photons")),
        *((name, float) for name in ("scale", "sigma", "lorentzian")),
        ("symmetric", bool),  # whether the cavity and the profile are; the atom is tested later
        ("probed", bool),
    ],
    align=True,
)


class Batch(NamedTuple):
    terms: Reals  # (points, kinds, terms)
    shares: Reals  # (points, kinds)
    numbers: Records  # (points,)
    knots: Knots
    sites: Sites


class LaserPoint(NamedTuple):
    """A `LaserPoint` holds one point of a batch. Rates are in s⁻¹."""

    n_atoms: float
    kappa: float
    detuning: float
    probed: bool
    lineshape: Lineshape
    sites: Sites
    shares: Reals  # (kinds,): each kind's share of the atoms


def new_batch(ensemble: Ensemble, sites: Sites) -> Batch:
    """Return a batch of these atoms without cavities, which only the search and the contour need."""
    numbers, profile = np.zeros(len(ensemble), _NUMBERS), ensemble.profile
    widths = profile.widths(ensemble.delta_0, ensemble.lorentzian_width)
    numbers["scale"], numbers["sigma"], numbers["lorentzian"] = widths
    numbers["n_atoms"], numbers["symmetric"] = ensemble.n_atoms, profile.symmetric | (ensemble.delta_0 == 0)
    terms = np.stack([kind.atom.terms for kind in ensemble.kinds], axis=1)
    shares = ensemble.spread.shares if ensemble.spread else np.ones((len(ensemble), 1))
    return Batch(terms, shares, numbers, profile.knots, sites)


def with_cavities(batch: Batch, cavities: Cavity[Reals], pumping: Reals) -> Batch:
    """Return the batch with its cavities. `pumping` bounds the photons emitted in a second, at each point."""
    numbers = batch.numbers.copy()
    numbers["kappa"], numbers["detuning"] = cavities.kappa, cavities.detuning
    numbers["most_photons"] = pumping / cavities.kappa
    numbers["probed"] = cavities.empty_photons > 0
    numbers["symmetric"] &= cavities.detuning == 0
    return batch._replace(numbers=numbers)


@kernel
def laser_at(batch: Batch, point: int) -> LaserPoint:
    numbers = batch.numbers[point]
    lineshape = Lineshape(batch.knots, numbers["scale"], numbers["sigma"], numbers["lorentzian"])
    return LaserPoint(
        numbers["n_atoms"],
        numbers["kappa"],
        numbers["detuning"],
        numbers["probed"],
        lineshape,
        batch.sites,
        batch.shares[point],
    )


@kernel
def same_atoms(batch: Batch, a: int, b: int) -> bool:
    """Return whether points a and b have the same atoms, in the same shares. A negative b means no point."""
    same = b >= 0
    for kind in range(batch.terms.shape[1] if same else 0):
        same = same and batch.shares[a, kind] == batch.shares[b, kind]
        for k in range(batch.terms.shape[2]):
            same = same and batch.terms[a, kind, k] == batch.terms[b, kind, k]
    return same


@kernel
def site_of(laser: LaserPoint, index: int) -> tuple[int, float, float]:
    """Return (kind, relative intensity, share of all atoms) of a site. The index runs over all kinds."""
    kind, site = divmod(index, len(laser.sites.share))
    return kind, laser.sites.intensity[site], laser.shares[kind] * laser.sites.share[site]


@kernel
def net_gain(laser: LaserPoint, susceptibility: complex, x: float) -> complex:
    """Return g = χ − κ/2 − iδ in s⁻¹, where δ = x + detuning and x = −shift."""
    return susceptibility - 0.5 * laser.kappa - 1j * (x + laser.detuning)


@kernel
def gain_reach(laser: LaserPoint, kinds: Kinds) -> float:
    """Return the distance from the lines, in s⁻¹, beyond which the atoms' |gain| is below κ/4 in any field.

    Far from resonance |Nχ| ≤ N·ΣΩ²/(4·distance).
    """
    rabi: float = kinds.scales[0]["rabi"]
    return laser.n_atoms * rabi * rabi / laser.kappa


@kernel
def line_reach(laser: LaserPoint, kinds: Kinds) -> float:
    """Return a bound on the distance of any atom's lines from the unshifted one, in s⁻¹."""
    reach: float = kinds.scales[0]["spread"] + kinds.scales[0]["linewidth"] + extent(laser.lineshape)
    return reach
