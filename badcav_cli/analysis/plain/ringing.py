"""The ringing of a stable state: the least damped complex pair of roots of D.

To the left of the axis, D has cuts where the atoms' own modes form a continuum. A root counts only if D
is smooth on a small circle around it, so that it stands clear of those. No count vouches for this search.
"""

import numpy as np

from badcav_cli.analysis.classes.dense import dense_eigenvalues
from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.plain.contour import Contour
from badcav_cli.arrays import Complexes
from badcav_cli.numerics.enclosure import encloses
from badcav_cli.numerics.muller import find_zeros, is_first

_CLEAR = 0.01  # of its damping: the circle's radius. A root nearer to a pole hardly shows in the light
_COMPLEX = 1e-4  # Im λ/|λ| of a pair; rounding parts a double real root by less
_MOST_STEPS = 20  # of Muller's method; a seed that needs more leads into the continuum
_LONGEST_STEP = 0.5  # of |λ|
_SEED_ROWS, _MOST_SEEDS = 60, 48  # of the dense matrix whose eigenvalues are seeds; and from the contour
_PERSISTS = 1e-3  # of its damping: a root moves by less with a finer quadrature, and its artefacts by more


def ringing(laser: Laser, shift: float, photons: float, contour: Contour) -> complex | None:
    """None if no complex pair stands clear of the atoms' continuum."""
    roots = clear_roots(laser, shift, photons, contour)
    if len(roots) and (finer := laser.medium.finer()) is not laser.medium:
        again = _clear_roots(laser.with_medium(finer), shift, photons, roots)
        roots = roots[np.abs(roots[:, None] - again).min(axis=1, initial=np.inf) < _PERSISTS * -roots.real]
    return complex(roots[0]) if len(roots) else None


def clear_roots(laser: Laser, shift: float, photons: float, contour: Contour) -> Complexes:
    """The stable roots that stand clear, with Im λ > 0 and the least damped first."""
    seeds = contour.chord_zeros
    seeds = seeds[np.argsort(np.abs(seeds.real) / np.diff(contour.nodes))[:_MOST_SEEDS]]
    if blocks := laser.medium.sketch(shift, photons, _SEED_ROWS):
        seeds = np.append(dense_eigenvalues(blocks, laser.cavity, shift), seeds)
    return _clear_roots(laser, shift, photons, seeds[seeds.imag > 0])


def _clear_roots(laser: Laser, shift: float, photons: float, seeds: Complexes) -> Complexes:
    characteristic = laser.characteristic(shift, photons)

    def function(frequencies: Complexes) -> Complexes:
        return characteristic(frequencies) / frequencies

    seeds = -np.abs(seeds.real) + 1j * seeds.imag
    roots = find_zeros(
        function, seeds, _MOST_STEPS, _LONGEST_STEP, lambda z: (z.real < 0) & (z.imag > _COMPLEX * np.abs(z))
    )
    if not len(roots := roots[np.argsort(-roots.real)]):
        return roots
    roots = roots[is_first(roots, 1e-5)]
    radius = np.minimum(_CLEAR * -roots.real, roots.imag / 2)
    with np.errstate(all="ignore"):  # the two quadratures can ring alike, which makes a double root
        return np.asarray(roots[encloses(function, roots, radius, 1) | encloses(function, roots, radius, 2)])
