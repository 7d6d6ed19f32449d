"""Compute the spectrum Q of the N atoms' random force on the field, from one atom's resonance fluorescence:

    Q = N⟨H + H†⟩,    H_pq = Tr[O_p (λ − L)⁻¹ (½{O_q, ρ} − ⟨O_q⟩ρ)].

L is the atom's Liouvillian, ρ its steady state, and λ the Laplace variable. The operators O₁ and O₂ drive the
field's two quadratures. If atoms are replaced at random at the rate ℓ, the last ρ becomes
(λρ + ℓρ_fresh)/(λ + ℓ), and ⟨O_p⟩⟨O_q⟩/(λ + ℓ) is added to H: that is the noise of the number of atoms.

The rest is the derivation, with the matrices of `reduced_atom.py`. In a field E with I = E², the optical
coherences are y = E u, and the rest of ρ is x = x₀ + I W u, with W = (−A)⁻¹B. The anticommutators are
commutators with the sign σ turned for the upper levels: with T = 1 for O₁ and J for O₂, they are σ B T y/4 in
x, and −Tᵀ F σ x/4 in y. Eliminating x leaves (s − M)⁻¹ times

    constant_q + I·linear_q u − I·α (out_q·u)(J + I·Φ W) u,    Φ = J F (λ − A)⁻¹,    α = λ/(λ + ℓ).

So H is rational in the atom's detuning s. The eigenvalues of M(λ, I) are simple poles, and those of M(0, I)
at most double ones.
"""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.compiled_solver.gain import emitted
from badcav_cli.compiled_solver.kinds_of_atoms import atom_of
from badcav_cli.compiled_solver.reduced_atom import (
    ReducedAtom,
    feed_back,
    find_poles,
    j_entry,
    prepare_source,
    set_frequency,
    solve_slow,
)
from badcav_cli.compiled_solver.response import CompiledResponse
from badcav_cli.jit.complex_arithmetic import inverse, norm2, times
from badcav_cli.jit.kernels import kernel
from badcav_cli.physics.lineshape import pair_transform, transform, triple_transform
from badcav_cli.physics.liouvillian import Pattern

_APART_SQUARED = (
    1e-2  # of their distance from the real axis, squared: the gap of two poles then costs a digit
)


class Fluorescence(NamedTuple):
    """`Fluorescence` holds the work arrays for the spectrum of the atoms' random force on the field.

    In their shapes, d counts the real and imaginary parts of the optical coherences, and x the other elements
    of the density matrix.
    """

    slow: Reals  # (x, d + 1): W, then x₀
    turned: Reals  # (d, d + 1): F σ times `slow`
    sources: Complexes  # (x − 1, 2d + 2): W, x₀, σB, ρ_fresh, ready for `solve_slow`
    fed: Complexes  # (d, 2d + 2): Φ times `sources`
    # (3, d + 1, d): for each pole q, linear_1 u, linear_2 u and (J + IΦW)u; then the constants
    terms: Complexes
    emission: Complexes  # (4, d): out_q·u for each pole q; then those two times `pairs`
    pairs: Complexes  # (d + 1, d): the pair transforms among the poles q; then with the latest p


def new_fluorescence(pattern: Pattern) -> Fluorescence:
    n, d = pattern.slow, pattern.optical
    shapes = ((n - 1, 2 * d + 2), (d, 2 * d + 2), (3, d + 1, d), (4, d), (d + 1, d))
    return Fluorescence(np.zeros((n, d + 1)), np.zeros((d, d + 1)), *(np.zeros(s, complex) for s in shapes))


