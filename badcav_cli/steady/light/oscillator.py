"""Tabulate the linewidth and the photon statistics of a van der Pol oscillator: a laser near threshold.

Its field obeys dE/dt = (λ − β|E|²)E + f, with the net gain λ, the saturation coefficient β, and white noise
⟨ff*⟩ = Dδ(t). In units of √(D/4 Re β) its photons x have the density exp(−(x − a)²/4), where the pump
parameter a is Re λ in units of √(D Re β/4). The table runs over the mean of x, which is 0 for thermal light.
"""

import functools
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals

_PUMPS = 3 * np.sinh(np.linspace(-3.6, 2.7, 100))  # a, from thermal light to 7% of fluctuation
_RADII = 64  # cells of the radial equation, which give its rates to 0.3%
_BRIGHTEST = 1e6  # the mean of x at the end of the table


class Statistics(NamedTuple):
    """`Statistics` holds the net loss, g²(0), linewidth and intensity relaxation of van der Pol oscillators.

    All are pure numbers. Rates are in units of D/n, for noise of strength D and n mean photons.
    """

    deficit: Reals  # twice the net loss at the mean photons, which the noise makes up for
    g2: Reals
    width: Reals  # of the line at half its maximum, if β is real
    intensity_rate: Reals  # the inverse of the intensity's correlation time


class Line(NamedTuple):
    """A `Line` holds the photons, frequency shift, width and intensity statistics of a laser's spectral line.

    Each array has an entry for each laser. Rates are in s⁻¹, and NaN stands for no solution.
    """

    photons: Reals
    shift: Reals
    width: Reals  # full, at half the maximum
    g2: Reals
    intensity_rate: Reals
    linear_variance: Reals  # of the relative intensity, if the oscillator were linearised about its mean
    skew: Reals  # the width that the intensity adds by moving the frequency, over Γ_I
    held: Reals  # the photons of steady light that saturate the medium as much, over its own


def saturating_share(width: Reals, damping: Reals) -> Reals:
    """Return roughly how well light of the full linewidth `width` saturates atoms, relative to narrow light.

    The result lies between 0 and 1. `damping` is the atoms' coherence decay rate γ⊥, and both are in s⁻¹.
    """
    return np.asarray(damping / (damping + width / 4))


def with_and_against(matrices: Complexes) -> tuple[Complexes, Complexes]:
    """Return (M₊₊, M₊₋) of 2 × 2 matrices on (Re ε, Im ε), which act on ε as M₊₊ε + M₊₋ε*."""
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    return (a + d + 1j * (c - b)) / 2, (a - d + 1j * (c + b)) / 2


def statistics(mean: Reals) -> Statistics:
    """Return the net loss, g²(0), linewidth and intensity relaxation rate of lasers near threshold.

    They are interpolated in a table of the van der Pol oscillator. `mean` is the mean photons n in units of
    √(D/4 Re β), for the noise strength D and the saturation coefficient β. The rates are in units of D/n.
    """
    places, *columns = _table()
    place = np.log(np.maximum(mean, 1e-30))
    return Statistics(*(np.exp(np.interp(place, places, column)) for column in columns))


@functools.cache
def _table() -> Reals:
    """Return a table of the van der Pol oscillator, whose columns run from thermal to bright light.

    Its five rows are the logarithms of the scaled mean photon number, twice the net loss, g²(0), the
    linewidth and the intensity's relaxation rate, all as pure numbers.
    """
    rows = [(1e-3, 1.0, 2.0, 1.0, 1.0), *map(_solved, _PUMPS), (_BRIGHTEST, 0.0, 1.0, 0.5, _BRIGHTEST**2 / 2)]
    return np.asarray(np.log(np.maximum(rows, 1e-12)).T)


def _solved(pump: float) -> tuple[float, float, float, float, float]:
    """Solve the van der Pol oscillator's Fokker–Planck equation at a scaled gain `pump` (0 at threshold).

    Return (the mean n of the scaled photons x, twice the net loss, g²(0), the linewidth, the intensity's
    relaxation rate). x has the density exp(−(x − pump)²/4), and rates are in units of D/n, with the noise
    strength D = 4. A variable v has the correlation time ⟨v, L⁻¹v⟩/⟨v, v⟩, for the equation's operator L.
    """
    low, high = max(pump - 10, 0.0), pump + np.sqrt(min(pump, 0) ** 2 + 100)
    edges = np.linspace(np.sqrt(low), np.sqrt(high), _RADII + 1)
    radii, step = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]

    def density(r: Reals) -> Reals:
        return np.asarray(r * np.exp(-((r**2 - pump) ** 2 - min(pump, 0) ** 2) / 4))

    weights, flows = density(radii), density(edges[1:-1]) / step**2
    mean = float(np.average(radii**2, weights=weights))
    excess = radii**2 - mean
    variance = float(np.average(excess**2, weights=weights))
    diagonal = np.append(flows, 0) + np.append(0, flows) + weights / radii**2  # the last term turns the phase
    generator, field = np.diag(diagonal) - np.diag(flows, 1) - np.diag(flows, -1), weights * radii
    coherent = field @ np.linalg.solve(generator, field) / (mean * weights.sum())
    lasting = np.sum(np.cumsum(weights * excess)[:-1] ** 2 / flows) / (variance * weights.sum())
    return (
        mean,
        max(mean * (mean - pump) / 2, 0.0),
        1 + variance / mean**2,
        mean / (2 * coherent),
        mean / (4 * lasting),
    )
