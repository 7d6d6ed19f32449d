"""Compute the net gain g = (dE/dt)/E with the atoms in their steady state. The laser's states are its zeros.

    g = −κ/2 − iδ + N⟨(G + iGJ)(s − M(0, I))⁻¹ J F x₀⟩,    s = Δ + x.

I is the photon number, Δ an atom's frequency shift, and x and δ are the unshifted line and the cavity minus
the light's frequency. x₀ is the atom's state in the dark, and `reduced_atom.py` defines the matrices.
Expanding in the eigenvalues q of M turns the average into a sum over S(q − x), where S(p) = ⟨1/(Δ − p)⟩.

If the gain passes a test for the symmetry g(−x) = g(x)*, only half the frequencies need searching.
"""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.compiled_solver.batch import LaserPoint, net_gain, site_of
from badcav_cli.compiled_solver.kinds_of_atoms import Kinds, atom_of
from badcav_cli.compiled_solver.reduced_atom import ReducedAtom, find_poles
from badcav_cli.jit.complex_arithmetic import inverse, norm2, times
from badcav_cli.jit.kernels import kernel
from badcav_cli.jit.vector_products import combine_rows
from badcav_cli.physics.lineshape import pair_transform, smooth_radius, transforms

_FEWEST_SLOTS = 16  # of the pole cache, however many poles each slot holds
_MOST_SLOTS = 1021  # of the pole cache, however few poles each slot holds
_MOST_POLES = 2**18  # in all slots, with their conjugates; that keeps the cache to 6 MB
_PLACES_AT_ONCE = 256  # arguments of the profile's transform; so few stay in the processor's cache
# t goes in steps of ln 4 over a power of two, and the golden ratio spreads such steps evenly over the slots.
_SCATTER = 2**10 / math.log(4.0) * (math.sqrt(5) - 1) / 2


class PoleCache(NamedTuple):
    """A `PoleCache` keeps the poles and residues of the atoms' gain, at recently used photon numbers.

    Each slot serves one photon number I, labelled t = ln(1 + I/saturation). Its content depends on the atoms
    alone, so the points of a sweep share it.
    """

    atoms: Reals  # (kinds, terms + 1): the terms and the share of each kind that the cache was filled for
    keys: Reals  # (slots,): t, or NaN in an empty slot
    poles: Complexes  # (slots, poles), those above the axis; the others are their conjugates
    of_real: Complexes  # what a pole and its conjugate together add to χ/N, for a unit of Re S at the pole
    of_imaginary: Complexes  # the same for a unit of Im S
    scratch: Complexes  # (3, places)


class SteadyAtoms(NamedTuple):
    """`SteadyAtoms` holds the atoms' steady optical coherences y, at one frequency and photon number.

    At each site in the mode, an atom whose line is shifted by Δ has y = E Σ vectors[l]/(Δ − poles[l]), summed
    over the poles l. E is the field, and S(p) is the average of 1/(Δ − p) over the atoms.
    """

    poles: Complexes  # (sites, poles): q − x
    vectors: Complexes  # (sites, poles, components)
    value: Complexes  # S at the poles
    slope: Complexes  # the derivative of S there
    scratch: Complexes  # (5, components)


