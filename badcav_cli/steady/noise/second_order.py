"""Compute the noise that products of Gaussian noisy parameters give the light's frequency ω.

`bends` holds ∂²ω/∂p∂q for each pair of parameters, in the shape (parameters, parameters, points). Results
are (parameters, points): each of two parameters gets half of what they cause together.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from badcav_cli.arrays import Reals
from badcav_cli.steady.noise.technical import Fluctuation, Measured

_GRID = np.geomspace(1e-9, 1e9, 1801)  # Hz: where spectra are integrated, besides their own rows
_SLOW = 0.2  # fτ, below which the Allan variance hardly sees noise
_LOGARITHMIC_BANDS = 100  # edges that are evenly spaced in ln f
_EQUAL_BANDS = 100  # further edges, between which the variance is equal
_WHITE_REACH = 2.0  # times the laser's corner; white noise has no end, and this much shows if that matters


def second_order(
    bends: Reals, noises: Sequence[Fluctuation], tau: Reals, corner: Reals
) -> tuple[Reals, Reals]:
    """Return (the Allan variance ½ Σ_q ω_pq² σ²_pq at `tau` s, its part from above `corner` Hz), in s⁻².

    σ²_pq is the Allan variance of the product of p and q. For two measured spectra it is summed exactly. With
    a power law it is about σ_p²σ_q², and two terms more: white noise is mixed down as ∫S_p S_q df/2τ, and a
    measured wander that is slower than 1/τ multiplies the other's deviation.
    """
    longer = np.maximum(tau, 1 / corner)  # white noise grows no further where the laser does not follow it
    whole = [noise.variance(longer) for noise in noises]
    laws = [replace(noise, measured=None).variance(longer) for noise in noises]
    wanders = [_wander(noise, tau) for noise in noises]
    found, too_fast = np.zeros((2, len(noises), len(tau)))
    for j, k in itertools.product(range(len(noises)), repeat=2):
        if not (weight := bends[j, k] ** 2 / 2).any():
            continue
        product = laws[j] * (whole[k] + wanders[k]) + laws[k] * (whole[j] - laws[j] + wanders[j])
        for (a, first), (b, second) in itertools.product(_fast_parts(noises[j]), _fast_parts(noises[k])):
            too_fast[j] += (
                weight
                * a
                * b
                * _integral_above(first, second, np.maximum(corner, 1 / tau), corner)
                / (2 * tau)
            )
            if first and second:
                each, places = np.unique(tau, return_inverse=True)
                product = (
                    product
                    + a * b * np.array([_of_product(first, second, one) for one in each.tolist()])[places]
                )
            else:
                product = product + a * b * _integral_above(first, second, 1 / tau, corner) / (2 * tau)
        found[j] += weight * product
    return found, too_fast


def third_order(slope: Reals | float, cubic: Reals, size: Reals) -> Reals:
    """Return what `cubic`·p³ adds to the variance of `slope`·p, for a Gaussian p of the deviation `size`."""
    return np.asarray(cubic * size**4 * (6 * slope + 15 * cubic * size**2))


def _wander(noise: Fluctuation, tau: Reals) -> Reals:
    """Return the variance of a parameter's measured noise that is too slow for its deviation at `tau`."""
    if not noise.measured:
        return 0 * tau
    edges, variances = _bands(noise.measured)
    return np.asarray(noise.unit**2 * np.interp(_SLOW / tau, edges, np.append(0, variances.cumsum())))


@functools.lru_cache(maxsize=16)
def _bands(rows: Measured) -> tuple[Reals, Reals]:
    """Cut a measured spectrum into bands that resolve its lines. Return (edges in Hz, variances)."""
    low = 0.5 / rows.taus[1] if rows.taus else rows.hertz[0]
    hertz, above = _integrals(rows, None)
    hertz, above = hertz[hertz >= low], above[hertz >= low]
    equal = np.interp(np.linspace(-above[0], 0, _EQUAL_BANDS), -above, hertz)
    edges = np.union1d(np.geomspace(hertz[0], hertz[-1], _LOGARITHMIC_BANDS), equal)
    return edges, -np.diff(np.interp(edges, hertz, above))


@functools.lru_cache(maxsize=1024)
def _of_product(first: Measured, second: Measured, tau: float) -> float:
    """Return the Allan variance at `tau` s of the product of two independent noises with these spectra.

    Each two bands beat at the sum and the difference of their frequencies, each with half the variance.
    """
    (a, of_a), (b, of_b) = _bands(first), _bands(second)
    widths = tau * np.maximum(np.diff(a)[:, None], np.diff(b)).clip(1e-6 / tau)
    x, y = tau * (a[1:] + a[:-1])[:, None] / 2, tau * (b[1:] + b[:-1]) / 2
    passed = sum(_passed(beat + widths / 2) - _passed(beat - widths / 2) for beat in (x - y, x + y))
    return float(of_a @ (passed / widths) @ of_b / 2)


def _passed(x: Reals) -> Reals:
    """Return ∫₀ˣ 2 sin⁴(πx)/(πx)² dx, the integral of the Allan variance's filter over x = fτ."""
    angle = np.pi * x
    sines = scipy.special.sici(2 * angle)[0] - scipy.special.sici(4 * angle)[0] / 2
    return np.asarray(2 / np.pi * (sines - np.sin(angle) ** 3 * np.sinc(x)))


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
