"""Compute S(z) = ⟨1/(Δ − z)⟩, averaged over the atoms' frequency shifts Δ, for complex z.

Everything that the steady-state solver averages is rational in Δ, so S is all it needs of a line profile.
"""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.jit.complex_arithmetic import inverse, norm2, times
from badcav_cli.jit.kernels import elementwise, inlined, kernel
from badcav_cli.numerics.profile_averages import gaussian_transform, polyline_transform

NO_TREE = np.zeros((0, 0))  # the `tree` of knots that are classes of atoms

# A Gaussian holds 1e-10 of its atoms beyond this many σ.
GAUSSIAN_EXTENT = 6.5
_LORENTZIAN_EXTENT = 10.0  # half widths; beyond, its tails are as smooth as a single far line
# Squared: for two poles within 1e-3 of their distance to the real axis, Simpson's rule on S′ keeps more
# digits than S(p) − S(q).
_CLOSE_SQUARED = 1e-6
# The radius of Cauchy's circle, over the distance to the real axis. Four points then leave an error of 2e-11.
_CIRCLE = 0.002


class Knots(NamedTuple):
    """A distribution of the atoms' frequency shifts, given at the points `offsets`.

    Without a `tree`, `weights` are the shares of the atoms that have exactly those shifts. With one (a table
    of moments that speeds up averages), they are the values of a density that is linear between the offsets.
    """

    offsets: Reals  # ascending
    weights: Reals
    tree: Reals = NO_TREE


class Lineshape(NamedTuple):
    """The distribution of the atoms' frequency shifts Δ, in the form that compiled code takes. All is in s⁻¹.

    It is the discrete or piecewise linear distribution `knots`, stretched by the factor `scale`, and
    convolved with a Gaussian and a Lorentzian.
    """

    knots: Knots
    scale: float
    sigma: float  # the Gaussian's rms width; it enters S only if `scale` is 0
    lorentzian: float  # half width


@kernel
def transform(lineshape: Lineshape, z: complex) -> tuple[complex, complex]:
    """Return (S, dS/dz), where S(z) = ⟨1/(Δ − z)⟩ is averaged over the atoms' frequency shifts Δ.

    z is in s⁻¹, and may lie on either side of the real axis.
    """
    above = _above(z, lineshape.lorentzian)
    if lineshape.scale == 0.0:
        return _on_side_of(z, gaussian_transform(above, lineshape.sigma))
    return _on_side_of(z, _knots_transform(lineshape.knots, lineshape.scale, above))


@kernel
def transforms(lineshape: Lineshape, z: Complexes, count: int, values: Complexes, slopes: Complexes) -> None:
    """Write S(z) = ⟨1/(Δ − z)⟩ into `values` and dS/dz into `slopes`, for the first `count` values of z.

    The average is over the atoms' frequency shifts Δ.
    """
    if lineshape.scale == 0.0:
        _gaussian_transforms(z, count, lineshape.sigma, lineshape.lorentzian, values, slopes)
    else:
        for k in range(count):
            values[k], slopes[k] = transform(lineshape, z[k])


@elementwise
def _gaussian_transforms(
    z: Complexes, count: int, sigma: float, lorentzian: float, values: Complexes, slopes: Complexes
) -> None:
    for k in range(count):
        place = z[k]
        values[k], slopes[k] = _on_side_of(place, gaussian_transform(_above(place, lorentzian), sigma))


@kernel
def _above(z: complex, lorentzian: float) -> complex:
    return complex(z.real, abs(z.imag) + lorentzian)


@kernel
def _on_side_of(z: complex, above: tuple[complex, complex]) -> tuple[complex, complex]:
    """Return (S, dS/dz) at z, given that pair in the upper half-plane: conjugated if z lies in the lower one.

    S(z) = ⟨1/(Δ − z)⟩ averages over real shifts Δ, so S(z*) = S(z)*.
    """
    (value, slope), sign = above, 2.0 * (z.imag > 0.0) - 1.0
    return complex(value.real, sign * value.imag), complex(slope.real, sign * slope.imag)


@kernel
def _knots_transform(knots: Knots, scale: float, z: complex) -> tuple[complex, complex]:
    if len(knots.tree) > 0:
        unit = 1.0 / scale
        value, slope = polyline_transform(z * unit, knots.offsets, knots.weights, knots.tree)
        return value * unit, slope * unit * unit
    value = slope = 0j
    for k in range(len(knots.offsets)):
        pole = inverse(scale * knots.offsets[k] - z)
        weighted = times(knots.weights[k], pole)
        value, slope = value + weighted, slope + weighted * pole
    return value, slope


