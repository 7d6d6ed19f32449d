"""Find the eigenvalues a of a stiff matrix, whose rates may range from millihertz to gigahertz.

Found directly, each has an error of ε·max|a|, with the machine precision ε, which drowns the slow ones. Found
from (matrix − σ)⁻¹, each has an error of ε(|a| + σ)²/σ. A shift σ between the slow and the fast ones thus
halves the digits that are lost. What must stay accurate is each eigenvalue's damping, −Re a.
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
    """Return the shift σ for which (matrix − σ)⁻¹ gives a matrix's eigenvalues with the least rounding.

    `rates` are those eigenvalues, roughly known. Return 0 if diagonalising the matrix itself is as good.
    """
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
    """Return whether every eigenvalue a in `rates` has its damping −Re a accurate to about 1 part in 10⁴.

    The eigenvalues came from T = (matrix − σ)⁻¹ with σ = `centre`, or from the matrix itself if that is 0.
    `flux` = σ²‖|T||matrix||T|‖ measures how much the rounding of large matrix elements affects the slow ones.
    """
    return rounding_of(rates, centre, flux) < _WORST_ROUNDING


@kernel
def rounding_of(rates: Complexes, centre: float, flux: float) -> float:
    """Return the largest relative rounding error of the dampings −Re a of the eigenvalues a in `rates`.

    It is infinite if a damping is not positive. The eigenvalues came from T = (matrix − σ)⁻¹ with
    σ = `centre`, or from the matrix itself if that is 0. `flux` = σ²‖|T||matrix||T|‖ measures how much the
    rounding of large matrix elements affects the small eigenvalues.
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
    """Return (eigenvalues, is_resolved) of a matrix of decay rates that may span many decades.

    `is_resolved` tells whether every damping, −Re(eigenvalue), is positive and accurate to about 1 part in
    10⁴.
    """
    rates, flux = np.linalg.eigvals(matrix).astype(complex), 0.0
    centre = best_centre(rates) if rates.any() else 0.0
    if centre:
        inverse = np.linalg.inv(matrix - centre * np.eye(len(matrix)))
        rates = centre + 1 / np.linalg.eigvals(inverse).astype(complex)
        flux = centre**2 * (np.abs(inverse) @ np.abs(matrix) @ np.abs(inverse).sum(axis=1)).max()
    return rates, bool(are_resolved(rates, centre, flux))
