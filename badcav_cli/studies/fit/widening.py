"""Find by how much to enlarge a fit's errors if its residuals are too large, or are serially correlated.

The noise is taken to be a first-order autoregression. Its correlation ρ and its size are not known, so the
parameters' variance is averaged over ρ, weighted by the restricted likelihood, which allows for the noise
that the fit has absorbed.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Reals

_CORRELATIONS = np.linspace(0, 0.95, 20)  # of neighbouring rows; each is equally likely beforehand
_EVIDENCE = 2.2  # twice the log of the likelihood ratio; white noise passes it in one fit of twenty
_UNLIKELY = 0.01  # a χ² is too large if chance gives one so large less often than this
# The variance is averaged in this power. At 1, intervals hold the truth in 80% of fits to 30 correlated rows;
# at 0.5, the rms miss is 1.16 errors.
_POWER = 0.7
_FEWEST = 8  # spare rows, below which no correlation can be told
_MANY = 100  # rows, from which strongly correlated ones are averaged in pairs
_STRONG = 0.5  # such a correlation. Among longer means, any filter leaves nearly an autoregression


class Widening(NamedTuple):
    """Holds two factors by which a fit enlarges one data set's errors. Each is 1 if it is not needed.

    One makes up for a χ² that is too large, and the other for correlation between neighbouring residuals.
    """

    for_chi_squared: float = 1.0
    for_correlation: float = 1.0

    @property
    def factor(self) -> float:
        return self.for_chi_squared * self.for_correlation


def widening(residuals: Reals, jacobian: Reals, freedom: float) -> Widening:
    """Return the factors by which to enlarge a data set's errors, for too large a χ² and for correlation.

    `residuals` are (model − data)/error, in the order in which neighbours may be correlated. `jacobian`
    (points, parameters) holds their derivatives, and `freedom` is the set's share of the fit's degrees of
    freedom.
    """
    if freedom <= 0 or not residuals.any():
        return Widening()
    chi_squared = float(residuals @ residuals)
    is_too_large = scipy.special.gammaincc(freedom / 2, chi_squared / 2) < _UNLIKELY
    scale = chi_squared / freedom if is_too_large else 1.0
    variance = _correlated_variance(residuals, jacobian)
    return Widening(math.sqrt(scale), math.sqrt(max(variance / scale, 1)))


def _correlated_variance(residuals: Reals, jacobian: Reals) -> float:
    """Return the factor by which serially correlated noise raises the fitted parameters' mean variance.

    The factor is relative to white noise of variance 1. `residuals` are (model − data)/error, and `jacobian`
    (points, parameters) holds their derivatives. Return 0 if they show no significant correlation.
    """
    lengths = np.linalg.norm(jacobian, axis=0)
    if not lengths.any():
        return 0.0
    table = np.column_stack(
        [scipy.linalg.orth(jacobian[:, lengths > 0] / lengths[lengths > 0], 1e-6), residuals]
    )
    is_paired = False
    while len(table) >= _MANY and table[1:, -1] @ table[:-1, -1] > _STRONG * table[:, -1] @ table[:, -1]:
        table, is_paired = (table[:-1:2] + table[1::2]) / math.sqrt(2), True
    basis = scipy.linalg.orth(table[:, :-1], 1e-6)
    rows, size = basis.shape
    if rows - size < _FEWEST:
        return 0.0
    table, likelihoods, variances = np.column_stack([basis, table[:, -1]]), [], []
    for rho in _CORRELATIONS:
        white = np.vstack([table[:1], (table[1:] - rho * table[:-1]) / math.sqrt(1 - rho**2)])
        *volumes, rest = np.diag(np.linalg.qr(white, mode="r")) ** 2 + 1e-300
        likelihoods.append(
            -(rows - 1) * math.log(1 - rho**2) - np.log(volumes).sum() - (rows - size) * math.log(rest)
        )
        # The sum of ρ^|i − j| over the rows j up to i obeys a recursion, which a banded solve makes.
        earlier = scipy.linalg.solve_banded((1, 0), np.repeat([[1.0], [-rho]], rows, axis=1), basis)
        variances.append(rest / (rows - size) * (2 * np.sum(basis * earlier) / size - 1))
    evidence = np.array(likelihoods) - likelihoods[0]
    if evidence.max() < _EVIDENCE and not is_paired:
        return 0.0
    weights = np.exp((evidence - evidence.max()) / 2)
    return float(np.average(np.power(variances, _POWER), weights=weights) ** (1 / _POWER))