@inlined
def pair_transform(
    lineshape: Lineshape, p: complex, at_p: tuple[complex, complex], q: complex, at_q: tuple[complex, complex]
) -> complex:
    """Return ⟨1/((Δ − p)(Δ − q))⟩, averaged over the atoms' frequency shifts Δ.

    It equals (S(p) − S(q))/(p − q), with S(z) = ⟨1/(Δ − z)⟩. `at_p` and `at_q` are (S, dS/dz) at p and at q.
    """
    if norm2(p - q) > _CLOSE_SQUARED * p.imag * p.imag:
        return (at_p[0] - at_q[0]) * inverse(p - q)
    return at_p[1] if p == q else _mean_slope(lineshape, 0.5 * (p + q), at_p[1] + at_q[1])


@kernel
def _mean_slope(lineshape: Lineshape, middle: complex, at_ends: complex) -> complex:
    """Return (S(p) − S(q))/(p − q) for close p and q, by Simpson's rule on S′, where S(z) = ⟨1/(Δ − z)⟩.

    `middle` is (p + q)/2, and `at_ends` is S′(p) + S′(q).
    """
    return (at_ends + 4.0 * transform(lineshape, middle)[1]) * (1.0 / 6.0)


@kernel
def triple_transform(
    lineshape: Lineshape, poles: tuple[complex, complex, complex], pairs: tuple[complex, complex, complex]
) -> complex:
    """Return ⟨1/((Δ − p)(Δ − q)(Δ − r))⟩ over the atoms' frequency shifts Δ, for `poles` = (p, q, r).

    `pairs` holds the like averages with two poles, from `pair_transform`: for (q, r), (p, r) and (p, q).
    """
    (p, q, r), (qr, pr, pq) = poles, pairs
    gap, difference = p - q, pr - qr  # the widest gap loses the fewest digits
    if norm2(p - r) > norm2(gap):
        gap, difference = p - r, pq - qr
    if norm2(q - r) > norm2(gap):
        gap, difference = q - r, pq - pr
    if norm2(gap) > _CLOSE_SQUARED * p.imag * p.imag:
        return difference * inverse(gap)
    centre, step, total = times(1.0 / 3.0, p + q + r), complex(_CIRCLE * p.imag), 0j
    for _ in range(4):  # S″/2, by Cauchy's integral of S′
        total += transform(lineshape, centre + step)[1] * inverse(step)
        step *= 1j
    return times(0.125, total)


@kernel
def nearest_feature(lineshape: Lineshape, position: float) -> float:
    """Return the frequency shift nearest to `position` at which the line profile has structure, in s⁻¹.

    That is the shift of a discrete group of atoms, a corner of a tabulated density, or a smooth profile's
    centre.
    """
    offsets = lineshape.knots.offsets
    low, high = 0, len(offsets) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if lineshape.scale * offsets[middle] < position:
            low = middle
        else:
            high = middle
    left, right = lineshape.scale * offsets[low], lineshape.scale * offsets[high]
    feature: float = left if position - left < right - position else right
    return feature


@kernel
def blur(lineshape: Lineshape) -> float:
    """Return the width, in s⁻¹, by which the profile's Lorentzian and Gaussian parts smear a resonance."""
    return lineshape.lorentzian + 1.5 * lineshape.sigma


@kernel
def smooth_radius(lineshape: Lineshape, z: complex) -> float:
    """Return the distance from z, in s⁻¹, within which ⟨1/(Δ − z)⟩ over the atoms' shifts Δ is smooth.

    It is about the distance to the line profile's nearest peak or corner, widened by its Lorentzian and
    Gaussian parts.
    """
    aside = max(abs(z.real - nearest_feature(lineshape, z.real)) - 2.0 * lineshape.sigma, 0.0)
    height = abs(z.imag) + blur(lineshape)
    return math.sqrt(aside * aside + height * height)


@kernel
def extent(lineshape: Lineshape) -> float:
    """Return a bound on the atoms' frequency shifts |Δ|, in s⁻¹, leaving out a Lorentzian's thin tails."""
    offsets = lineshape.knots.offsets
    farthest: float = max(abs(offsets[0]), abs(offsets[len(offsets) - 1]))
    return (
        lineshape.scale * farthest
        + GAUSSIAN_EXTENT * lineshape.sigma
        + _LORENTZIAN_EXTENT * lineshape.lorentzian
    )


@kernel
def distance_to_continuum(lineshape: Lineshape, z: complex) -> float:
    """Return how far Re z lies outside the range that the atoms' frequency shifts fill continuously, in s⁻¹.

    It is 0 inside that range, and infinite if the shifts take only discrete values.
    """
    if lineshape.lorentzian > 0.0:
        return 0.0
    if lineshape.sigma == 0.0 and (lineshape.scale == 0.0 or len(lineshape.knots.tree) == 0):
        return math.inf
    return max(abs(z.real) - extent(lineshape), 0.0)
