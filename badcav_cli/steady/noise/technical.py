"""Model the noise of one parameter by power laws, a drift and a measured spectrum, all independent.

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
import scipy

from badcav_cli.arrays import Flags, Integers, Reals
from badcav_cli.steady.noise.allan_deviation import allan_parts

KINDS = ("white", "flicker", "walk", "drift")  # of noise, as in the table above
_FAR = 1e4  # fτ, beyond which a flat spectrum adds nothing
_FLOOR = 1e-150  # stands for a density of 0, which has no logarithm
_STRAY = math.log(10)  # in ln amplitude: a row that lies 20 dB off both of its nearest rows is a jump
_STEEPEST = 2  # the power of f in an amplitude, up to which a step between two rows is no jump
_MANY = 5  # rows in the last decade. Fewer are the corners of a sketch, so its end is taken as it stands
_MOST_FITTED = 300  # rows for a trend, whose cost grows as their square


@dataclass(frozen=True, eq=False)
class Measured:
    """`Measured` is a noise spectrum given as a table of frequencies and amplitudes, joined by power laws.

    Beyond either end it keeps the trend of the table's last decade, if that lies between flat and 1/f². That
    trend is a median, so no single row steers it.
    """

    hertz: Reals  # ascending and positive
    amplitude: Reals  # per √Hz
    drift: float = 0.0  # per second
    taus: tuple[float, float] | None = None  # the range of the Allan deviations that it was fitted to

    def spectrum(self, hertz: Reals) -> Reals:
        (x, y), at = self._logarithms, np.log(hertz)
        below, above = (level + slope * (at - end) for end, level, slope in self._trends)
        return np.exp(2 * np.select([at < x[0], at > x[-1]], [below, above], np.interp(at, x, y)))

    def is_guessed(self, hertz: Reals) -> Flags:
        """Return whether each frequency lies outside the measured range, where the spectrum is extrapolated.

        If Allan deviations were measured, one at the averaging time τ tells of the frequencies around 1/(2τ).
        """
        low, high = (0.5 / self.taus[1], 0.5 / self.taus[0]) if self.taus else self.hertz[[0, -1]]
        return np.asarray((hertz < low) | (hertz > high))

    @functools.cached_property
    def jumps(self) -> Integers:
        """Mark the outliers in the spectrum's table: 1 for an amplitude far above both its neighbours.

        One far below both gets −1, and every other row 0.
        """
        x, y = self._logarithms
        if len(x) < 3:
            return np.zeros(len(x), int)
        rows = np.arange(len(x))
        others = np.array([np.r_[2, rows[:-1]], np.r_[rows[1:], len(x) - 3]])
        steps = y - y[others]
        signs = np.sign(steps) * (np.abs(steps) > _STRAY + _STEEPEST * np.abs(x - x[others]))
        jumps = np.where(signs[0] == signs[1], signs[0], 0).astype(int)
        for end in (0, -1):  # a spectrum may be cut off on purpose
            jumps[end] *= self.amplitude[end] > 0 and np.sum(np.abs(x - x[end]) <= math.log(10)) >= _MANY
        return jumps

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def variance_above(self, tau: float) -> tuple[Reals, Reals]:
        """Return (frequencies in Hz, the Allan variance at `tau` seconds from the noise above each)."""
        edges, parts = allan_parts(self.spectrum, self.hertz, tau, max(self.hertz[-1], _FAR / tau))
        return edges, np.append(np.cumsum(parts[::-1])[::-1], 0)

    def guessed_share(self, edges: Reals, parts: Reals) -> float:
        """Return the share of an Allan variance that comes from frequencies outside the measured range.

        `edges` are the limits of frequency bands in Hz, and `parts` each band's variance, as from
        `allan_parts`.
        """
        is_outside = self.is_guessed((edges[1:] + edges[:-1]) / 2)
        return float(parts[is_outside].sum() / parts.sum()) if parts.any() else 0.0

    @functools.cached_property
    def _logarithms(self) -> tuple[Reals, Reals]:
        return np.log(self.hertz), np.log(self.amplitude + _FLOOR)

    @functools.cached_property
    def _trends(self) -> list[tuple[float, float, float]]:
        is_kept = (self.jumps == 0) | (np.sum(self.jumps == 0) < 2)
        x, y = (column[is_kept] for column in self._logarithms)
        return [_trend(x, y), _trend(x[::-1], y[::-1])]


def _trend(x: Reals, y: Reals) -> tuple[float, float, float]:
    """Fit a power law to the first decade of a spectrum's table, with x = ln f and y = ln amplitude.

    Return (x, the fitted y, dy/dx) at the first row. The slope is a median (Theil–Sen), kept between −1 and
    0.
    """
    count = max(int(np.sum(np.abs(x - x[0]) <= math.log(10))), 2)
    fitted = np.arange(0, count, 1 + count // _MOST_FITTED)
    i, j = fitted[np.array(np.triu_indices(len(fitted), 1))]
    slope = float(np.clip(np.median((y[j] - y[i]) / np.where(x[j] != x[i], x[j] - x[i], np.inf)), -1, 0))
    nearest = 3 if count >= _MANY and y[0] > math.log(2 * _FLOOR) else 1
    return x[0], float(np.median((y - slope * (x - x[0]))[:nearest])), slope


@dataclass(frozen=True)
class Fluctuation:
    """A `Fluctuation` is the technical noise of one parameter, as a sum of independent kinds of noise.

    `white`, `flicker` and `walk` are Allan deviations at 1 s, in the parameter's unit, and the drift is in
    that unit per second. Each has one entry for each point of a sweep.
    """

    white: Reals
    flicker: Reals
    walk: Reals
    drift: Reals
    measured: Measured | None
    unit: Reals  # of the amplitudes in `measured`

    @property
    def measured_hertz(self) -> Reals:
        """Return the frequencies in Hz of the noise's measured spectrum.

        The array is empty if the noise was given only by Allan deviations or by power laws.
        """
        return self.measured.hertz if self.measured and not self.measured.taus else np.zeros(0)

    def spectrum(self, hertz: Reals) -> Reals:
        """Return the parameter's one-sided noise spectrum at `hertz`, in its unit squared per Hz.

        The fluctuation must be that of a single point of a sweep. The drift is left out.
        """
        laws = self.flicker**2 / (2 * math.log(2) * hertz) + 1.5 * (self.walk / (np.pi * hertz)) ** 2
        return np.asarray(
            2 * self.white**2 + laws + (self.unit**2 * self.measured.spectrum(hertz) if self.measured else 0)
        )

    def variances_between(self, hertz: Reals) -> Reals:
        """Return the parameter's variance between each two of these ascending frequencies, in SI.

        The spectrum is taken as a power law between them, which also holds on the flank of a narrow line.
        """
        per_e_fold = self.spectrum(hertz) * hertz + _FLOOR**2
        rise = np.diff(np.log(per_e_fold))
        larger = np.maximum(per_e_fold[1:], per_e_fold[:-1])
        return np.asarray(larger * scipy.special.exprel(-np.abs(rise)) * np.diff(np.log(hertz)))

    @property
    def whole_drift(self) -> Reals:
        return np.asarray(self.drift + self.unit * (self.measured.drift if self.measured else 0))

    def drift_variance(self, tau: Reals) -> Reals:
        measured = self.unit * self.measured.drift if self.measured else 0
        return (self.drift**2 + measured**2) * tau**2 / 2

    def variance(self, tau: Reals) -> Reals:
        """Return the Allan variance of the parameter, with its drift, at each averaging time `tau` (s)."""
        return self.variance_above(tau, 0 * tau) + self.drift_variance(tau)

    def variance_above(self, tau: Reals, hertz: Reals) -> Reals:
        """Return the Allan variance at each averaging time `tau` (s), from only the noise above its `hertz`.

        For the power laws, the sin⁴ of the Allan variance's filter is replaced by its mean.
        """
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
