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
