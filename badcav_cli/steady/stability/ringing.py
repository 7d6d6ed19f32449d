"""Find a stable state's relaxation oscillation: its characteristic function's least damped complex roots.

For Re λ < 0, that function has branch cuts where the atoms' own modes form a continuum. A root is accepted
only if the function is smooth on a small circle around it. Nothing proves that no root is missed.
"""

import numpy as np

from badcav_cli.arrays import Complexes, Flags, Records
from badcav_cli.media.single_atom.dense_eigenvalues import dense_eigenvalues
from badcav_cli.numerics.complex_roots import as_table, distinct, encloses, find_zeros, packed
from badcav_cli.steady.laser import Laser, determinant
from badcav_cli.steady.stability.unstable_roots import contour_of

_CLEAR = 0.01  # of its damping: the circle's radius. A root nearer to a pole seldom shows in the light
_TIGHT = 1e-5  # the same, for a root that does show
_SHOWS = 0.3  # of the field's response at the root's frequency, which such a root must give
_COMPLEX = 1e-4  # Im λ/|λ| of a pair; rounding parts a double real root by less
_MOST_STEPS = 20  # of Muller's method; a seed that needs more leads into the continuum
_LONGEST_STEP = 0.5  # of |λ|: the longest step that Muller's method may take
_SEED_ROWS = 60  # of the dense matrix whose eigenvalues are seeds; a small one is quick
_MOST_SEEDS = 48  # from the contour: the zeros of its chords that lie nearest to the axis
# Seeds in linewidths, for a medium that offers no dense matrix.
_FAN = np.add.outer([-0.5, -0.9, -1.1], [0.3j, 0.6j, 1j]).ravel()
_PERSISTS = 1e-3  # of its damping: a root moves by less with a finer quadrature, and its artefacts by more
_SETTLED = 2e-5  # of its damping: if a root moved by less, the next quadrature would move it far less still
_MOST_REFINEMENTS = 3  # finer quadratures that are tried, at most


def ringing(laser: Laser, states: Records) -> Complexes:
    """Return each stable state's least damped oscillation, as the root λ = −damping + i·frequency, in s⁻¹.

    It is NaN if no complex root stands clear of the continuum of the atoms' own damped modes.
    """
    roots = clear_roots(laser, states)
    for _ in range(_MOST_REFINEMENTS):
        if not roots.size or (finer := laser.finer()) is laser:
            break
        laser = finer
        again = _clear_roots(laser, states, roots)
        moves = np.abs(again[:, :, None] - roots[:, None]) / -again.real[..., None]
        moves = np.fmin.reduce(moves, axis=2, initial=np.inf)
        roots = packed(np.where(moves < _PERSISTS, again, np.nan))
        if not np.any((moves < _PERSISTS) & (moves > _SETTLED)):
            break
    return roots[:, 0] if roots.size else np.full(len(states), np.nan, complex)


def clear_roots(laser: Laser, states: Records) -> Complexes:
    """Return the damped oscillations of each state, as a row of roots λ = −damping + i·frequency, in s⁻¹.

    Only roots that stand clear of the continuum of the atoms' own modes count. They have Im λ > 0, the least
    damped comes first, and NaN pads the rows.
    """
    places = states[["point", "shift", "photons"]].tolist()
    return _clear_roots(
        laser, states, as_table([_seeds(laser.take(point), *place) for point, *place in places])
    )


def _seeds(laser: Laser, shift: float, photons: float) -> Complexes:
    contour = contour_of(laser, shift, photons)
    seeds = contour.chord_zeros
    seeds = seeds[np.argsort(np.abs(seeds.real) / np.diff(contour.nodes))[:_MOST_SEEDS]]
    if blocks := laser.few_classes(shift, photons, _SEED_ROWS):
        seeds = np.append(dense_eigenvalues(blocks, laser.cavity, shift), seeds)
    else:  # the chords alone can all lead into the continuum
        seeds = np.append(laser.medium.scales.linewidth * _FAN, seeds)
    return np.asarray((-np.abs(seeds.real) + 1j * seeds.imag)[seeds.imag > 0])


def _clear_roots(laser: Laser, states: Records, seeds: Complexes) -> Complexes:
    def is_allowed(at: Complexes) -> Flags:
        return (at.real < 0) & (at.imag > _COMPLEX * np.abs(at))

    functions = laser.characteristics(states)
    roots = packed(distinct(find_zeros(functions, seeds, _MOST_STEPS, _LONGEST_STEP, is_allowed), 1e-5))
    clear = encloses(functions, roots, np.minimum(_CLEAR * -roots.real, roots.imag / 2))
    if np.isfinite(close := np.where(clear, np.nan, roots)).any():
        close = np.where(_shows(laser, states, close), close, np.nan)
        clear |= encloses(functions, close, _TIGHT * -close.real)
    return packed(np.where(clear, roots, np.nan))


def _shows(laser: Laser, states: Records, roots: Complexes) -> Flags:
    """Mark the `roots` (states, roots) that give much of the field's response M⁻¹ at their own frequency.

    A root's part of M⁻¹ on the imaginary axis is its residue over its damping.
    """
    beside, on_axis = (
        laser.linearised(states, places, matrices=True).matrices
        for places in (roots - _TIGHT * roots.real, 1j * roots.imag + 0 * roots)
    )
    with np.errstate(all="ignore"):  # the rows are padded with NaN
        part, whole = (
            np.linalg.norm(one, axis=(2, 3)) / np.abs(determinant(one)) for one in (beside, on_axis)
        )
        return np.asarray(_TIGHT * part > _SHOWS * whole)
