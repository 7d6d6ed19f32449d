"""Find a spectrum that has the Allan deviations of a table.

Many spectra do. The usual power laws and a drift are tried first, and broad peaks are added if they fail.
"""

import functools
import math

import numpy as np
import scipy

from badcav_cli.arrays import Reals
from badcav_cli.steady.noise.allan_deviation import allan_variance
from badcav_cli.steady.noise.technical import Measured

_CLOSE = 0.03  # relative; power laws that match every deviation this well need no peaks
_PEAK_WIDTH = 0.5  # the rms width of a peak, in ln f
_PEAKS_PER_DECADE = 3  # so that neighbouring peaks overlap
_ROWS_PER_DECADE = 24  # a power law between these follows a peak to 0.5%
_MARGIN = 1e3  # the rows reach this far beyond 1/τ, where the peaks have ended and the power laws remain
_MOST_TAUS = 40  # rows of the table that are fitted, spread evenly in ln τ


@functools.lru_cache(maxsize=8)
def fit_spectrum(times: tuple[float, ...], deviations: tuple[float, ...]) -> tuple[Measured, Reals, Reals]:
    """Fit a noise spectrum to a table of Allan `deviations` at ascending averaging `times`, in s.

    Return (the spectrum, the times that were fitted, the fit's Allan deviation over the table's at each of
    them).
    """
    taus, sigmas, shortest, longest = np.array(times), np.array(deviations), times[0], times[-1]
    if len(taus) > _MOST_TAUS:
        rows = np.searchsorted(taus, np.geomspace(shortest, longest, _MOST_TAUS)).clip(0, len(taus) - 1)
        taus, sigmas = taus[np.unique(rows)], sigmas[np.unique(rows)]
    f = _spaced(1 / (_MARGIN * longest), _MARGIN / shortest, _ROWS_PER_DECADE)
    spectra = [2 + 0 * f, 1 / (2 * math.log(2) * f), 1.5 / (np.pi * f) ** 2, 0 * f]
    variances = [1 / taus, 1 + 0 * taus, taus, taus**2 / 2]  # white, flicker, walk and drift
    sizes, ratios = _fit(variances, sigmas)
    if np.abs(ratios - 1).max() > _CLOSE:
        for centre in _spaced(0.2 / longest, 3 / shortest, _PEAKS_PER_DECADE):
            peak = functools.partial(_peak, centre)
            spectra.append(peak(f))
            variances.append(allan_variance(peak, f[::4], taus, f[-1]))
        sizes, ratios = _fit(variances, sigmas)
    return Measured(f, np.sqrt(sizes @ spectra), math.sqrt(sizes[3]), (shortest, longest)), taus, ratios


def _spaced(low: float, high: float, per_decade: int) -> Reals:
    return np.geomspace(low, high, math.ceil(per_decade * math.log10(high / low)) + 1)


def _peak(centre: float, hertz: Reals) -> Reals:
    return np.asarray(np.exp(-0.5 * (np.log(np.maximum(hertz / centre, 1e-100)) / _PEAK_WIDTH) ** 2))


def _fit(variances: list[Reals], sigmas: Reals) -> tuple[Reals, Reals]:
    """Fit the Allan deviations `sigmas` by a sum of model noises, whose Allan variances are `variances`.

    Return (the weight of each model, the fitted deviations over `sigmas`). No weight is negative, and the fit
    minimises the relative errors.
    """
    matrix = np.transpose(variances) / (sigmas[:, None] / sigmas.max()) ** 2
    norms = np.linalg.norm(matrix, axis=0)
    sizes = scipy.optimize.nnls(matrix / norms, np.ones(len(sigmas)), maxiter=100 * len(norms))[0] / norms
    return sizes * sigmas.max() ** 2, np.sqrt(matrix @ sizes)