def new_pole_cache(sites: int, optical: int, kinds: int, terms: int) -> PoleCache:
    slots = max(_FEWEST_SLOTS, min(_MOST_SLOTS, _MOST_POLES // (sites * optical)))
    expansions = np.empty((3, slots, sites * optical // 2), complex)  # most are never used
    scratch = np.zeros((3, max(_PLACES_AT_ONCE, expansions.shape[2])), complex)
    return PoleCache._make(
        (np.full((kinds, terms + 1), np.nan), np.full(slots, np.nan), *expansions, scratch)
    )


def new_steady_atoms(sites: int, optical: int) -> SteadyAtoms:
    poles, value, slope = np.zeros((3, sites, optical), complex)
    vectors = np.zeros((sites, optical, optical), complex)
    return SteadyAtoms(poles, vectors, value, slope, np.zeros((5, optical), complex))


@kernel
def keep_own_poles(pole_cache: PoleCache, terms: Reals, shares: Reals) -> None:
    """Empty the cache of the gain's poles, unless it was filled for these same atoms.

    `terms` has a row of energies, couplings and rates for each kind of atom, and `shares` has their
    fractions.
    """
    is_same = True
    for kind in range(len(terms)):
        for k in range(terms.shape[1] + 1):
            value = terms[kind, k] if k < terms.shape[1] else shares[kind]
            is_same &= pole_cache.atoms[kind, k] == value
            pole_cache.atoms[kind, k] = value
    for slot in range(0 if is_same else len(pole_cache.keys)):
        pole_cache.keys[slot] = math.nan


@kernel
def photons_at(kinds: Kinds, t: float) -> float:
    """Return the photon number I at the search's coordinate t = ln(1 + I/the saturation photon number)."""
    photons: float = kinds.scales[0]["saturation"] * math.expm1(t)
    return photons


@kernel
def cached_poles(laser: LaserPoint, kinds: Kinds, pole_cache: PoleCache, t: float) -> int:
    """Return the index of the cache's slot with the gain's poles and residues, at one photon number I.

    That number is given as t = ln(1 + I/saturation). The slot is filled if need be, with NaN on a failure.
    """
    scattered = _SCATTER * t
    slot = int((scattered - int(scattered)) * len(pole_cache.keys))
    if pole_cache.keys[slot] == t:
        return slot
    pole_cache.keys[slot], photons = t, photons_at(kinds, t)
    stored, sound, d = 0, True, kinds.each.pattern.optical
    for site in range(len(laser.shares) * len(laser.sites.share)):
        kind, intensity, share = site_of(laser, site)
        atom = atom_of(kinds, kind)
        eigen = atom.optical
        sound &= find_poles(atom, atom.saturation, 0j, photons * intensity)
        for k in range(d):
            if eigen.matrix[k, k].imag > 0.0 and stored < pole_cache.poles.shape[1]:
                driven = driven_amplitude(atom, k) * intensity * share
                real, imaginary = emitted(atom, k)
                real, imaginary = real * driven, imaginary * driven
                pole_cache.poles[slot, stored] = eigen.matrix[k, k]
                pole_cache.of_real[slot, stored] = complex(2.0 * real.real, 2.0 * imaginary.real)
                pole_cache.of_imaginary[slot, stored] = complex(-2.0 * real.imag, -2.0 * imaginary.imag)
                stored += 1
        sound &= 2 * stored == (site + 1) * d
    if not sound:
        for k in range(pole_cache.poles.shape[1]):
            pole_cache.poles[slot, k] = pole_cache.of_real[slot, k] = math.nan
    return slot


@kernel
def gains(
    laser: LaserPoint, pole_cache: PoleCache, slot: int, x: Reals, first: int, stop: int, out: Complexes
) -> None:
    """Write the net gain g, in s⁻¹, at the detunings x[first:stop] into out[first:stop].

    x is the unshifted line minus the light's frequency. `slot` comes from `cached_poles`, and sets the photon
    number. The average over the line's profile is quickest for many detunings at once.
    """
    poles, real, imaginary = pole_cache.poles[slot], pole_cache.of_real[slot], pole_cache.of_imaginary[slot]
    z, values, slopes = pole_cache.scratch[0], pole_cache.scratch[1], pole_cache.scratch[2]
    while first < stop:
        last, filled = first, 0
        while last < stop and filled + len(poles) <= len(z):
            for k in range(len(poles)):
                z[filled + k] = complex(poles[k].real - x[last], poles[k].imag)
            last, filled = last + 1, filled + len(poles)
        transforms(laser.lineshape, z, filled, values, slopes)
        for place in range(first, last):
            atoms = 0j
            for k in range(len(poles)):
                value = values[(place - first) * len(poles) + k]
                atoms += times(value.real, real[k]) + times(value.imag, imaginary[k])
            out[place] = net_gain(laser, times(laser.n_atoms, atoms), x[place])
        first = last


@kernel
def gain_radius(laser: LaserPoint, pole_cache: PoleCache, slot: int, x: float) -> float:
    """Return the range of detuning around `x`, in s⁻¹, over which the net gain is smooth.

    This is the least distance that a pole of one atom's gain may move while its average over the line's
    profile stays smooth, at the photon number of the cache's `slot`.
    """
    radius = math.inf
    for k in range(pole_cache.poles.shape[1]):
        radius = min(radius, smooth_radius(laser.lineshape, pole_cache.poles[slot, k] - x))
    return radius


@kernel
def linearise(
    laser: LaserPoint, kinds: Kinds, steady: SteadyAtoms, x: float, photons: float, with_saturation: bool
) -> tuple[complex, complex, complex]:
    """Return the susceptibility χ and its derivatives ∂χ/∂x and ∂χ/∂photons. χ is NaN on a failure.

    `x` is the unshifted line minus the light's frequency; it and χ are in s⁻¹. The atoms' steady optical
    coherences in this light are left in `steady`. ∂χ/∂photons is 0 unless it is asked for `with_saturation`.
    """
    atoms = by_x = by_photons = 0j
    for site in range(len(steady.poles)):
        kind, intensity, share = site_of(laser, site)
        atom = atom_of(kinds, kind)
        eigen, d = atom.optical, len(atom.source)
        if not find_poles(atom, atom.saturation, 0j, photons * intensity):
            atoms = complex(math.nan)
        weight = laser.n_atoms * intensity * share
        for k in range(d):
            steady.poles[site, k] = eigen.matrix[k, k] - x
            driven = driven_amplitude(atom, k)
            for i in range(d):
                steady.vectors[site, k, i] = eigen.columns[i, k] * driven
        transforms(laser.lineshape, steady.poles[site], d, steady.value[site], steady.slope[site])
        for k in range(d):
            real, imaginary = emitted(atom, k)
            out, here = weight * (real + 1j * imaginary), (steady.value[site, k], steady.slope[site, k])
            driven = out * driven_amplitude(atom, k)
            atoms, by_x = atoms + driven * here[0], by_x - driven * here[1]
            if not with_saturation:
                continue
            pushed = project_state(
                laser, steady, site, steady.poles[site, k], here, eigen.rows[k], atom.saturation
            )
            by_photons += out * times(intensity, pushed[0])
    return atoms, by_x, by_photons


@kernel
def project_state(
    laser: LaserPoint,
    steady: SteadyAtoms,
    site: int,
    p: complex,
    at_p: tuple[complex, complex],
    row: Complexes,
    matrix: Complexes,
) -> tuple[complex, complex]:
    """Return two projections of the atoms' averaged steady coherences u: (row · matrix · u, row · u).

    u = ⟨y/(Δ − p)⟩/E is averaged over the atoms' frequency shifts Δ, for the optical coherences y at this
    `site` in the mode, the field E and a complex pole p. `at_p` is ⟨1/(Δ − p)⟩ and its derivative by p. A
    `matrix` that is smaller than `row` stands for the upper right corner of one that is otherwise zero.
    """
    pairs, averaged, moved = steady.scratch[0], steady.scratch[1], steady.scratch[2]
    for pole in range(len(pairs)):
        at_q = (steady.value[site, pole], steady.slope[site, pole])
        pairs[pole] = pair_transform(laser.lineshape, p, at_p, steady.poles[site, pole], at_q)
    combine_rows(pairs, steady.vectors[site], averaged)
    combine_rows(row, matrix, moved)
    through = direct = 0j
    for i in range(len(row)):
        direct += row[i] * averaged[i]
    for i in range(len(matrix)):
        through += moved[i] * averaged[len(row) - len(matrix) + i]
    return through, direct


@kernel
def emitted(atom: ReducedAtom, k: int) -> tuple[complex, complex]:
    """Return what mode k of the atom's optical coherences emits into (Re E, Im E), for a unit amplitude.

    The modes are the eigenvectors from the latest call of `find_poles`.
    """
    real = imaginary = 0j
    for i in range(len(atom.source)):
        real += times(atom.output[0, i], atom.optical.columns[i, k])
        imaginary += times(atom.output[1, i], atom.optical.columns[i, k])
    return real, imaginary


@kernel
def driven_amplitude(atom: ReducedAtom, k: int) -> complex:
    """Return how strongly a unit field drives mode k of the optical coherences, in an unsaturated atom.

    The modes are the eigenvectors from the latest call of `find_poles`.
    """
    total = 0j
    for i in range(len(atom.source)):
        total += times(atom.source[i], atom.optical.rows[k, i])
    return total


_FIELDS = 3  # at which symmetry is tested: in the dark, and saturated eight and 64 times
_LEVEL_STEP = 1.5 * math.log(4.0)  # of t, from one of those fields to the next
_ASIDE = 0.37  # linewidths from each line: a place of no special kind
_SAME_SQUARED = 1e-22  # relative, squared: rounding leaves eleven digits, and no real asymmetry does


@kernel
def is_symmetric(laser: LaserPoint, kinds: Kinds, pole_cache: PoleCache) -> bool:
    """Return whether one atom's gain at the detuning −x is the conjugate of its gain at x.

    This is tested beside each of the atom's lines, at three photon numbers.
    """
    for level in range(_FIELDS):
        slot = cached_poles(laser, kinds, pole_cache, level * _LEVEL_STEP)
        poles, real, imaginary = pole_cache.poles, pole_cache.of_real, pole_cache.of_imaginary
        for line in range(min(poles.shape[1], kinds.each.pattern.optical)):
            x = poles[slot, line].real + _ASIDE * poles[slot, line].imag
            difference, size = 0j, 0.0
            for k in range(poles.shape[1]):
                a, b = inverse(x - poles[slot, k]), inverse(-x - poles[slot, k])
                here = times(a.real, real[slot, k]) + times(a.imag, imaginary[slot, k])
                there = times(b.real, real[slot, k]) + times(b.imag, imaginary[slot, k])
                difference += here - there.conjugate()
                size += norm2(here)
            if not norm2(difference) <= _SAME_SQUARED * size:
                return False
    return True
