"""Compute Allan deviations: σ_y²(τ) = 2 ∫ S_ν/ν₀² · sin⁴(πfτ)/(πfτ)² df, up to the detector's bandwidth."""

from collections.abc import Callable

import numpy as np
import scipy

from badcav_cli.arrays import Reals

Spectrum = Callable[[Reals], Reals]  # one-sided, of frequencies in Hz

_PERIODS = 128  # of sin⁴ are followed; beyond, it counts as its mean of 3/8, which errs by under 1e-3
_SLOWEST = 1e-6  # fτ of the first panel. Even a random walk has no more than that share below it
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)  # Gauss's rule, enough for half a period of sin⁴
_FAINTEST = 1e-30  # of a curve's highest value; it is added so that a zero has a logarithm


def white_allan(linewidth: Reals, frequency: Reals) -> Reals:
    """Return the fractional Allan deviation at 1 s for white frequency noise: √(linewidth/1 s)/frequency.

    The linewidth and the light's frequency are both angular, in s⁻¹.
    """
    deviation: Reals = np.sqrt(linewidth) / frequency
    return deviation


def allan_variance(spectrum: Spectrum, knots: Reals, taus: Reals, bandwidth: float) -> Reals:
    """Return the Allan variance at each averaging time in `taus` (s), in the noisy quantity's unit squared.

    The one-sided `spectrum` is integrated up to `bandwidth`. `knots` are the frequencies at which it may have
    a corner. Both are in Hz.
    """
    return np.array([allan_parts(spectrum, knots, tau, bandwidth)[1].sum() for tau in taus])


def allan_parts(spectrum: Spectrum, knots: Reals, tau: float, bandwidth: float) -> tuple[Reals, Reals]:
    """Split the Allan variance at `tau` (s) by frequency. Return (n + 1 band edges in Hz, n variances).

    The bands reach from 0 to `bandwidth`. The one-sided `spectrum` must be smooth between the frequencies in
    `knots`, and may rise as fast as 1/f² towards 0.
    """
    octaves = _SLOWEST / tau * 2.0 ** np.arange(max(np.log2(bandwidth * tau / _SLOWEST), 0) + 1)
    periods = np.arange(2 * _PERIODS + 1) / (2 * tau)
    edges = np.unique(np.minimum(np.concatenate([periods, octaves, knots, [bandwidth]]), bandwidth))
    half = np.diff(edges)[:, None] / 2
    f, weights = edges[:-1, None] + half * (1 + _NODES), half * _WEIGHTS
    is_followed = half * tau < 0.251
    filtered = np.where(is_followed, np.square(np.sin(np.pi * f * tau) ** 2), 3 / 8) / (np.pi * f * tau) ** 2
    return edges, 2 * np.sum(weights * spectrum(f) * filtered, axis=1)


def curve_through(hertz: Reals, values: Reals, at_zero: float) -> Spectrum:
    """Return a function that interpolates a noise spectrum smoothly, from its `values` at `hertz`.

    Those frequencies must ascend and resolve the spectrum. Below them, the function approaches `at_zero` as
    f².
    """
    if not values.any():
        return np.zeros_like
    curve = scipy.interpolate.Akima1DInterpolator(np.log(hertz), np.log(values + _FAINTEST * values.max()))

    def spectrum(f: Reals) -> Reals:
        within = np.exp(curve(np.log(np.clip(f, hertz[0], hertz[-1]))))
        return np.asarray(
            np.where(f < hertz[0], at_zero + (values[0] - at_zero) * (f / hertz[0]) ** 2, within)
        )

    return spectrum
