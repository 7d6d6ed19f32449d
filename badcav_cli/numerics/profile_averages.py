"""Average 1/(u − z) over a Gaussian or a piecewise-linear density, in compiled code, which cannot call SciPy.

In a piecewise-linear density, near segments contribute logarithms. Far ones are grouped in a binary tree and
contribute through their moments, so the cost grows with the logarithm of their number, and nothing cancels
far away.
"""

import functools
import math

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.jit.complex_arithmetic import inverse, norm2, times
from badcav_cli.jit.kernels import kernel

# J. A. C. Weideman's rational series for the Faddeeva function; 40 terms reach rounding.
_TERMS = 40
_LENGTH = math.sqrt(_TERMS / math.sqrt(2))  # Weideman's optimal scale L for so many terms
_ROOT_PI = math.sqrt(math.pi)
# Beyond this |z/σ|², the asymptotic series reaches rounding in 16 terms.
_FAR = 128.0


def _series() -> Reals:
    t = _LENGTH * np.tan(np.arange(-2 * _TERMS + 1, 2 * _TERMS) * np.pi / (4 * _TERMS))
    samples = np.concatenate([[0.0], np.exp(-(t**2)) * (_LENGTH**2 + t**2)])
    return (np.fft.fft(np.fft.fftshift(samples)).real / (4 * _TERMS))[_TERMS:0:-1]


def _in_pairs(coefficients: Reals) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, coefficients.reshape(-1, 2).tolist()))


_SERIES = _in_pairs(_series())  # the coefficients of Weideman's series
_ASYMPTOTIC = _in_pairs(np.cumprod(np.arange(1.0, 32.0, 2.0))[::-1])  # (2k + 1)!!


@kernel
def gaussian_transform(z: complex, sigma: float) -> tuple[complex, complex]:
    """Return (S, dS/dz), where S = ⟨1/(u − z)⟩ for u Gaussian about 0 with the rms width σ ≥ 0, and Im z > 0.

    S = i√(π/2) w(z/σ√2)/σ, where w is the Faddeeva function.
    """
    variance = sigma * sigma
    if norm2(z) > _FAR * variance:
        pole = inverse(z)
        square = pole * pole
        ratio = times(variance, square)
        series = _polynomial(_ASYMPTOTIC, ratio)
        return -pole * (1.0 + ratio * series), square * series
    unit = math.sqrt(0.5) / sigma
    below = inverse(complex(_LENGTH + z.imag * unit, -z.real * unit))
    ratio = complex(_LENGTH - z.imag * unit, z.real * unit) * below
    series = _polynomial(_SERIES, ratio)
    value = complex(0.0, unit) * below * (times(2.0 * _ROOT_PI, series * below) + 1.0)
    return value, times(-2.0 * unit * unit, 1.0 + z * value)


@kernel
def _polynomial(coefficients: tuple[tuple[float, ...], ...], z: complex) -> complex:
    """Return a real polynomial's value at z. The coefficients come in pairs, from the highest power down.

    Goertzel's recurrence sums a real series at a complex point with real arithmetic. The odd and the even
    powers each have their own, in z², so that neither waits for the other.
    """
    square = z * z
    twice, size = 2.0 * square.real, norm2(square)
    odd = odd_before = even = even_before = 0.0
    for of_odd, of_even in coefficients:
        odd, odd_before = twice * odd + (of_odd - size * odd_before), odd
        even, even_before = twice * even + (of_even - size * even_before), even
    back = square.conjugate()
    return z * (odd - times(odd_before, back)) + (even - times(even_before, back))


_MOMENTS = 26  # of each group; beyond four half-widths, so many reach rounding: 4⁻²⁶ = 2e-16
_FAR_SQUARED = 16.0  # a group counts as far beyond four of its half-widths
_gauss_legendre = functools.cache(np.polynomial.legendre.leggauss)


def sample_density(edges: Reals, offsets: Reals, density: Reals, order: int) -> tuple[Reals, Reals]:
    """Return (nodes, weights) to integrate over a piecewise-linear density, given at the `offsets`.

    Each interval between `edges` gets `order` Gauss–Legendre nodes, whose weights include the density. Both
    arrays have the shape (intervals, order).
    """
    nodes, weights = _gauss_legendre(order)
    half = np.diff(edges)[:, None] / 2
    u = edges[:-1, None] + half * (1 + nodes)
    return u, half * weights * np.interp(u, offsets, density)


def moment_tree(offsets: Reals, density: Reals) -> Reals:
    """Return the multipole moments of a density that is linear between the points (offsets, density).

    They let `polyline_transform` sum far segments in groups. Row k holds one group's centre c, half-width h,
    and ∫ density(u) ((u − c)/h)ᵖ du for p = 0, 1, …. Row 1 is the whole, and row k's halves are rows 2k and
    2k + 1.
    """
    segments = len(offsets) - 1
    leaves = 1 << (segments - 1).bit_length()
    u, mass = sample_density(offsets, offsets, density, _MOMENTS // 2 + 1)
    tree = np.zeros((2 * leaves, 2 + _MOMENTS))
    for size in 1 << np.arange(leaves.bit_length()):
        first = np.arange(0, segments, size)
        low, high = offsets[first], offsets[np.minimum(first + size, segments)]
        groups = tree[leaves // size :][: len(first)]
        groups[:, 0], groups[:, 1] = (low + high) / 2, (high - low) / 2
        own = groups[np.arange(segments) // size, :2]
        scaled, power = (u - own[:, :1]) / own[:, 1:], mass.copy()
        for k in range(_MOMENTS):
            groups[:, 2 + k] = np.add.reduceat(power.sum(axis=1), first)
            power *= scaled
    return tree


@kernel
def polyline_transform(z: complex, offsets: Reals, density: Reals, tree: Reals) -> tuple[complex, complex]:
    """Return (S, dS/dz), where S = ∫ density(u)/(u − z) du.

    The density is linear between the points (offsets, density), and `tree` is `moment_tree(offsets,
    density)`.
    """
    leaves = len(tree) // 2
    value = slope = 0j
    node = 1
    while node > 0:
        centre, half = tree[node, 0], tree[node, 1]
        if norm2(z - centre) > _FAR_SQUARED * half * half:
            pole = inverse(z - centre)
            ratio = times(half, pole)
            series = derivative = 0j
            for k in range(_MOMENTS - 1, -1, -1):
                series = series * ratio + tree[node, 2 + k]
                derivative = derivative * ratio + (k + 1.0) * tree[node, 2 + k]
            value -= pole * series
            slope += pole * pole * derivative
        elif node < leaves:
            node *= 2
            continue
        else:
            k = node - leaves
            rise = (density[k + 1] - density[k]) / (2.0 * half)
            height = density[k] + rise * (z - offsets[k])
            left, right = inverse(z - offsets[k]), inverse(z - offsets[k + 1])
            ratio = (z - offsets[k + 1]) * left
            logarithm = complex(0.5 * math.log(norm2(ratio)), math.atan2(ratio.imag, ratio.real))
            value += 2.0 * half * rise + height * logarithm
            slope += rise * logarithm + height * (right - left)
        while node % 2 == 1:
            node //= 2
        if node > 0:
            node += 1
    return value, slope
