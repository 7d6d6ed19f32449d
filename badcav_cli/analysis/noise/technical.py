"""The noise of one parameter: power laws, a drift and a measured spectrum, which are all independent.

kind       Allan deviation    one-sided spectrum
white      a/√τ               2a²
flicker    a                  a²/(2 ln 2 · f)
walk       a√τ                3a²/(2π²f²)
drift      aτ/√2              none
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from badcav_cli.analysis.noise.allan import allan_parts
from badcav_cli.arrays import Reals

KINDS = ("white", "flicker", "walk", "drift")
_FAR = 1e4  # fτ, beyond which a flat spectrum adds nothing
_FLOOR = 1e-150  # stands for a density of 0, which has no logarithm


@dataclass(frozen=True, eq=False)
class Measured:
    """A power law between each two rows. Beyond the rows it keeps the trend of their last decade, if that
    lies between flat and 1/f².
    """

    hertz: Reals  # ascending and positive
    amplitude: Reals  # per √Hz

    def spectrum(self, hertz: Reals) -> Reals:
        (x, y, (first, last)), at = self._logarithms, np.log(hertz)
        beyond = first * np.minimum(at - x[0], 0) + last * np.maximum(at - x[-1], 0)
        return np.asarray(np.exp(2 * (np.interp(at, x, y) + beyond)))

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def variance_above(self, tau: float) -> tuple[Reals, Reals]:
        """(frequencies, the Allan variance from the noise above each)."""
        edges, parts = allan_parts(self.spectrum, self.hertz, tau, max(self.hertz[-1], _FAR / tau))
        return edges, np.append(np.cumsum(parts[::-1])[::-1], 0)

    def guessed_share(self, edges: Reals, parts: Reals) -> float:
        """Of a variance in these parts, what comes from beyond the rows."""
        is_outside = (edges[1:] <= self.hertz[0]) | (edges[:-1] >= self.hertz[-1])
        return float(parts[is_outside].sum() / parts.sum()) if parts.any() else 0.0

    @functools.cached_property
    def _logarithms(self) -> tuple[Reals, Reals, Reals]:
        x, y = np.log(self.hertz), np.log(self.amplitude + _FLOOR)
        ends = (x <= max(x[0] + math.log(10), x[1]), x >= min(x[-1] - math.log(10), x[-2]))
        return x, y, np.clip([np.polyfit(x[end] - x[end].mean(), y[end], 1)[0] for end in ends], -1, 0)


@dataclass(frozen=True)
class Fluctuation:
    """Each size a has one entry for each point, in the parameter's unit; a drift's is per second."""

    white: Reals
    flicker: Reals
    walk: Reals
    drift: Reals
    measured: Measured | None
    unit: Reals  # of its amplitudes

    def spectrum(self, hertz: Reals) -> Reals:
        """At a single point."""
        laws = self.flicker**2 / (2 * math.log(2) * hertz) + 1.5 * (self.walk / (np.pi * hertz)) ** 2
        return np.asarray(
            2 * self.white**2 + laws + (self.unit**2 * self.measured.spectrum(hertz) if self.measured else 0)
        )

    def drift_variance(self, tau: Reals) -> Reals:
        return (self.drift * tau) ** 2 / 2

    def variance(self, tau: Reals) -> Reals:
        """The parameter's own Allan variance."""
        return self.variance_above(tau, 0 * tau) + self.drift_variance(tau)

    def variance_above(self, tau: Reals, hertz: Reals) -> Reals:
        """Its part from the noise above these frequencies, with the mean of sin⁴ for the power laws."""
        turns = 2 * np.pi * hertz * tau
        laws = (
            self.white**2 / tau / np.maximum(1, np.pi / 3 * turns)
            + self.flicker**2 / np.maximum(1, 4 * math.log(2) / 3 * turns**2)
            + self.walk**2 * tau / np.maximum(1, np.pi / 3 * turns**3)
        )
        for one in np.unique(tau).tolist() if self.measured else ():
            assert self.measured
            laws[tau == one] += self.unit[tau == one] ** 2 * np.interp(
                hertz[tau == one], *self.measured.variance_above(one)
            )
        return np.asarray(laws)
