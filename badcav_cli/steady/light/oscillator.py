"""Light near a threshold is a van der Pol oscillator: dE/dt = (λ − β|E|²)E + f, with ⟨ff*⟩ = Dδ(t).

In units of √(D/4 Re β) its photons x have the density exp(−(x − a)²/4), where the pump parameter a is Re λ
in units of √(D Re β/4). Everything is tabulated against the mean of x, which is 0 for thermal light.
"""

import functools
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals

_PUMPS = 3 * np.sinh(np.linspace(-3.6, 2.7, 100))  # a, from thermal light to 7% of fluctuation
_RADII = 64  # cells of the radial equation, which give its rates to 0.3%
_BRIGHTEST = 1e6  # the mean of x at the end of the table


class Statistics(NamedTuple):
    """These are pure numbers. Rates are in units of D/n, where n is the mean of |E|²."""

    deficit: Reals  # twice the net loss at the mean photons, which the noise makes up for
    g2: Reals
    width: Reals  # of the line at half its maximum, if β is real
    intensity_rate: Reals  # the inverse of the intensity's correlation time


class Line(NamedTuple):
    """Each array has an entry for each laser. Rates are in s⁻¹, and NaN stands for no solution."""

    photons: Reals
    shift: Reals
    width: Reals  # full, at half the maximum
    g2: Reals
    intensity_rate: Reals
    linear_variance: Reals  # of the relative intensity, if the oscillator were linearised about its mean
    skew: Reals  # the width that the intensity adds by moving the frequency, over Γ_I
    held: Reals  # the photons of steady light that saturate the medium as much, over its own


def saturating_share(width: Reals, damping: Reals) -> Reals:
    """Return about which share of the photons of a line of this full width saturate atoms with this γ⊥."""
    return np.asarray(damping / (damping + width / 4))


def with_and_against(matrices: Complexes) -> tuple[Complexes, Complexes]:
    """Return (M₊₊, M₊₋) of 2 × 2 matrices on (Re ε, Im ε), which act on ε as M₊₊ε + M₊₋ε*."""
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    return (a + d + 1j * (c - b)) / 2, (a - d + 1j * (c + b)) / 2


def statistics(mean: Reals) -> Statistics:
    """Return the statistics of oscillators whose x has these means."""
    places, *columns = _table()
    place = np.log(np.maximum(mean, 1e-30))
    return Statistics(*(np.exp(np.interp(place, places, column)) for column in columns))


@functools.cache
def _table() -> Reals:
    """Return the logarithms of the mean and of the `Statistics` as rows, from thermal to bright light."""
    rows = [(1e-3, 1.0, 2.0, 1.0, 1.0), *map(_solved, _PUMPS), (_BRIGHTEST, 0.0, 1.0, 0.5, _BRIGHTEST**2 / 2)]
    return np.asarray(np.log(np.maximum(rows, 1e-12)).T)


def _solved(pump: float) -> tuple[float, float, float, float, float]:
    """Return the mean of x and the `Statistics`, from the radial Fokker–Planck equation in r = √x.

    In these units D = 4. A correlation time is ⟨v, L⁻¹v⟩/⟨v, v⟩.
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
