"""Complex arithmetic without the branches and wasted products of Python's own."""

import math

from badcav_cli.jit.kernels import kernel


@kernel
def norm2(z: complex) -> float:
    """Return |z|²."""
    return z.real * z.real + z.imag * z.imag


@kernel
def times(factor: float, z: complex) -> complex:
    """Return factor·z for a real factor. The `*` operator would first make the factor complex."""
    return complex(factor * z.real, factor * z.imag)


@kernel
def inverse(z: complex) -> complex:
    """Return 1/z. At 0 it is not finite, where the `/` operator would raise."""
    scale = 1.0 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * scale, -z.imag * scale)


@kernel
def square_root(z: complex) -> complex:
    """Return one of the two square roots of z, which need not be the principal one."""
    larger = math.sqrt(0.5 * (math.sqrt(norm2(z)) + abs(z.real)))
    if larger == 0.0:
        return 0j
    smaller = 0.5 * z.imag / larger
    return complex(larger, smaller) if z.real >= 0.0 else complex(smaller, larger)


@kernel
def cross(a: complex, b: complex) -> float:
    """Return the determinant of the real 2 × 2 matrix whose columns are (Re, Im) of a and of b."""
    return a.real * b.imag - a.imag * b.real


@kernel
def rough_phase(z: complex) -> float:
    """Return arg z to 2e-5, which is ample to count whole turns, in a fifth of the time of `math.atan2`.

    The polynomial for arctan on [0, 1] is Hastings' (Abramowitz and Stegun 4.4.47). z must not be 0.
    """
    across, up = abs(z.real), abs(z.imag)
    ratio = min(across, up) / max(across, up)
    s = ratio * ratio
    angle = ratio * (0.9998660 + s * (-0.3302995 + s * (0.1801410 + s * (-0.0851330 + s * 0.0208351))))
    angle = 0.5 * math.pi - angle if up > across else angle
    return math.copysign(math.pi - angle if z.real < 0.0 else angle, z.imag)
