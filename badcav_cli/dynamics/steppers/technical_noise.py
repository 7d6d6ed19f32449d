"""Draw the technical noise of parameters within one shot, as its mean over each time step.

White noise is drawn step by step. Other noise is a sum of sines with random amplitudes, one at a random
frequency in each narrow band of the spectrum. Flicker and a random walk have no slowest frequency, so their
mean over the shot is drawn apart, with the Allan deviation at the shot's length.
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
_STRIDE = 4  # time steps over which the sines count as constant; the laser needs six to turn by a radian


class Bands(NamedTuple):
    """Holds a spectrum as its variance above each of some descending frequencies, cut into bands."""

    hertz: Reals
    above: Reals
    edges: Reals  # the values of `above` between the bands
    mean: float | None  # the standard deviation of a shot's mean, if the bands do not give that

    @classmethod
    def of(cls, noise: Fluctuation, duration: float, step: float) -> "Bands":
        """Cut the spectrum of `noise` into bands, for shots of this `duration` and shortest `step`, in s."""
        rows = noise.measured.hertz if noise.measured and not noise.measured.taus else np.zeros(0)
        low, high = rows.min(initial=_SLOWEST / duration), _FASTEST / step
        count = math.ceil(_BANDS * math.log2(high / low))
        even = np.geomspace(low, high, count * _ROWS + 1)
        hertz = np.union1d(even, rows[rows < high])[::-1]
        # Below a table's first row the spectrum is flat, since its trend may grow without bound.
        density = noise.spectrum(np.maximum(np.sqrt(hertz[1:] * hertz[:-1]), rows[0] if len(rows) else 0))
        above = np.append(0, np.cumsum(-np.diff(hertz) * density))
        edges = above[np.isin(hertz, even[::_ROWS])]
        allan = math.sqrt(noise.variance_above(np.array([duration]), np.zeros(1)).item())
        return cls(hertz, above, edges, None if len(rows) else allan)


def unit_bands(noise: Fluctuation, duration: float, step: float) -> list[Bands | None]:
    """Return the bands of a source's flicker, walk and table, each of the size 1, if it has them."""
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
        self._rates = 2 * np.pi * np.interp(bands.edges[:-1] + shares * variances, bands.above, bands.hertz)
        self._sizes, self._offset = stream.rayleigh(np.sqrt(variances)) / self._rates, 0.0
        if bands.mean is not None:
            own = np.diff(self.integral(np.array([0, duration]))).item() / duration
            self._offset = bands.mean * stream.standard_normal() - own

    def integral(self, times: Reals) -> Reals:
        return np.asarray(
            np.sin(times[:, None] * self._rates + self._phases) @ self._sizes + self._offset * times
        )


class ShotNoise:
    """Holds the technical noise of one shot, which the stepper takes up time step by time step.

    `bands` has those of `unit_bands` for each source, and `duration` is the shot's, in s.
    """

    def __init__(
        self, bands: Sequence[Sequence[Bands | None]], duration: float, stream: np.random.Generator
    ) -> None:
        self._stream, self._time = stream, 0.0
        self._sines = [[kind and _Sines(kind, duration, stream) for kind in source] for source in bands]
        self.probe_phase = 0.0  # radians: what the noise of the probe's frequency has gathered

    def take(self, sizes: Reals, count: int, step: float) -> tuple[Reals, Reals]:
        """Return (white noise, all the rest) in the next `count` steps of `step` s: each (count, sources).

        `sizes` has a row for each source: its white noise, flicker, walk, table's unit and drift.
        """
        edges = self._time + step * np.arange(count + 1)
        knots, self._time = np.append(edges[:-1:_STRIDE], edges[-1]), edges[-1]
        rest = np.outer(edges[1:] - step / 2, sizes[:, 4])
        for column, source, own in zip(rest.T, self._sines, sizes, strict=True):
            for sines, size in zip(source, own[1:4], strict=True):
                if sines and size:
                    means = np.diff(sines.integral(knots)) / np.diff(knots)
                    column += size * means.repeat(_STRIDE)[:count]
        return self._stream.standard_normal(rest.shape) * (sizes[:, 0] / math.sqrt(step)), rest
