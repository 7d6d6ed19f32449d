"""Prove proposed roots by Rouché's theorem.

Divide f by Π(λ − root). If the quotient hardly varies round a small circle about a proposed root, it
has no net zero or pole there, so the circle holds as many true roots as proposed ones.
"""

import numpy as np

from badcav_cli.arrays import Complexes, Flags, Reals
from badcav_cli.numerics.muller import Functions

RADII = 10.0 ** np.arange(-7, -2)  # of |root|, tried in turn; the last is the least that we vouch for

_CIRCLE = np.exp(2j * np.pi * (np.arange(7) + 0.3) / 7)  # no point is level with the centre, or above it
_VARIATION = 0.5  # of the quotient's mean; a wrong count would take it round zero, by 1 or more


def enclose(functions: Functions, roots: Complexes, widest: Reals) -> Reals:
    """The relative radius within which each root is proved, or infinity. All stay well within `widest`."""
    proved = np.where(np.isnan(roots), 0, np.inf)
    for radius in RADII:
        if np.isfinite(proved).all():
            break
        size = radius * np.where(
            np.isinf(proved), np.minimum(np.abs(roots), 0.3 * widest / RADII[-1]), np.nan
        )
        apart = (roots[:, :, None] - roots[:, None])[:, :, None]
        with np.errstate(all="ignore"):
            others = (apart + size[..., None, None] * _CIRCLE[:, None]) / (
                np.abs(apart) + size[..., None, None]
            )
            proved[_is_steady(_around(functions, roots, size) / np.nanprod(others, axis=-1))] = radius
    return proved


def encloses(functions: Functions, centres: Complexes, radii: Reals) -> Flags:
    """Whether each circle holds a single or a double root near its centre, with the function smooth around
    it.
    """
    with np.errstate(all="ignore"):
        values = _around(functions, centres, radii)
        return _is_steady(values / _CIRCLE) | _is_steady(values / _CIRCLE**2)


def _around(functions: Functions, centres: Complexes, radii: Reals) -> Complexes:
    points = centres[..., None] + radii[..., None] * _CIRCLE
    return functions(points.reshape(len(points), -1)).reshape(points.shape)


def _is_steady(quotient: Complexes) -> Flags:
    steady: Flags = np.abs(quotient / quotient.mean(axis=-1, keepdims=True) - 1).max(axis=-1) < _VARIATION
    return steady
