"""The ringing of a stable state: the least damped complex pair of roots of D.

To the left of the axis, D has cuts where the atoms' own modes form a continuum. A root counts only if D
is smooth on a small circle around it, so that it stands clear of those.
"""

from collections.abc import Callable

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.numerics.enclosure import encloses

_CLEAR = 0.01  # of its damping: the circle's radius. A root nearer to a pole hardly shows in the light
_COMPLEX = 1e-4  # Im λ/|λ| of a pair; rounding parts a double real root by less
_MOST_STEPS = 20  # of Muller's method; a seed that needs more leads into the continuum
_CONVERGED, _SAME = 1e-9, 1e-5  # relative: the last step; and seeds that have met
_LONGEST_STEP = 0.5  # of |λ|

Function = Callable[[np.ndarray], Complexes]


def seeds_from_axis(function: Function, heights: Reals) -> Complexes:
    """Where each chord of the contour, extended, would reach zero."""
    values = function(1j * heights)
    zeros: Complexes = 1j * (heights[:-1] - values[:-1] * np.diff(heights) / np.diff(values))
    return zeros


def find_ringing(function: Function, seeds: Complexes) -> Complexes:
    """The roots that stand clear, with Im λ > 0 and the least damped first."""
    with np.errstate(all="ignore"):
        roots = _muller(function, -np.abs(seeds.real) + 1j * np.abs(seeds.imag))
        roots = roots[np.argsort(-roots.real)]
        roots = roots[_is_first(roots)]
        radius = np.minimum(_CLEAR * -roots.real, roots.imag / 2)
        counts = range(1, 3) if len(roots) else ()  # the two quadratures can ring alike
        clear = [encloses(function, roots, radius, count) for count in counts]
    return np.asarray(roots[np.any(clear, axis=0)] if len(roots) else roots)


def _muller(function: Function, seeds: Complexes) -> Complexes:
    seeds = seeds[_is_wanted(seeds)]
    z = seeds * np.array([[1 + 0.02j], [0.98], [1]])
    f, found = function(z.ravel()).reshape(z.shape), []
    for _ in range(_MOST_STEPS):
        near, far = (f[2] - f[1]) / (z[2] - z[1]), (f[1] - f[0]) / (z[1] - z[0])
        curvature = (near - far) / (z[2] - z[0])
        slope = near + curvature * (z[2] - z[1])
        root = np.sqrt(slope**2 - 4 * f[2] * curvature)
        step = -2 * f[2] / np.where(np.abs(slope + root) > np.abs(slope - root), slope + root, slope - root)
        size = np.abs(step / z[2])
        new = z[2] + step * np.minimum(1, _LONGEST_STEP / size)
        new = np.where(f[2] == 0, z[2], -np.abs(new.real) + 1j * new.imag)
        done = (size < _CONVERGED) | (f[2] == 0)
        found.append(new[done & _is_wanted(new)])
        going = ~done & _is_wanted(new) & _is_first(new)
        if not going.any():
            break
        z, f = np.vstack([z[1:], new])[:, going], np.vstack([f[1:, going], function(new[going])])
    return np.concatenate(found)


def _is_wanted(z: Complexes) -> np.ndarray:
    wanted: np.ndarray = (z.real < 0) & (z.imag > _COMPLEX * np.abs(z))
    return wanted


def _is_first(z: Complexes) -> np.ndarray:
    return np.asarray(~np.tril(np.abs(z[:, None] - z) < _SAME * np.abs(z), -1).any(axis=1))
