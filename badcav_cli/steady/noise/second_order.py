"""Compute the noise that products of Gaussian noisy parameters give the light's frequency ω.

`bends` holds ∂²ω/∂p∂q for each pair of parameters, in the shape (parameters, parameters, points). Results
are (parameters, points): each of two parameters gets half of what they cause together.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
import scipy

from badcav_cli.arrays import Reals
from badcav_cli.steady.noise.technical import Fluctuation, Measured

_GRID = np.geomspace(1e-9, 1e9, 1801)  # Hz: where spectra are integrated, besides their own rows
_WHITE_REACH = 2.0  # times the laser's corner; white noise has no end, and this much shows if that matters


def slow_products(bends: Reals, sizes: Reals) -> Reals:
    """Return the Allan variance ½ Σ_q ω_pq² σ_p² σ_q² in s⁻², for the parameters' own deviations `sizes`."""
    return np.asarray(np.sum((bends * sizes * sizes[:, None]) ** 2, axis=1) / 2)


def mixed_down(bends: Reals, noises: Sequence[Fluctuation], low: Reals, corner: Reals) -> Reals:
    """Return the spectrum ½ Σ_q ω_pq² ∫S_p S_q df of ω, in s⁻²/Hz, from the noise above `low` Hz.

    It is flat below `low`. The spectra S are the white and the measured parts of `noises`; flicker and a walk
    have too little fast noise to count. The laser follows noise up to `corner` Hz.
    """
    found = np.zeros((len(noises), len(low)))
    for j, k in itertools.product(range(len(noises)), repeat=2):
        for (a, first), (b, second) in itertools.product(_fast_parts(noises[j]), _fast_parts(noises[k])):
            found[j] += bends[j, k] ** 2 / 2 * a * b * _integral_above(first, second, low, corner)
    return found


def variance_between(noise: Fluctuation, low: Reals, high: Reals) -> Reals:
    """Return a parameter's variance from its white and its measured noise between `low` and `high` Hz."""
    parts = (
        size
        * (_integral_above(rows, None, low, high) - _integral_above(rows, None, np.maximum(high, low), high))
        for size, rows in _fast_parts(noise)
    )
    return np.asarray(sum(parts))


def _fast_parts(noise: Fluctuation) -> list[tuple[Reals, Measured | None]]:
    """List a spectrum's parts as (a factor at each point, the shape that it multiplies; None if flat)."""
    return [(2 * noise.white**2, None), *([(noise.unit**2, noise.measured)] if noise.measured else [])]


def _integral_above(first: Measured | None, second: Measured | None, low: Reals, corner: Reals) -> Reals:
    """Return ∫ first·second df from `low` Hz to the end of their rows. None stands for a spectrum of 1."""
    if not (first or second):
        return np.asarray((_WHITE_REACH * corner - low).clip(0))
    return np.asarray(np.interp(low, *_integrals(first, second)))


@functools.lru_cache(maxsize=64)
def _integrals(*shapes: Measured | None) -> tuple[Reals, Reals]:
    tables = [shape for shape in shapes if shape]
    hertz = np.unique(np.concatenate([_GRID, *(table.hertz for table in tables)]))
    hertz = hertz[hertz <= min(table.hertz[-1] for table in tables)][::-1]
    product = np.prod([table.spectrum(hertz) for table in tables], axis=0)
    return hertz[::-1], -scipy.integrate.cumulative_trapezoid(product, hertz, initial=0)[::-1]
