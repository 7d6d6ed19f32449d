"""Reduce one atom's master equation to an equation for its optical coherences y alone.

The rest of the density matrix is x. A and C evolve x and y, B drives x by y, F drives y by x, G gives the
emission, and J multiplies by −i. For a disturbance exp(λt) in a real field of I photons, eliminating x leaves

    (s − M(λ, I)) δy = source,    M(λ, I) = J (C − λ + I·F (λ − A)⁻¹ B),

where s is the atom's detuning from the light. The eigenvalues of M are the poles in s of everything that has
to be averaged. One population is eliminated by Tr ρ = 1, and A is kept in Schur form, which holds even if A
is defective. A stiff A or M is first shifted and inverted, as `numerics/stiff_eigenvalues.py` explains.
"""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals, Records
from badcav_cli.compiled_solver.mirrored_lines import guess_mirror
from badcav_cli.jit.complex_arithmetic import inverse, times
from badcav_cli.jit.kernels import kernel
from badcav_cli.jit.vector_products import combine_rows
from badcav_cli.numerics.eigenvalues import Eigen, diagonalise, invert_about, new_eigen, triangularise
from badcav_cli.numerics.mirrored_eigenvalues import Mirror, diagonalise_mirrored, new_mirror
from badcav_cli.numerics.perturbed_eigenvalues import diagonalise_perturbed
from badcav_cli.numerics.stiff_eigenvalues import SLOWEST_BESIDE_LINE, are_resolved, best_centre, rounding_of
from badcav_cli.physics.liouvillian import Pattern

# The scales of one atom. Rates and frequencies are in s⁻¹.
SCALES = np.dtype(
    [
        ("linewidth", float),  # the slowest damping of an optical coherence
        ("slowest", float),  # the slowest damping of anything
        ("spread", float),  # a bound on the frequencies of the atom in the dark
        ("rabi", float),  # √ΣΩ², a bound on the Rabi frequency of one photon
        ("saturation", float),  # the photon number at which M starts to change
        ("slow_centre", float),  # σ of A, or 0 unless it is stiff
        ("optical_centre", float),  # the same for M
        ("optical_flux", float),  # the `flux` of a stiff M, as `rounding_of` takes it
        ("rounding", float),  # the relative error of M that eliminating x leaves
        ("has_dark_poles", np.int64),  # 1 while the latest eigenproblem is that of M(0, 0)
        ("eliminated", np.int64),  # the population that is one minus the others
    ]
)
# Bounds on that relative error of M: above the rounding of its products, and below the states' last digit.
_ROUNDING = (1e-13, 1e-9)
_OFF_AXIS = 0.6 + 0.8j  # the direction of M's centre; narrow poles crowd the real axis


class ReducedAtom(NamedTuple):
    """A `ReducedAtom` holds one atom's equations, reduced to those of its optical coherences.

    "Slow" names the rest of the density matrix: the populations, and the coherences that are not optical. The
    matrices A and C evolve the slow and the optical part, B and F couple the two, and G gives the emission.
    """

    pattern: Pattern
    whole: Reals  # [[A, B], [F, C], [0, G]]
    slow: Eigen  # A without the trace, or its (A − σ)⁻¹, as columns · matrix · rows
    slow_rates: Complexes  # the eigenvalues of that A
    line_rates: Complexes  # the eigenvalues of C
    optical_to_slow: Complexes  # rows · B, times `matrix` if that is the inverse
    slow_to_optical: Complexes  # (J F · columns)ᵀ
    free: Reals  # J C
    saturation: Complexes  # J F (−A)⁻¹ B
    feedback: Complexes  # J F (λ − A)⁻¹ B at the latest λ
    source: Reals  # J F x₀, with x₀ the state in the dark
    output: Reals  # the rows G and G J
    optical: Eigen  # the eigenvalues and eigenvectors of the latest M
    mirror: Mirror  # a guess at a symmetry that turns M into −M
    solved: Complexes  # the latest result of `solve_slow`
    fed: Complexes  # scratch for `feed_back`
    scales: Records