@kernel
def load_fluorescence(atom: ReducedAtom, work: Fluorescence) -> None:
    """Precompute into `work` what the noise spectrum needs of the atom, whatever the light and the frequency.

    That is the atom's state in the dark, how its populations follow the optical coherences, and the drives
    made from these. Call this after `load_atom`, and before `force_spectrum`.
    """
    pattern, whole, gone = atom.pattern, atom.whole, atom.scales[0]["eliminated"]
    n, d = pattern.slow, pattern.optical
    for k in range(d + 1):
        solve_slow(atom, 0j, atom.optical_to_slow, k)
        work.slow[gone, k] = 1.0 if k == d else 0.0
        for i in range(n - 1):
            value, row = 0.0, i + (i >= gone)
            for j in range(n - 1):
                value += (atom.slow.columns[i, j] * atom.solved[j]).real
            work.slow[row, k] = value
            work.slow[gone, k] -= value if row < pattern.levels else 0.0
        for i in range(d):
            work.turned[i, k] = 0.0
            for j in range(n):
                work.turned[i, k] += whole[n + i, j] * pattern.kind[j] * work.slow[j, k]
    for k in range(2 * d + 2):
        for i in range(n - 1):
            work.sources[i, k] = 0.0
        for j in range(n - 1):
            row = j + (j >= gone)
            value = work.slow[row, k] if k <= d else pattern.fresh[row]
            if d < k <= 2 * d:
                value = pattern.kind[row] * whole[row, n + k - d - 1]
            for i in range(n - 1 if value != 0.0 else 0):
                work.sources[i, k] += times(value, atom.slow.rows[i, j])
        prepare_source(atom, work.sources, k)


@kernel
def force_spectrum(
    response: CompiledResponse, work: Fluorescence, loss_rate: float, frequency: complex, out: Complexes
) -> None:
    """Write into `out` the correlation spectrum of the atoms' random force on the field (Re E, Im E).

    This is the Laplace transform of the force's correlations at λ = `frequency`; adding its adjoint gives the
    full spectrum. `out` has the shape (2, 2), and gets NaN on a failure. `loss_rate` is the rate at which
    atoms are lost and replaced, in s⁻¹. All atoms must have the same rates.
    """
    laser, atom = response.laser, atom_of(response.kinds, 0)
    if response.photons > 0.0:  # without light, only the constants count
        set_frequency(atom, frequency)
        for k in range(2 * len(atom.source) + 2):
            feed_back(atom, frequency, work.sources, k, work.fed, k)
    lifetime = inverse(frequency + loss_rate) if loss_rate > 0.0 else 0j
    kept = 1.0 - loss_rate * lifetime  # α
    out[0, 0] = out[0, 1] = out[1, 0] = out[1, 1] = 0.0
    for site in range(len(laser.sites.share)):
        photons = response.photons * laser.sites.intensity[site]
        weight = laser.n_atoms * laser.sites.intensity[site] * laser.sites.share[site]
        if not find_poles(atom, atom.feedback, frequency, photons):
            weight = math.nan
        _fill_terms(response, work, site, photons, kept)
        for k in range(len(atom.source)):
            first, second = _averaged(response, work, site, k, photons, kept)
            real, imaginary = emitted(atom, k)
            real, imaginary = times(weight, real), times(weight, imaginary)
            out[0, 0], out[0, 1] = out[0, 0] + real * first, out[0, 1] + real * second
            out[1, 0], out[1, 1] = out[1, 0] + imaginary * first, out[1, 1] + imaginary * second
        _add_number_noise(work, times(weight * photons, lifetime), out)


@kernel
def _fill_terms(
    response: CompiledResponse, work: Fluorescence, site: int, photons: float, kept: complex
) -> None:
    """Compute the numerators of the noise spectrum's expansion in poles, for one site in the mode.

    They go into `work.terms` and `work.emission`. For each pair of poles p and q of the steady state,
    `work.pairs` gets ⟨1/((Δ − p)(Δ − q))⟩, averaged over the atoms' shifts Δ. `photons` is scaled to the
    site's intensity, and `kept` is λ/(λ + the atoms' loss rate), for a disturbance exp(λt).
    """
    atom, steady, fed, d = atom_of(response.kinds, 0), response.steady, work.fed, len(work.fed)
    for i in range(d):
        index, sign = j_entry(i, d)
        work.terms[0, d, i] = -0.25 * sign * work.turned[index, d]
        work.terms[1, d, i] = -0.25 * work.turned[i, d]
    if photons == 0.0:
        return
    for pole in range(d):
        u, first, second = steady.vectors[site, pole], 0j, 0j
        for j in range(d):
            first = first + times(atom.output[0, j], u[j])
            second = second + times(atom.output[1, j], u[j])
        work.emission[0, pole], work.emission[1, pole] = first, second
        for i in range(d):
            index, sign = j_entry(i, d)
            mean = kept * fed[i, d] + (1.0 - kept) * fed[i, 2 * d + 1]
            one = two = product = 0j
            for j in range(d):
                other, other_sign = j_entry(j, d)
                one += (fed[i, d + 1 + j] - sign * work.turned[index, j]) * u[j]
                two += fed[i, d + 1 + j] * times(other_sign, u[other]) - times(work.turned[i, j], u[j])
                product += fed[i, j] * u[j]
            work.terms[0, pole, i] = times(0.25, one) - mean * first
            work.terms[1, pole, i] = times(0.25, two) - mean * second
            work.terms[2, pole, i] = times(sign, u[index]) + times(photons, product)
        here = (steady.value[site, pole], steady.slope[site, pole])
        _fill_pairs(response, site, steady.poles[site, pole], here, work.pairs[pole])
    for pole in range(d):
        work.emission[2, pole], work.emission[3, pole] = _emission_through(work, work.pairs[pole])


