"""Eigenvalues a of a matrix that joins millihertz to gigahertz.

Found directly, each has an error of ε·max|a|, which drowns the slow ones. Found from
(matrix − σ)⁻¹, each has an error of ε(|a| + σ)²/σ. A centre σ between the slow and the fast ones
thus halves the decades that are lost. What must survive is each eigenvalue's damping, −Re a.
"""

import math

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.jit.complex_arithmetic import norm2
from badcav_cli.jit.kernels import kernel

# Saturation goes with γ⊥/γ∥, and past this ratio the poles in a field keep under four digits.
SLOWEST_BESIDE_LINE = 5e-13

_EPSILON = 1e-16  # the relative rounding error of a float
_STIFF = 1e7  # fastest rate over slowest; below this, the direct way leaves nine digits
_WORST_ROUNDING = 2e-4  # of a damping, which leaves it four digits


@kernel
def best_centre(rates: Complexes) -> float:
    """Return the centre σ for these roughly known eigenvalues, or 0 if the direct way is as good."""
    fastest, slowest, sharpest = 0.0, math.inf, 0.0
    for k in range(len(rates)):
        fastest = max(fastest, math.sqrt(norm2(rates[k])))
    for k in range(len(rates)):
        damping = max(-rates[k].real, _EPSILON * fastest)
        slowest, sharpest = min(slowest, damping), max(sharpest, norm2(rates[k]) / damping)
    centre = math.sqrt(sharpest * slowest)
    return centre if _STIFF * slowest < fastest and 10.0 * centre < fastest else 0.0


@kernel
def are_resolved(rates: Complexes, centre: float, flux: float) -> bool:
    """Return whether every eigenvalue's damping stands clear of rounding."""
    return rounding_of(rates, centre, flux) < _WORST_ROUNDING


@kernel
def rounding_of(rates: Complexes, centre: float, flux: float) -> float:
    """Return the largest relative error of a damping, or infinity if a damping is not positive.

    `flux` is what the slow eigenvalues feel of the matrix's large entries: σ²‖|T||matrix||T|‖, where
    T is the inverse. It is large if atoms go round a fast cycle, and small if they are seldom in it.
    """
    fastest = 0.0
    for k in range(len(rates)):
        fastest = max(fastest, math.sqrt(norm2(rates[k])))
    worst = 0.0
    for k in range(len(rates)):
        size = math.sqrt(norm2(rates[k])) + centre
        error = _EPSILON * (flux + size * size / centre if centre else fastest)
        if not (rates[k].real < 0.0 and math.isfinite(error)):
            return math.inf
        worst = max(worst, error / -rates[k].real)
    return worst


def stiff_eigenvalues(matrix: Reals | Complexes) -> tuple[Complexes, bool]:
    """Return the eigenvalues of a dissipative matrix, and whether their dampings stand clear of rounding."""
    rates, flux = np.linalg.eigvals(matrix).astype(complex), 0.0
    centre = best_centre(rates) if rates.any() else 0.0
    if centre:
        inverse = np.linalg.inv(matrix - centre * np.eye(len(matrix)))
        rates = centre + 1 / np.linalg.eigvals(inverse).astype(complex)
        flux = centre**2 * (np.abs(inverse) @ np.abs(matrix) @ np.abs(inverse).sum(axis=1)).max()
    return rates, bool(are_resolved(rates, centre, flux))
