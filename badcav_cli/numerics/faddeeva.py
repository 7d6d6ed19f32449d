"""The average of 1/(u − z) over a Gaussian, for compiled code, which cannot call SciPy."""

import math

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.compiled.complex import inverse, norm2, times
from badcav_cli.compiled.kernels import kernel

# J. A. C. Weideman's rational series for the Faddeeva function; 40 terms reach rounding.
_TERMS = 40
_LENGTH = math.sqrt(_TERMS / math.sqrt(2))
_ROOT_PI = math.sqrt(math.pi)
# Beyond this |z/σ|², the asymptotic series reaches rounding in 16 terms.
_FAR = 128.0


def _series() -> Reals:
    t = _LENGTH * np.tan(np.arange(-2 * _TERMS + 1, 2 * _TERMS) * np.pi / (4 * _TERMS))
    samples = np.concatenate([[0.0], np.exp(-(t**2)) * (_LENGTH**2 + t**2)])
    return (np.fft.fft(np.fft.fftshift(samples)).real / (4 * _TERMS))[_TERMS:0:-1]


def _in_pairs(coefficients: Reals) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, coefficients.reshape(-1, 2).tolist()))


_SERIES = _in_pairs(_series())
_ASYMPTOTIC = _in_pairs(np.cumprod(np.arange(1.0, 32.0, 2.0))[::-1])  # (2k + 1)!!


@kernel
def gaussian_transform(z: complex, sigma: float) -> tuple[complex, complex]:
    """S = ⟨1/(u − z)⟩ = i√(π/2) w(z/σ√2)/σ and dS/dz, for Im z > 0 and σ ≥ 0."""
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
    """The coefficients come in pairs, from the highest power down.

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
