"""Compute the atoms' linear response R(λ) to a disturbance exp(λt) of the field, and det(λ − g − R).

g is the net gain, and the determinant's roots decide a state's stability. The response of N atoms is
N⟨G (λ − A)⁻¹ D⟩, where A is one atom's linearised master equation, D its drive by the field, and G its
emission. This is expanded in its poles p in the atom's detuning s (see `reduced_atom.py`), so that the
average over the line's profile needs only S(p) = ⟨1/(s − p)⟩ and its divided differences.

Turning the field's phase only turns the atoms, by ρ′ = ∂ρ/∂(Im E). So they respond to Im E with ρ′ −
λ(λ − A)⁻¹ρ′, of which the first term is the susceptibility. Written so, the phase mode lies exactly at λ = 0,
and slow roots stay accurate beside a large gain.
"""

import math
from typing import NamedTuple

from badcav_cli.arrays import Complexes
from badcav_cli.compiled_solver.batch import LaserPoint, net_gain, site_of
from badcav_cli.compiled_solver.gain import SteadyAtoms, driven_amplitude, emitted, project_state
from badcav_cli.compiled_solver.kinds_of_atoms import Kinds, atom_of
from badcav_cli.compiled_solver.reduced_atom import ReducedAtom, find_poles, set_frequency
from badcav_cli.jit.complex_arithmetic import inverse, times
from badcav_cli.jit.kernels import kernel
from badcav_cli.physics.lineshape import transforms


class CompiledResponse(NamedTuple):
    """A `CompiledResponse` holds what is needed to compute the atoms' linear response about one steady state.

    That is the state, its laser and some work arrays. `response_matrix` gives the response R(λ) from them.
    """

    laser: LaserPoint
    kinds: Kinds
    steady: SteadyAtoms  # filled by `linearise`
    x: float  # −shift, in s⁻¹
    photons: float
    susceptibility: complex
    poles: Complexes  # (sites, poles): p − x at the latest λ
    saturating: Complexes  # how a change of E drives y through the state: J F ((−A)⁻¹ + (λ − A)⁻¹) B
    corner: Complexes  # its upper right quarter; for most atoms, the rest is zero


@kernel
def characteristic(response: CompiledResponse, frequency: complex) -> complex:
    """Return det(λ − g − R(λ)) at λ = `frequency`. It vanishes if a disturbance exp(λt) sustains itself.

    g is the state's net gain and R the atoms' response; this is the paper's D(λ) times (λ + κ/2)² + δ².
    Without a probe it is divided by λ, which removes the root of the free phase. It is NaN on a failure.
    """
    r11, r12, r21, r22 = response_matrix(response, frequency)
    if not response.laser.probed:
        return ((frequency - r11) * (frequency - r22) - r12 * r21) * inverse(frequency)
    g = net_gain(response.laser, response.susceptibility, response.x)
    return (frequency - g.real - r11) * (frequency - g.real - r22) - (r12 - g.imag) * (r21 + g.imag)


@kernel
def response_matrix(
    response: CompiledResponse, frequency: complex
) -> tuple[complex, complex, complex, complex]:
    """Return (R₁₁, R₁₂, R₂₁, R₂₂) in s⁻¹: the atoms' response to a disturbance exp(λt) of (Re E, Im E).

    λ is `frequency`. For Re λ < 0, R jumps where λ crosses the continuum of the atoms' own damped modes.
    """
    laser = response.laser
    r11 = r12 = r21 = r22 = 0j
    saturating, values, slopes = response.saturating, response.steady.scratch[3], response.steady.scratch[4]
    for site in range(len(response.poles)):
        kind, intensity, share = site_of(laser, site)
        atom, photons = atom_of(response.kinds, kind), response.photons * intensity
        if site == kind * len(laser.sites.share):
            set_frequency(atom, frequency)
            saturating = _saturating(response, atom)
        if not find_poles(atom, atom.feedback, frequency, photons):
            r11 = complex(math.nan)
        for k in range(len(atom.source)):
            response.poles[site, k] = atom.optical.matrix[k, k] - response.x
        transforms(laser.lineshape, response.poles[site], len(atom.source), values, slopes)
        weight = laser.n_atoms * intensity * share
        for k in range(len(atom.source)):
            # The eigenvector's averaged amplitude: first per unit of E₁, and second in (λ − A)⁻¹ρ′.
            p, row = response.poles[site, k], atom.optical.rows[k]
            at_p = values[k], slopes[k]
            first, second = project_state(laser, response.steady, site, p, at_p, row, saturating)
            first = driven_amplitude(atom, k) * at_p[0] + times(photons, first)
            real, imaginary = emitted(atom, k)
            real, imaginary = times(weight, real), times(weight, imaginary)
            r11, r12 = r11 + real * first, r12 + real * second
            r21, r22 = r21 + imaginary * first, r22 + imaginary * second
    static = response.susceptibility
    return r11 - static.real, -frequency * r12, r21 - static.imag, -frequency * r22


@kernel
def _saturating(response: CompiledResponse, atom: ReducedAtom) -> Complexes:
    """Return the matrix by which a change of the field drives the optical coherences through saturation.

    It holds at the λ of the latest `set_frequency`, and is stored in `response.saturating`. If all but its
    upper right quarter is zero, only that quarter is returned.
    """
    half, is_corner = len(response.corner), True
    for i in range(2 * half):
        for j in range(2 * half):
            entry = response.saturating[i, j] = atom.saturation[i, j].real + atom.feedback[i, j]
            if i < half <= j:
                response.corner[i, j - half] = entry
            else:
                is_corner &= entry == 0
    return response.corner if is_corner else response.saturating