@kernel
def _emission_through(work: Fluorescence, pairs: Complexes) -> tuple[complex, complex]:
    """Return the sums over the steady state's poles of `pairs` times their emission into Re E and Im E."""
    first = second = 0j
    for pole in range(len(pairs)):
        first, second = (
            first + pairs[pole] * work.emission[0, pole],
            second + pairs[pole] * work.emission[1, pole],
        )
    return first, second


@kernel
def _fill_pairs(
    response: CompiledResponse, site: int, p: complex, at_p: tuple[complex, complex], out: Complexes
) -> None:
    """Write ⟨1/((Δ − p)(Δ − q))⟩ into `out`, for each pole q of the atoms' steady state at this `site`.

    The average is over the atoms' shifts Δ. `at_p` is ⟨1/(Δ − p)⟩ and its derivative by p.
    """
    steady = response.steady
    for pole in range(len(out)):
        there = (steady.value[site, pole], steady.slope[site, pole])
        out[pole] = pair_transform(response.laser.lineshape, p, at_p, steady.poles[site, pole], there)


@kernel
def _averaged(
    response: CompiledResponse, work: Fluorescence, site: int, k: int, photons: float, kept: complex
) -> tuple[complex, complex]:
    """Return the amplitudes with which the atoms' noise excites eigenmode k of their optical coherences.

    There is one for the force on Re E and one for Im E, both averaged over the frequency shifts of the atoms
    at this `site` (a position in the cavity mode). `find_poles` and `_fill_terms` must have been called with
    the same `photons` and `kept`, which is λ/(λ + the atoms' loss rate) for a disturbance exp(λt).
    """
    lineshape, q = response.laser.lineshape, response.steady.poles[site]
    row, d = response.kinds.each.optical.rows[0, k], len(q)
    p, with_p = response.kinds.each.optical.matrix[0, k, k] - response.x, work.pairs[d]
    at_p = transform(lineshape, p)
    first = second = real = imaginary = 0j
    if photons > 0.0:
        _fill_pairs(response, site, p, at_p, with_p)
        real, imaginary = _emission_through(work, with_p)
    for pole in range(0 if photons > 0.0 else d, d + 1):
        one = two = product = 0j
        for i in range(d):
            one, two = one + row[i] * work.terms[0, pole, i], two + row[i] * work.terms[1, pole, i]
            product += row[i] * work.terms[2, pole, i]
        factor = times(photons, with_p[pole]) if pole < d else at_p[0]
        first, second, product = first + one * factor, second + two * factor, times(photons, kept * product)
        if product != 0 and norm2(p - q[pole]) > _APART_SQUARED * p.imag * p.imag:
            # The average with three poles is a divided difference of two with two, whose sums are known.
            factor = product * inverse(p - q[pole])
            first = first - factor * (real - work.emission[2, pole])
            second = second - factor * (imaginary - work.emission[3, pole])
            continue
        for other in range(d if product != 0 else 0):
            pairs = (work.pairs[pole, other], with_p[other], with_p[pole])
            factor = product * triple_transform(lineshape, (p, q[pole], q[other]), pairs)
            first = first - factor * work.emission[0, other]
            second = second - factor * work.emission[1, other]
    return first, second


@kernel
def _add_number_noise(work: Fluorescence, factor: complex, out: Complexes) -> None:
    d = work.emission.shape[1]
    for pole in range(d if factor != 0 else 0):
        for other in range(d):
            for p in range(2):
                for q in range(2):
                    out[p, q] += (
                        factor * work.emission[p, pole] * work.emission[q, other] * work.pairs[pole, other]
                    )
