"""The paper's D(λ), times the cavity's determinant (`eq:26`, `e:47`):

    det(λ − K − R(λ)),    R(λ) = N⟨G (λ − A)⁻¹ D⟩,

in the two quadratures of the field. The exact route expands R in the poles of one atom's response, which
are the eigenvalues p of `atom.py`'s M(λ, I) and q of its M(0, I). That leaves the profile's
S(p) = ⟨1/(s − p)⟩ and divided differences of S. The binned route sums `e:30` instead.

Turning the field's phase only turns the atoms, by χ = ∂ρ/∂E₂. So they answer the second quadrature with
χ − λ(λ − A)⁻¹χ, and χ itself cancels the cavity's terms but for g. Written so, the phase mode lies
exactly at λ = 0, and slow roots keep their digits beside a large gain.
"""

import math
from typing import NamedTuple

from badcav_cli.analysis.classes.fractions import PartialFractions
from badcav_cli.analysis.poles.atom import ReducedAtom, find_poles, set_frequency
from badcav_cli.analysis.poles.batch import LaserPoint
from badcav_cli.analysis.poles.gain import SteadyAtoms, driven_amplitude, emitted, project_state
from badcav_cli.arrays import Complexes
from badcav_cli.compiled.complex import inverse, times
from badcav_cli.compiled.kernels import kernel
from badcav_cli.physics.lineshape import transform


class Response(NamedTuple):
    """A state's surroundings, and work arrays."""

    laser: LaserPoint
    atom: ReducedAtom
    steady: SteadyAtoms  # filled by `linearise`
    fractions: PartialFractions
    x: float
    photons: float
    gain: complex  # g: 0 for a state, but not for the zero field
    poles: Complexes  # (sites, poles): p − x at the latest λ
    saturating: Complexes  # how a change of E drives y through the state: J F ((−A)⁻¹ + (λ − A)⁻¹) B


@kernel
def characteristic(response: Response, frequency: complex) -> complex:
    """D(λ)·((λ + κ/2)² + δ²). NaN on a failure."""
    m11, m12, m21, m22 = field_matrix(response, frequency)
    return m11 * m22 - m12 * m21


@kernel
def field_matrix(response: Response, frequency: complex) -> tuple[complex, complex, complex, complex]:
    """λ − K − R(λ), row by row. To the left of the axis it jumps where λ crosses the atoms' continuum."""
    laser, atom = response.laser, response.atom
    set_frequency(atom, frequency)
    for i in range(len(atom.source)):
        for j in range(len(atom.source)):
            response.saturating[i, j] = atom.saturation[i, j].real + atom.feedback[i, j]
    r11 = r12 = r21 = r22 = 0j
    for site in range(len(laser.sites.share)):
        photons = response.photons * laser.sites.intensity[site]
        if not find_poles(atom, atom.feedback, frequency, photons):
            r11 = complex(math.nan)
        for k in range(len(atom.source)):
            response.poles[site, k] = atom.optical.matrix[k, k] - response.x
        if len(response.fractions.rates) > 0:
            continue
        weight = laser.n_atoms * laser.sites.intensity[site] * laser.sites.share[site]
        for k in range(len(atom.source)):
            # The eigenvector's averaged amplitude: first per unit of E₁, and second in (λ − A)⁻¹χ.
            p, row = response.poles[site, k], atom.optical.rows[k]
            at_p = transform(laser.lineshape, p)
            first, second = project_state(laser, response.steady, site, p, at_p, row, response.saturating)
            first = driven_amplitude(atom, k) * at_p[0] + times(photons, first)
            real, imaginary = emitted(atom, k)
            real, imaginary = times(weight, real), times(weight, imaginary)
            r11, r12 = r11 + real * first, r12 + real * second
            r21, r22 = r21 + imaginary * first, r22 + imaginary * second
    loss, delta = frequency + 0.5 * laser.kappa, response.x + laser.detuning
    rates, residues = response.fractions
    if len(rates) == 0:
        along, across = frequency * (1.0 + r22) - response.gain.real, frequency * r12 + response.gain.imag
        return loss - r11, across, delta - r21, along
    for k in range(len(rates)):
        pole = inverse(frequency - rates[k])
        r11, r12 = r11 + residues[k, 0, 0] * pole, r12 + residues[k, 0, 1] * pole
        r21, r22 = r21 + residues[k, 1, 0] * pole, r22 + residues[k, 1, 1] * pole
    return loss - r11, -delta - r12, delta - r21, loss - r22