def new_reduced_atom(pattern: Pattern) -> ReducedAtom:
    n, d = pattern.slow - 1, pattern.optical
    return ReducedAtom(
        pattern,
        whole=np.zeros((n + d + 2, n + d + 1)),
        slow=new_eigen(n),
        slow_rates=np.zeros(n, complex),
        line_rates=np.zeros(d, complex),
        optical_to_slow=np.zeros((n, d + 1), complex),
        slow_to_optical=np.zeros((n, d), complex),
        free=np.zeros((d, d)),
        saturation=np.zeros((d, d), complex),
        feedback=np.zeros((d, d), complex),
        source=np.zeros(d),
        output=np.zeros((2, d)),
        optical=new_eigen(d),
        mirror=new_mirror(d),
        solved=np.zeros(n, complex),
        fed=np.zeros(d, complex),
        scales=np.zeros(1, SCALES),
    )


@kernel
def j_entry(k: int, size: int) -> tuple[int, float]:
    """Return (index, sign) such that (J v)[k] = sign · v[index], for a vector v of this size.

    v lists real parts and then imaginary parts, and the matrix J multiplies those complex numbers by −i.
    """
    half = size // 2
    return (k + half, 1.0) if k < half else (k - half, -1.0)


@kernel
def load_atom(atom: ReducedAtom, terms: Reals) -> bool:
    """Set up the atom's matrices from `terms`: its energies, couplings and rates.

    Return False if, to rounding, the atom has no unique steady state without light.
    """
    gone = atom.scales[0]["eliminated"] = _assemble(atom, terms)
    if not _factor_slow_block(atom, gone):
        return False
    _project_couplings(atom, gone)
    _find_dark_state(atom, gone)
    guess_mirror(atom.free, atom.output, atom.mirror)
    return _find_dark_lines(atom) and _measure(atom)


@kernel
def set_frequency(atom: ReducedAtom, frequency: complex) -> None:
    """Compute `atom.feedback` for a disturbance exp(λt), with λ = `frequency` in s⁻¹.

    That matrix says how the optical coherences act back on themselves through the populations, for each
    photon.
    """
    for k in range(len(atom.source)):
        coupled = False  # with real couplings, the real parts of y seldom feed back
        for i in range(len(atom.solved)):
            coupled = coupled or atom.optical_to_slow[i, k] != 0
        if coupled:
            feed_back(atom, frequency, atom.optical_to_slow, k, atom.feedback, k)


@kernel
def find_poles(atom: ReducedAtom, feedback: Complexes, frequency: complex, photons: float) -> bool:
    """Find the poles of one atom's response as a function of its detuning. Return whether that converged.

    They are the eigenvalues of the optical coherences' matrix, for a disturbance exp(λt) with λ = `frequency`
    in a field of `photons`, and are left on the diagonal of `atom.optical.matrix`. `feedback` is
    `atom.feedback` at that λ, or `atom.saturation` at λ = 0.
    """
    is_dark, scales = photons == 0.0 and frequency == 0, atom.scales[0]
    if is_dark and scales["has_dark_poles"]:  # a spectrum in the dark asks for them at every shift
        return True
    converged = _solve_for_poles(atom, feedback, frequency, photons)
    scales["has_dark_poles"] = is_dark and converged
    return converged


@kernel
def _solve_for_poles(atom: ReducedAtom, feedback: Complexes, frequency: complex, photons: float) -> bool:
    matrix, d = atom.optical.matrix, len(atom.source)
    for k in range(d):
        for j in range(d):
            matrix[k, j] = atom.free[k, j] + times(photons, feedback[k, j])
        index, sign = j_entry(k, d)
        matrix[k, index] -= sign * frequency
    centre, rounding = atom.scales[0]["optical_centre"], atom.scales[0]["rounding"]
    if centre == 0.0:
        return (
            diagonalise_mirrored(atom.optical, atom.mirror, rounding)
            or diagonalise_perturbed(atom.optical)
            or diagonalise(atom.optical)
        )
    atom.scales[0]["optical_flux"] = centre * centre * invert_about(atom.optical, centre * _OFF_AXIS)
    converged = diagonalise(atom.optical)
    for k in range(d):
        matrix[k, k] = centre * _OFF_AXIS + inverse(matrix[k, k])
    return converged


@kernel
def _assemble(atom: ReducedAtom, terms: Reals) -> int:
    """Build the master equation's matrix, `atom.whole`, from `terms`: energies, couplings and rates.

    Return the level whose population is to be replaced by one minus the others. The longest-lived level is
    chosen, so that no fast rate swamps the others.
    """
    pattern, whole = atom.pattern, atom.whole
    for i in range(pattern.slow + pattern.optical + 1):
        for j in range(pattern.slow + pattern.optical):
            whole[i, j] = 0.0
    for k in range(len(pattern.term)):
        whole[pattern.row[k], pattern.column[k]] += pattern.weight[k] * terms[pattern.term[k]]
    gone = 0
    for level in range(pattern.levels):
        if whole[level, level] > whole[gone, gone]:
            gone = level
    return gone


