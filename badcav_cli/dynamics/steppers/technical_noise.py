"""Draw the technical noise of parameters in one noisy run (a shot), as its mean over each time step.

White noise is drawn step by step. Other noise is a sum of sines with random amplitudes, one at a random
frequency in each narrow band of the spectrum. Flicker and a random walk have no slowest frequency, so their
mean over the shot is drawn separately, with the Allan deviation at the shot's length.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.steady.noise.technical import Fluctuation

_SLOWEST = 1e-3  # cycles in a shot; slower noise changes it by a constant
_FASTEST = 100.0  # cycles in the shortest time step, beyond which noise averages out
_BANDS = 3  # in an octave
_ROWS = 12  # in a band, at which its spectrum is sampled


class Bands(NamedTuple):
    """This holds a noise spectrum cut into narrow frequency bands, each to be simulated by one random sine.

    `hertz` are descending frequencies, and `above` is the noise's variance above each of them.
    """

    hertz: Reals
    above: Reals
    edges: Reals  # the values of `above` between the bands
    mean: float | None  # the standard deviation of a shot's mean, if the bands do not give that
    highest: float  # Hz: the last frequency that was measured, or 0

    @classmethod
    def of(cls, noise: Fluctuation, duration: float, step: float) -> "Bands":
        """Return the spectrum of `noise` cut into bands, three to an octave, each with its variance.

        The bands cover what matters in a run of `duration` seconds whose shortest time step is `step`
        seconds.
        """
        rows = noise.measured_hertz
        low, high = rows.min(initial=_SLOWEST / duration), rows.max(initial=_FASTEST / step)
        count = math.ceil(_BANDS * math.log2(high / low))
        even = np.geomspace(low, high, count * _ROWS + 1)
        hertz = np.union1d(even, rows[rows < high])[::-1]
        variances = noise.variances_between(hertz[::-1])[::-1]
        if len(
            rows
        ):  # below a table's first row the spectrum is flat, since its trend may grow without bound
            flat = -np.diff(hertz) * noise.spectrum(rows[:1])
            variances = np.where(hertz[1:] < rows[0], flat, variances)
        above = np.append(0, np.cumsum(variances))
        edges = above[np.isin(hertz, even[::_ROWS])]
        allan = math.sqrt(noise.variance_above(np.array([duration]), np.zeros(1)).item())
        return cls(hertz, above, edges, None if len(rows) else allan, rows.max(initial=0))


def unit_bands(noise: Fluctuation, duration: float, step: float) -> list[Bands | None]:
    """Return the spectra of [flicker noise, random walk, measured table] in `noise`, cut into narrow bands.

    Each is for an amplitude of 1, to be scaled later, and is None if `noise` has no such part. `duration` is
    the run's length and `step` its shortest time step, both in s.
    """
    one, none, is_given = np.ones(1), np.zeros(1), (noise.flicker.any(), noise.walk.any(), noise.measured)
    kinds = (
        Fluctuation(none, one, none, none, None, none),
        Fluctuation(none, none, one, none, None, none),
        Fluctuation(none, none, none, none, noise.measured, one),
    )
    return [
        Bands.of(kind, duration, step) if given else None for kind, given in zip(kinds, is_given, strict=True)
    ]


class _Sines:
    def __init__(self, bands: Bands, duration: float, stream: np.random.Generator) -> None:
        variances = np.diff(bands.edges)
        shares, self._phases = stream.random((2, len(variances))) * [[1], [2 * np.pi]]
        self._hertz = np.interp(bands.edges[:-1] + shares * variances, bands.above, bands.hertz)
        self._sizes, self._offset = stream.rayleigh(np.sqrt(variances)), 0.0
        self._measured = self._sizes * (self._hertz <= bands.highest)
        if bands.mean is not None:
            self._offset = bands.mean * stream.standard_normal() - self.means(0.0, 1, duration).item()

    def means(self, start: float, count: int, step: float) -> Reals:
        """Return the noise's mean over each of `count` time steps of `step` s, from the time `start` (s) on.

        The steps are laid out in a square, so that the sines are only evaluated along two of its sides.
        """
        side, turns = math.isqrt(count - 1) + 1, 2j * np.pi * self._hertz
        firsts, back = np.empty((2, side, len(turns)), complex)
        firsts[0] = (
            np.exp((start + step / 2) * turns + 1j * self._phases) * self._sizes * np.sinc(self._hertz * step)
        )
        firsts[1:], back[0], back[1:] = np.exp(side * step * turns), 1, np.exp(-step * turns)
        firsts, back = firsts.cumprod(axis=0), back.cumprod(axis=0)
        return np.asarray((firsts.view(float) @ back.view(float).T).ravel()[:count] + self._offset)

    def variance_within(self, step: float) -> float:
        """Return the variance of the noise about its own mean within one time step of `step` seconds.

        Only frequencies up to the end of a measured spectrum count, so it is 0 for noise without one.
        """
        if not self._measured.any():
            return 0.0
        return float(self._measured**2 @ (1 - np.sinc(self._hertz * step) ** 2) / 2)


class ShotNoise:
    """This holds one random history of the parameters' technical noise, for a run of `duration` seconds.

    The integrator reads it in order, with `take`. For each noisy parameter, `bands` has the spectra of its
    flicker noise, random walk and measured table, as `unit_bands` returns them.
    """

    def __init__(
        self, bands: Sequence[Sequence[Bands | None]], duration: float, stream: np.random.Generator
    ) -> None:
        self._stream, self._time = stream, 0.0
        self._sines = [[kind and _Sines(kind, duration, stream) for kind in source] for source in bands]
        self.probe_phase = 0.0  # radians: what the noise of the probe's frequency has gathered

    def take(self, sizes: Reals, count: int, step: float) -> tuple[Reals, Reals]:
        """Return (the mean of each parameter's noise, the mean of its square) in the next `count` time steps.

        Each step lasts `step` s, and the noise's clock moves on. Both arrays have the shape (count,
        parameters), and the square leaves out white noise. `sizes` has a row for each parameter: the
        amplitudes of its white noise, flicker noise, random walk and measured spectrum, and its drift per
        second.
        """
        start, self._time = self._time, self._time + count * step
        means = np.outer(start + step * (np.arange(count) + 0.5), sizes[:, 4])
        within = (step * sizes[:, 4]) ** 2 / 12
        for k, source in enumerate(self._sines):
            for sines, size in zip(source, sizes[k, 1:4], strict=True):
                if sines and size:
                    means[:, k] += size * sines.means(start, count, step)
                    within[k] += size**2 * sines.variance_within(step)
        white = self._stream.standard_normal(means.shape) * (sizes[:, 0] / math.sqrt(step))
        return means + white, means**2 + within
