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
        ("symmetric", bool),  # whether the profile is; the cavity and the atom are tested later
        ("probed", bool),
    ],
    align=True,
)


class Batch(NamedTuple):
    """A `Batch` holds the lasers of many points of a sweep, as plain arrays for compiled code.

    `terms` are the atoms' energies, couplings and rates. Each kind of atom has its own.
    """

    terms: Reals  # (points, kinds, terms)
    shares: Reals  # (points, kinds)
    numbers: Records  # (points,)
    knots: Knots
    sites: Sites


class LaserPoint(NamedTuple):
    """A `LaserPoint` holds the cavity and the atoms' distribution at one point of a sweep.

    `detuning` is the cavity's frequency minus the unshifted line. Rates are in s⁻¹.
    """

    n_atoms: float
    kappa: float
    detuning: float
    probed: bool
    lineshape: Lineshape
    sites: Sites
    shares: Reals  # (kinds,): each kind's share of the atoms


def new_batch(ensemble: Ensemble, sites: Sites) -> Batch:
    """Return the ensemble's atoms as arrays for compiled code, with the cavities' numbers left at zero.

    `sites` are the places in the mode at which atoms are solved. To search for states or to count their
    roots, add the cavities by `with_cavities`.
    """
    numbers, profile = np.zeros(len(ensemble), _NUMBERS), ensemble.profile
    widths = profile.widths(ensemble.delta_0, ensemble.lorentzian_width)
    numbers["scale"], numbers["sigma"], numbers["lorentzian"] = widths
    numbers["n_atoms"], numbers["symmetric"] = ensemble.n_atoms, profile.symmetric | (ensemble.delta_0 == 0)
    terms = np.concatenate([kind.atom.terms[:, None] for kind in ensemble.kinds], axis=1)
    shares = ensemble.spread.shares if ensemble.spread else np.ones((len(ensemble), 1))
    return Batch(terms, shares, numbers, profile.knots, sites)


def with_cavities(batch: Batch, cavities: Cavity[Reals], pumping: Reals) -> Batch:
    """Write each point's cavity into the batch, in place of any earlier one, and return the batch.

    `pumping` is the most photons that the atoms can emit in a second, at each point.
    """
    numbers = batch.numbers
    numbers["kappa"], numbers["detuning"] = cavities.kappa, cavities.detuning
    numbers["most_photons"] = pumping / cavities.kappa
    numbers["probed"] = cavities.empty_photons > 0
    return batch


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
    """Return whether the sweep's points a and b have atoms with the same rates, mixed in the same shares.

    A negative b stands for no point, and gives False.
    """
    same = b >= 0
    for kind in range(batch.terms.shape[1] if same else 0):
        same = same and batch.shares[a, kind] == batch.shares[b, kind]
        for k in range(batch.terms.shape[2]):
            same = same and batch.terms[a, kind, k] == batch.terms[b, kind, k]
    return same


@kernel
def site_of(laser: LaserPoint, index: int) -> tuple[int, float, float]:
    """Return (kind of atom, relative intensity, share of all atoms) of one site, a place in the mode.

    The intensity is over that of an antinode. `index` counts all sites of the first kind, then of the next.
    """
    kind, site = divmod(index, len(laser.sites.share))
    return kind, laser.sites.intensity[site], laser.shares[kind] * laser.sites.share[site]


@kernel
def net_gain(laser: LaserPoint, susceptibility: complex, x: float) -> complex:
    """Return the field's net gain g = χ − κ/2 − iδ in s⁻¹, given the atoms' susceptibility χ.

    `x` is the unshifted line minus the light's frequency, in s⁻¹, so that δ = x + the cavity's detuning.
    """
    return susceptibility - 0.5 * laser.kappa - 1j * (x + laser.detuning)


@kernel
def gain_reach(laser: LaserPoint, kinds: Kinds) -> float:
    """Return the detuning from the atoms' lines, in s⁻¹, beyond which their |gain| is below κ/4 in any field.

    Far from resonance, N atoms have |gain| ≤ N·ΣΩ²/(4·detuning), where Ω is the coupling of each line.
    """
    rabi: float = kinds.scales[0]["rabi"]
    return laser.n_atoms * rabi * rabi / laser.kappa


@kernel
def line_reach(laser: LaserPoint, kinds: Kinds) -> float:
    """Return a bound on how far any atom's resonance lies from the unshifted line, in s⁻¹."""
    reach: float = kinds.scales[0]["spread"] + kinds.scales[0]["linewidth"] + extent(laser.lineshape)
    return reach