@kernel
def _factor_slow_block(atom: ReducedAtom, gone: int) -> bool:
    """Triangularise A, the matrix of the populations and non-optical coherences, without level `gone`.

    The Schur form goes to `atom.slow`, and the eigenvalues to `atom.slow_rates`. If these span too many
    decades, (A − σ)⁻¹ is used instead, with a shift σ between the slow and the fast ones. Return whether
    every damping rate stands clear of rounding.
    """
    slow, rates, centre, flux = atom.slow, atom.slow_rates, 0.0, 0.0
    for _ in range(2):
        for i in range(len(rates)):
            for j in range(len(rates)):
                slow.matrix[i, j] = _traceless(atom, i + (i >= gone), j, gone)
        if centre > 0.0:
            flux = centre * centre * invert_about(slow, complex(centre))
        if not triangularise(slow):
            return False
        for i in range(len(rates)):
            rates[i] = centre + inverse(slow.matrix[i, i]) if centre > 0.0 else slow.matrix[i, i]
        centre = centre or best_centre(rates)
        if centre == 0.0:
            break
    atom.scales[0]["slow_centre"] = centre
    atom.scales[0]["rounding"] = min(max(rounding_of(rates, centre, flux), _ROUNDING[0]), _ROUNDING[1])
    return are_resolved(rates, centre, flux)


@kernel
def _project_couplings(atom: ReducedAtom, gone: int) -> None:
    """Store the couplings between the optical coherences and the rest of ρ, in the Schur basis of that rest.

    Also store the coherences' own motion in `atom.free`, and their emission into the field in `atom.output`.
    `gone` is the level whose population is eliminated.
    """
    whole, slow, n, d = atom.whole, atom.slow, atom.pattern.slow, atom.pattern.optical
    for k in range(d + 1):  # the last column is the constant that the elimination leaves
        for i in range(n - 1):
            total = 0j
            for j in range(n - 1):
                total += slow.rows[i, j] * whole[j + (j >= gone), n + k if k < d else gone]
            atom.optical_to_slow[i, k] = total
        prepare_source(atom, atom.optical_to_slow, k)
    for k in range(d):
        row, sign = j_entry(k, d)
        for i in range(n - 1):
            total = 0j
            for j in range(n - 1):
                total += sign * _traceless(atom, n + row, j, gone) * slow.columns[j, i]
            atom.slow_to_optical[i, k] = total
        for j in range(d):
            atom.free[k, j] = sign * whole[n + row, n + j]
        atom.output[0, k] = whole[n + d, n + k]
        atom.output[1, k] = -sign * whole[n + d, n + row]


@kernel
def _find_dark_state(atom: ReducedAtom, gone: int) -> None:
    """Solve the atom without light, and store how a field drives its optical coherences in `atom.source`.

    Also store how each photon saturates them in `atom.saturation`, and clear `atom.feedback`. `gone` is the
    level whose population is eliminated.
    """
    n, d = atom.pattern.slow, atom.pattern.optical
    feed_back(atom, 0j, atom.optical_to_slow, d, atom.saturation, 0)
    for k in range(d):
        row, sign = j_entry(k, d)
        atom.source[k] = sign * atom.whole[n + row, gone] + atom.saturation[k, 0].real
    for k in range(d):
        feed_back(atom, 0j, atom.optical_to_slow, k, atom.saturation, k)
        for j in range(d):
            atom.feedback[j, k] = 0.0


@kernel
def _find_dark_lines(atom: ReducedAtom) -> bool:
    """Store −damping + i·frequency of each optical line without light in `atom.line_rates`, in s⁻¹.

    If these span too many decades, choose the centre about which `find_poles` inverts its matrix. Return
    whether every damping stands clear of rounding.
    """
    rates, scales = atom.line_rates, atom.scales[0]
    scales["optical_centre"] = 0.0
    for _ in range(2):
        scales["has_dark_poles"] = 0
        if not find_poles(atom, atom.saturation, 0j, 0.0):
            return False
        for k in range(len(rates)):
            pole = atom.optical.matrix[k, k]
            rates[k] = complex(-abs(pole.imag), pole.real)
        scales["optical_centre"] = scales["optical_centre"] or best_centre(rates)
        if scales["optical_centre"] == 0.0:
            break
    return are_resolved(rates, scales["optical_centre"], scales["optical_flux"])


