"""Measure a simulated run's light: its pulses, time averages and spectrum, and the growth of a perturbation.

Pulses can be far shorter than the gaps between them, so only the spectrum uses evenly spaced times. The rest
use the integrator's own time steps.
"""

from typing import NamedTuple

import numpy as np
import scipy  # its subpackages load on first use; most commands need none

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.steppers.trace import Trace
from badcav_cli.numerics.cubics import Spline

_MOST_SAMPLES = 2**22  # of the field at even times, which bounds the memory of an FFT
_PROMINENCE = 0.1  # of the swing, for a maximum to count as a pulse
_PULSE_STEPS = 4001  # steps around a maximum in which its prominence is judged; more would only cost time
_MOST_PULSES = 20_000  # the latest so many are compared; more would only cost time
_AFTERSHOCK = 0.2  # of the usual gap: a maximum that follows sooner is the ringing of the pulse before


class Light(NamedTuple):
    """This holds the complex field E in the cavity at each of a run's time steps, which may be uneven."""

    time: Reals  # s
    field: Complexes  # in a frame that turns at the unshifted line plus `frame`
    frame: float

    @property
    def photons(self) -> Reals:
        return _photons(self.field)


class Stretch(NamedTuple):
    """This holds the photon number over part of a run, at each time step and midway between them."""

    time: Reals
    photons: Reals

    @classmethod
    def of(cls, trace: Trace, field: Spline, first: float, last: float = 1.0) -> "Stretch":
        """Cut out the photons between the fractions `first` and `last` of the run, both at least 0.5.

        `field` is the spline from `second_half(trace)`.
        """
        start, stop = first * trace.time[-1], last * trace.time[-1]
        inside = slice(np.searchsorted(trace.time, start, "right"), np.searchsorted(trace.time, stop))
        steps = np.concatenate([[start], trace.time[inside], [stop]])
        time = np.interp(np.arange(2 * len(steps) - 1) / 2, np.arange(len(steps)), steps)
        return cls(time, _photons(field(time)))

    @property
    def swing(self) -> float:
        return float(np.ptp(self.photons))

    def mean(self, values: Reals) -> float:
        """Return the time average of `values`, given at `self.time`, by Simpson's rule in a smooth window.

        For periodic or quasiperiodic light, its error falls faster than any power of the averaging time.
        """
        gaps, weights = np.diff(self.time[::2]), np.zeros(len(self.time))
        weights[1::2], weights[::2] = 4 * gaps, np.append(gaps, 0) + np.append(0, gaps)
        place = (self.time - self.time[0]) / np.ptp(self.time)
        return float(np.average(values, weights=weights * bump(place)))


class Pulses(NamedTuple):
    """This holds the time in s and the peak photon number of each pulse, a prominent maximum of the light."""

    time: Reals
    height: Reals

    @classmethod
    def of(cls, trace: Trace, field: Spline, first: float, swing: float) -> "Pulses":
        """Find the pulses from the fraction `first` of the run's duration on, which must be at least 0.5.

        `field` is the spline from `second_half(trace)`. A maximum counts if it stands out by a tenth of
        `swing`, the highest minus the lowest photon number.
        """
        start = int(np.searchsorted(trace.time, first * trace.time[-1]))
        time, photons = trace.time[start:], _photons(trace.field[start:])
        peaks, _ = scipy.signal.find_peaks(photons, prominence=_PROMINENCE * swing, wlen=_PULSE_STEPS)
        peaks = peaks[-_MOST_PULSES:]
        if not len(peaks):
            return cls(np.zeros(0), np.zeros(0))
        fine = np.linspace(time[peaks - 1], time[peaks + 1], 129, axis=1)
        heights = _photons(field(fine))
        return cls(fine[np.arange(len(peaks)), heights.argmax(axis=1)], heights.max(axis=1))

    @property
    def rate(self) -> float:
        """Return the pulses' repetition rate in Hz, or 0 if there are fewer than three.

        A maximum that follows another very closely is taken as its ringing, and is not counted.
        """
        if len(self.time) < 3:
            return 0.0
        gaps = np.sort(np.diff(self.time))
        # Half the time is spent in gaps that are longer than the usual one.
        usual = gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]
        starts = self.time[1:][np.diff(self.time) > _AFTERSHOCK * usual]
        return float((len(starts) - 1) / np.ptp(starts)) if len(starts) > 1 else 0.0


def second_half(trace: Trace) -> Spline:
    """Return a spline that gives the field at any time in the second half of the run."""
    start = max(int(np.searchsorted(trace.time, 0.5 * trace.time[-1], "right")) - 4, 0)
    return Spline(trace.time[start:], trace.field[start:])


def _photons(field: Complexes) -> Reals:
    return field.real**2 + field.imag**2


def bump(place: Reals) -> Reals:
    """Return the smooth window exp(−1/(x(1 − x))) at x = `place`, from 0 to 1, for weighted time averages."""
    return np.asarray(np.exp(-1 / np.maximum(place * (1 - place), 1e-3)))


def growth(trace: Trace, first: float, last: float) -> float:
    """Return ln of the factor by which a small perturbation grows over part of a run, by a straight-line fit.

    `first` and `last` are that part's start and end, as fractions of the run's duration.
    """
    u = np.linspace(0, 1, 4001)
    values = np.interp(trace.time[-1] * (first + (last - first) * u), trace.time, trace.divergence)
    return float((u - 0.5) @ values / np.sum((u - 0.5) ** 2))


def resample(trace: Trace | Light, start: float = 0.0) -> tuple[Reals, Complexes]:
    """Return (equally spaced times in s from `start` to the run's end, the field E interpolated at them).

    The spacing is fine enough to resolve the light where it is bright.
    """
    first = max(int(np.searchsorted(trace.time, start)) - 2, 0)
    steps, photons = np.diff(trace.time[first:]), trace.photons[first + 1 :]
    bright = len(steps) * steps.mean() * photons.sum() / (photons @ steps or np.inf)
    # The FFT of a length with a large prime factor takes several times the memory.
    count = scipy.fft.next_fast_len(int(min(2 * max(len(steps) + 1, bright / 4), _MOST_SAMPLES)), real=True)
    time = np.linspace(start, trace.time[-1], count)
    return time, Spline(trace.time[first:], trace.field[first:])(time)


def optical_spectrum(trace: Trace) -> tuple[Reals, Reals]:
    """Return the spectrum of the cavity's field over the run's second half, under a Hann window.

    The two arrays are (frequency in Hz from the unshifted line, photons in the cavity per Hz).
    """
    time, field = resample(trace, 0.5 * trace.time[-1])
    window, interval = np.hanning(len(time)), time[1] - time[0]
    density = np.abs(np.fft.fft(window * field.conj())) ** 2 * interval / np.sum(window**2)
    offset = np.fft.fftfreq(len(time), interval) + trace.frame / (2 * np.pi)
    return np.fft.fftshift(offset), np.fft.fftshift(density)
