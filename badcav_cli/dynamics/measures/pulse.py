"""Measure a superradiant pulse: its peak, delay, width, photons, frequency and spectrum."""

from dataclasses import dataclass

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.dynamics.measures.oscillations import Light, resample
from badcav_cli.dynamics.measures.peak_and_shift import emitted_photons, finely, highest, mean_shift
from badcav_cli.dynamics.start.state import PulseStart
from badcav_cli.physics.cavity import Cavity

_COLLECTIVE = 1.5  # times the spontaneous light, for a peak to be a pulse
_REST = 1e-3  # of the photons: if the run's last part has fewer, the pulse is over
_LAST_PART = 0.2  # of the run: the part in which the light must have ended
_MOST_SAMPLES = 1_000_000  # to which a spectrum is padded at most, which bounds the memory
_PADDING = 8  # times its length: the field is padded with zeros, so that its spectrum is smooth


@dataclass(frozen=True)
class Pulse:
    """These numbers describe a superradiant pulse.

    `emitted` and `shift` are None if the light has not ended within the run, as when the atoms go on lasing.
    """

    peak_photons: float
    peak_power: float  # W; NaN without a transition frequency
    delay: float  # s
    width: float  # s, at half the maximum
    emitted: float | None = None  # photons, through all the mirrors
    shift: float | None = None  # s⁻¹, weighted by the power


def whole_light(own: Light, start: PulseStart | None) -> Light:
    """Return a whole pulse's field in time: that of earlier runs, kept in `start`, then this run's `own`."""
    if not (start and len(start.time)):
        return own
    earlier = start.field * np.exp(1j * (own.frame - start.frame) * start.time)
    return Light(np.append(start.time[:-1], own.time), np.append(earlier[:-1], own.field), own.frame)


def measure_pulse(trace: Light, cavity: Cavity[float], spontaneous: float) -> Pulse | None:
    """Return the height, delay, width, emitted photons and frequency shift of the light's highest peak.

    Return None unless the peak exceeds 1.5 times `spontaneous`, the photons that spontaneous emission alone
    gives, and the light is below half its height both before and after.
    """
    time, field = finely(trace.time, trace.field)
    photons = np.abs(field) ** 2
    first = int(np.argmax(np.diff(photons) > 0))  # until then the seed leaves the cavity
    top = first + int(photons[first:].argmax())
    before, after = (np.flatnonzero(part < photons[top] / 2) for part in (photons[first:top], photons[top:]))
    if photons[top] < _COLLECTIVE * spontaneous or not (len(before) and len(after)):
        return None
    rise, fall = first + before[-1], top + after[0]
    start = np.interp(photons[top] / 2, photons[[rise, rise + 1]], time[[rise, rise + 1]])
    stop = np.interp(photons[top] / 2, photons[[fall, fall - 1]], time[[fall, fall - 1]])
    peak, delay = highest(time[first:], photons[first:])
    numbers = peak, peak * cavity.power_per_photon, delay, float(stop - start)
    if not has_faded(trace, _LAST_PART):
        return Pulse(*numbers)
    lost = cavity.kappa * time
    return Pulse(*numbers, emitted_photons(lost, photons), mean_shift(time, field, lost, trace.frame * time))


def has_faded(trace: Light, part: float) -> bool:
    """Tell whether the last fraction `part` of the run holds under 0.1% of its time-integrated photons."""
    late = trace.time >= trace.time[-1] - part * np.ptp(trace.time)
    rest, total = np.trapezoid(trace.photons[late], trace.time[late]), np.trapezoid(trace.photons, trace.time)
    return bool(rest < _REST * total)


def pulse_spectrum(trace: Light, kappa: float) -> tuple[Reals, Reals]:
    """Return the spectrum of all the light that leaves the cavity, whose loss rate is `kappa` in s⁻¹.

    The two arrays are (frequency in Hz from the unshifted line, emitted photons per Hz).
    """
    time, field = resample(trace, trace.time[0])
    count, interval = max(len(time), min(_PADDING * len(time), _MOST_SAMPLES)), time[1] - time[0]
    field[0] = field[1]  # the seed is gone within a far shorter time
    density = kappa * np.abs(interval * np.fft.fft(field.conj(), count)) ** 2
    return np.fft.fftshift(np.fft.fftfreq(count, interval)) + trace.frame / (2 * np.pi), np.fft.fftshift(
        density
    )