@kernel
def _traceless(atom: ReducedAtom, row: int, kept: int, gone: int) -> float:
    """Return an element of the master equation's matrix, after eliminating one population by Tr ρ = 1.

    `gone` is the eliminated level. The element is in row `row` of `atom.whole`, and in the column of the
    `kept`-th population or non-optical coherence, counted without `gone`.
    """
    column = kept + (kept >= gone)
    entry: float = atom.whole[row, column]
    if column < atom.pattern.levels:
        entry -= atom.whole[row, gone]
    return entry


@kernel
def prepare_source(atom: ReducedAtom, sources: Complexes, column: int) -> None:
    """Prepare a drive of the populations and non-optical coherences, a column of `sources`, for solving.

    The column must already be in the Schur basis (multiplied by `atom.slow.rows`). It changes only if the
    atom stores the inverse (A − σ)⁻¹ in place of their matrix A (σ is a shift against rounding), and is then
    multiplied in place by that inverse.
    """
    triangle = atom.slow.matrix
    for i in range(len(triangle) if atom.scales[0]["slow_centre"] > 0.0 else 0):
        total = 0j
        for j in range(i, len(triangle)):
            total += triangle[i, j] * sources[j, column]
        sources[i, column] = total


@kernel
def solve_slow(atom: ReducedAtom, frequency: complex, sources: Complexes, column: int) -> None:
    """Solve for the response of the populations and non-optical coherences to a drive exp(λt).

    The drive is a column of `sources`, and λ = `frequency`. `atom.solved` gets (λ − A)⁻¹ times the drive, in
    the Schur basis of their matrix A. If T = (A − σ)⁻¹ is stored, (λ − A)⁻¹ is ((λ − σ)T − 1)⁻¹T.
    """
    triangle, solved, n = atom.slow.matrix, atom.solved, len(atom.solved)
    centre = atom.scales[0]["slow_centre"]
    for i in range(n - 1, -1, -1):
        total = 0j if centre > 0.0 else sources[i, column]
        for j in range(i + 1, n):
            total += triangle[i, j] * solved[j]
        if centre > 0.0:
            total = (sources[i, column] + (centre - frequency) * total) * inverse(triangle[i, i])
        solved[i] = total * inverse(frequency - atom.slow_rates[i])


@kernel
def feed_back(
    atom: ReducedAtom, frequency: complex, sources: Complexes, column: int, out: Complexes, to: int
) -> None:
    """Write into out[:, to] how a drive exp(λt) of the non-optical part of ρ reaches the optical coherences.

    The drive is a column of `sources`, and λ = `frequency`. The result is J F (λ − A)⁻¹ times that column: A
    evolves the non-optical part, F couples it to the optical coherences, and J multiplies those by −i.
    """
    solve_slow(atom, frequency, sources, column)
    combine_rows(atom.solved, atom.slow_to_optical, atom.fed)
    for k in range(len(out)):
        out[k, to] = atom.fed[k]


@kernel
def _measure(atom: ReducedAtom) -> bool:
    """Store the atom's linewidth, slowest damping, Rabi frequency and other scales in `atom.scales`.

    Return False if the slowest damping is so far below the linewidth that rounding errors would swamp the
    saturation.
    """
    linewidth = slowest = math.inf
    spread = rabi = steepest = 0.0
    for k in range(len(atom.source)):
        rate = atom.line_rates[k]
        linewidth, spread = min(linewidth, -rate.real), max(spread, abs(rate.imag))
        rabi += 4.0 * atom.output[0, k] * atom.output[0, k]
        row = 0.0
        for j in range(len(atom.source)):
            row += abs(atom.saturation[k, j].real)
        steepest = max(steepest, row)
    for i in range(len(atom.slow_rates)):
        rate = atom.slow_rates[i]
        slowest, spread = min(slowest, -rate.real), max(spread, abs(rate.imag))
    scales = atom.scales[0]
    scales["linewidth"], scales["slowest"] = linewidth, min(slowest, linewidth)
    scales["spread"], scales["rabi"] = spread, math.sqrt(rabi)
    scales["saturation"] = linewidth / steepest
    return slowest > SLOWEST_BESIDE_LINE * linewidth
