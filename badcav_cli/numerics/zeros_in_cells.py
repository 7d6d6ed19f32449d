"""Test whether a smooth complex function g(x, t) can vanish in a rectangle (a cell), and how linear it is.

The tests use only 3 × 3 samples of the function, indexed g[t, x].
"""

import math

from badcav_cli.arrays import Complexes
from badcav_cli.jit.complex_arithmetic import cross, norm2
from badcav_cli.jit.kernels import kernel

SAG = 0.375  # a parabola sags by an eighth of its bend; three times that is allowed for
CUBIC = 0.03  # three samples cannot see a cubic; this share of slope × size² stands for it
LINEAR = 0.12  # the departure from linearity, in half-widths, that still leaves one zero
MARGIN = 1.5  # half-widths from its centre within which a nearly linear cell's zero is the only one


@kernel
def is_empty(g: Complexes, size_x: float, size_t: float, step_refinement: float, noise: float) -> bool:
    """Return whether a rectangle surely holds no zero of a complex function, from 3 × 3 samples g[t, x].

    That is so if Re g, Im g, or the part of g at right angles to ∂g/∂x or ∂g/∂t, stays clear of 0. The sizes
    are the cell's, as fractions of the distance over which g is smooth. `step_refinement` ≥ 1 widens the
    margin of safety, and `noise` is the rounding error of g.
    """
    by_x, by_t = g[1, 2] - g[1, 0], g[2, 1] - g[0, 1]
    real = size_x * size_x * abs(by_x.real) + size_t * size_t * abs(by_t.real)
    imaginary = size_x * size_x * abs(by_x.imag) + size_t * size_t * abs(by_t.imag)
    for across in (1j, 1.0 + 0j, by_x, by_t):
        lowest, highest, bend_x, bend_t = math.inf, -math.inf, 0.0, 0.0
        for i in range(3):
            bend_x = max(bend_x, abs(cross(across, g[i, 0] - 2.0 * g[i, 1] + g[i, 2])))
            bend_t = max(bend_t, abs(cross(across, g[0, i] - 2.0 * g[1, i] + g[2, i])))
            for j in range(3):
                lowest, highest = min(lowest, cross(across, g[i, j])), max(highest, cross(across, g[i, j]))
        cubic = CUBIC * (abs(across.imag) * real + abs(across.real) * imaginary)
        error = step_refinement * (SAG * (bend_x + bend_t) + cubic) + noise * math.sqrt(norm2(across))
        if math.isfinite(bend_x + bend_t) and (lowest > error or highest < -error):
            return True
    return False


@kernel
def resolve(by_x: complex, by_t: complex, value: complex) -> tuple[float, float]:
    """Return the real (a, b) for which a·by_x + b·by_t = value."""
    determinant = cross(by_x, by_t)
    return cross(value, by_t) / determinant, cross(by_x, value) / determinant


@kernel
def nonlinearity(g: Complexes) -> float:
    """Return how far a complex function departs from a linear one, from its 3 × 3 samples g[t, x] on a cell.

    That is the largest distance, in half-widths of the cell, between where a sample was taken and where the
    linear function has the same value.
    """
    by_x, by_t = 0.5 * (g[1, 2] - g[1, 0]), 0.5 * (g[2, 1] - g[0, 1])
    worst = 0.0
    for i in range(3):
        for j in range(3):
            a, b = resolve(by_x, by_t, g[i, j] - g[1, 1])
            if not math.isfinite(a + b):
                return math.inf
            worst = max(worst, abs(a - (j - 1)), abs(b - (i - 1)))
    return worst


@kernel
def aspect(g: Complexes) -> float:
    """Return how much a complex function changes along x relative to t, from 3 × 3 samples g[t, x]."""
    along_x = along_t = 0.0
    for i in range(3):
        for j in range(2):
            along_x = max(along_x, norm2(g[i, j + 1] - g[i, j]))
            along_t = max(along_t, norm2(g[j + 1, i] - g[j, i]))
    return math.sqrt(along_x / along_t)
