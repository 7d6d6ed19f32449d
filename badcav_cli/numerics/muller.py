"""Muller's method, from many seeds at once: each step goes to a root of the parabola through the last three
values.
"""

from collections.abc import Callable

import numpy as np

from badcav_cli.arrays import Complexes, Flags

Function = Callable[[Complexes], Complexes]
# Relative steps: the last one; and where rounding stalls it at a double root.
_CONVERGED, _DOUBLE = 1e-11, 3e-7
_FALLEN = 1e-3  # |f| at a root against its seed; short steps alone may be a pole's doing
_MET = 1e-5  # relative: seeds that have come this near each other go on as one


def find_zeros(
    function: Function,
    seeds: Complexes,
    most_steps: int,
    longest: float,
    allowed: Callable[[Complexes], Flags],
) -> Complexes:
    """Those that the seeds lead to, each seed within its own half-plane, left or right of the imaginary axis.

    No step is longer than `longest` × |λ|. A seed is dropped once it is no longer `allowed`.
    """
    seeds, found = seeds[np.isfinite(seeds) & allowed(seeds)], [np.zeros(0, complex)]
    if not len(seeds):
        return seeds
    with np.errstate(all="ignore"):
        z = seeds + seeds.real * np.array([[0.2 + 0.1j], [-0.1 + 0.2j], [0]])
        f = function(z.ravel()).reshape(z.shape)
        start, previous = np.abs(f).max(axis=0), np.full(len(seeds), np.inf)
        for _ in range(most_steps):
            near, far = (f[2] - f[1]) / (z[2] - z[1]), (f[1] - f[0]) / (z[1] - z[0])
            curvature = (near - far) / (z[2] - z[0])
            slope = near + curvature * (z[2] - z[1])
            root = np.sqrt(slope**2 - 4 * f[2] * curvature)
            step = (
                -2 * f[2] / np.where(np.abs(slope + root) > np.abs(slope - root), slope + root, slope - root)
            )
            size = np.abs(np.where(f[2] == 0, 0, step) / z[2])
            new = z[2] + np.where(size > 0, step * np.minimum(1, longest / size), 0)
            crossed = new.real * z[2].real <= 0
            new = np.where(
                crossed,
                np.copysign(np.minimum(np.abs(new.real), np.abs(z[2].real)) / 2, z[2].real) + 1j * new.imag,
                new,
            )
            done = ((size < _CONVERGED) | ((0.5 * previous < size) & (size < _DOUBLE))) & ~crossed
            done &= np.abs(f[2]) < _FALLEN * start
            found.append(new[done & allowed(new)])
            going = ~done & np.isfinite(size) & allowed(new) & is_first(new, _MET)
            going &= ~np.any(
                np.abs(new[:, None] - np.concatenate(found)) < _MET * np.abs(new[:, None]), axis=1
            )
            if not going.any():
                break
            z, f = np.vstack([z[1:], new])[:, going], np.vstack([f[1:, going], function(new[going])])
            start, previous = start[going], size[going]
    return np.concatenate(found)


def is_first(values: Complexes, alike: float) -> Flags:
    """Whether no earlier value lies within this relative distance."""
    return np.asarray(~np.tril(np.abs(values[:, None] - values) < alike * np.abs(values), -1).any(axis=1))
