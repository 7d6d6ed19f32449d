"""Compute a stable state's linewidth, and the frequency and intensity noise of its detected light.

A disturbance ε·exp(λt) of (Re E, Im E) obeys M(λ) ε = √κ a_in + ξ, with M = λ − R(λ) and the atoms' response
R. The input noise a_in is white with the spectrum (2n̄ + 1)/4, for n̄ thermal photons, and the atoms' random
force ξ has the spectrum Q.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.physics.cavity import Cavity

_SMOOTH = 0.02  # the most by which ln S may depart from a straight line between two frequencies
_MOST_HALVINGS = 12  # of an interval; enough, as the contour's nodes already lie on every resonance
_PER_DECADE = 6  # frequencies, before any halving


class Spectra(NamedTuple):
    """`Spectra` holds the one-sided frequency and intensity noise of the detected light, with shot noise."""

    hertz: Reals  # the Fourier frequency f
    frequency_noise: Reals  # Hz²/Hz
    intensity_noise: Reals  # relative, 1/Hz


def linewidth(
    by_delta: Complexes, by_photons: Complexes, force: Reals, cavity: Cavity[Reals], photons: Reals
) -> Reals:
    """Return the quantum-limited linewidth of each state in s⁻¹: uᵀ(κ(2n̄ + 1)/4 + Q)u/photons.

    `by_delta` and `by_photons` are ∂g/∂δ and ∂g/∂photons of each state's net gain g. `force` is Q, the
    spectrum of the atoms' random force on (Re E, Im E) at f = 0, of shape (states, 2, 2). n̄ counts the
    thermal photons, and u is the row of ∂(Re g, Im g)/∂(ln E, δ)⁻¹ that gives δ.
    """
    u = np.array([-by_photons.imag, by_photons.real]) / (by_photons.conj() * by_delta).imag
    atoms = force[:, 0, 0] * u[0] ** 2 + 2 * force[:, 0, 1] * u[0] * u[1] + force[:, 1, 1] * u[1] ** 2
    width: Reals = (cavity.kappa * cavity.input_noise * (u[0] ** 2 + u[1] ** 2) + atoms) / photons
    return width


def output_spectra(
    hertz: Reals, matrix: Complexes, force: Complexes, cavity: Cavity[Any], photons: Reals | float
) -> Spectra:
    """Return the frequency and intensity noise of the detected light, at the Fourier frequencies `hertz`.

    `matrix` is the field's linearised equation M, and `force` the spectrum of the atoms' random force, both
    at λ = 2πif and of shape (…, frequencies, 2, 2). The light that leaves is √κ ε − a_in, for a disturbance ε
    and input noise a_in. The detector gets the share `outcoupling` of it, and for the rest sees a_in alone.
    """
    kappa, share = cavity.kappa, cavity.outcoupling
    a, b, c, d = matrix[..., 0, 0], matrix[..., 0, 1], matrix[..., 1, 0], matrix[..., 1, 1]
    # The two columns of κM⁻¹, whose rows are the amplitude and the phase.
    columns = np.array([[d, -c], [-b, a]]) * (kappa / (a * d - b * c))
    (first, second), powers = columns, columns.real**2 + columns.imag**2
    gain = powers[0] + powers[1] + 1 - 2 * np.array([first[0].real, second[1].real])
    atoms = force[..., 0, 0].real * powers[0] + force[..., 1, 1].real * powers[1]
    atoms += 2 * (force[..., 0, 1] * first * second.conj()).real
    spectra = ((gain + (1 - share) / share) * cavity.input_noise + atoms / kappa) / (kappa * photons)
    return Spectra(hertz, 2 * hertz**2 * spectra[1], 8 * spectra[0])


def shot_noise(hertz: Reals, cavity: Cavity[Any], photons: Reals | float) -> Spectra:
    """Return the shot-noise floors of the frequency and intensity noise, at the Fourier frequencies `hertz`.

    They are the spectra, in Hz²/Hz and 1/Hz, of a coherent state with the same detected flux as `photons` in
    the cavity give, plus the cavity's thermal light.
    """
    floor = 2 * cavity.input_noise / (cavity.outcoupling * cavity.kappa * photons)
    return Spectra(hertz, hertz**2 * floor, 0 * hertz + 4 * floor)


def resolve(spectra_at: Callable[[Reals], Spectra], seeds: Reals, low: float, high: float) -> Spectra:
    """Sample the noise spectra from `low` to `high` Hz, and add frequencies until both curves are smooth.

    `spectra_at` computes them at given frequencies. `seeds` are frequencies in Hz that must be included if
    they lie in this range.
    """
    even = np.geomspace(low, high, 2 + int(_PER_DECADE * np.log10(high / low)))
    table = np.array(spectra_at(np.union1d(even, seeds[(seeds > low) & (seeds < high)])))
    for _ in range(_MOST_HALVINGS):
        x, y = np.log(table[0]), np.log(table[1:])
        bend = np.abs(np.diff(np.diff(y) / np.diff(x))).max(axis=0)
        rough = np.maximum(np.append(bend, 0), np.append(0, bend)) * np.diff(x) > 8 * _SMOOTH
        if not rough.any():
            break
        middles = np.sqrt(table[0, :-1] * table[0, 1:])[rough]
        table = np.insert(table, np.flatnonzero(rough) + 1, spectra_at(middles), axis=1)
    return Spectra(*table)
