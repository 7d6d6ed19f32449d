"""Name what a trace does in the end. Each name needs its own evidence; otherwise it is undecided."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy  # its subpackages load on first use; most commands need none

from badcav_cli.analysis.dynamics.run import Trace
from badcav_cli.arrays import Complexes, Reals
from badcav_cli.numerics.splines import spline_at

_SETTLED = 1e-3  # relative distance from a stable state
_FAINT = 1e-3  # of the dimmest state, for darkness; its square, of the brightest pulse
_REPEATS = 3e-3  # of the swing: how alike the pulses of a periodic orbit must be
_FEWEST_CYCLES = 10
_FEWEST_FOR_A_TORUS = 60
# On a regular orbit a perturbation grows at most linearly, by a few e-folds over a whole run.
_REGULAR_FOLDS, _CHAOTIC_FOLDS = 3.0, 10.0
_STABLE_FOLDS = 1.5  # over the whole run; on a stable periodic orbit they do not grow at all
_MOST_SAMPLES = 2**22
_SMALLEST_SWING = 1e-4  # of the mean; less is the integrator's own error
_PROMINENCE = 0.1  # of the swing, for a maximum to count as a pulse
_PULSE_STEPS, _MOST_PULSES = 4001, 20_000  # searched around a pulse, and compared; more would only cost time
_STEADY_GROWTH, _LEAST_FOLDS = 0.2, 2.0  # in each quarter of a chaotic run: of the best quarter; and at least
_SAME_MOMENTS = 3e-4  # of the swing; smooth averages over a torus converge far better, and transients do not
_SAME_MISFIT = 0.8  # between the halves; an orbit that closes in on a period halves its misfit sooner


@dataclass(frozen=True)
class Behaviour:
    behaviour: str
    mean_photons: float
    pulsation_hz: float | None = None  # the strongest line of the photon number
    lyapunov: float | None = None  # s⁻¹
    period: float | None = None  # s
    suggested_duration: float | None = None
    below_spontaneous: bool = False  # the light fell below spontaneous emission, so real pulses come sooner

    def undecided(self, longer: float, elapsed: float) -> "Behaviour":
        """The same measurements without a name. `longer` is suggested, if it is."""
        suggestion = longer if longer > 1.1 * elapsed else None
        return replace(self, behaviour="undecided", lyapunov=None, period=None, suggested_duration=suggestion)


class Attractors(NamedTuple):
    """What the solver knows of the places where a run can come to rest."""

    stable: dict[float, float]  # each stable state's photons, for the run's classes of atoms → truly
    dimmest: float  # the photons of any state; infinite if there is none
    darkness: bool  # whether faint light will go on fading


def name_behaviour(trace: Trace, attractors: Attractors, longest: float = math.inf) -> Behaviour:
    """From the second half of the trace. No duration is suggested beyond `longest`."""
    end = float(trace.time[-1])
    if rest := _at_rest(trace, attractors):
        return rest
    time, field = resample(trace, 0.5 * end)
    late = np.abs(field) ** 2
    mean, pulsation = _smooth_mean(late), _strongest_line(time, late)
    cycles = pulsation * 0.5 * end
    exponent = _growth(trace, 0.25, 1.0) / (0.75 * end)
    if cycles >= _FEWEST_CYCLES and np.ptp(late) > _SMALLEST_SWING * mean:
        for first in (0.5, 0.75):  # an orbit may still be settling at half time
            if orbit := _periodic(trace, first):
                return orbit
        folds, pulses = _growth(trace, 0.5, 1.0), _pulses(trace, 0.5 * end, np.ptp(late))
        if (
            folds < _REGULAR_FOLDS
            and min(cycles, len(pulses)) >= _FEWEST_FOR_A_TORUS
            and _is_stationary(late, pulses)
        ):
            return Behaviour("quasiperiodic", mean, pulsation, folds / (0.5 * end))
        quarters = [_growth(trace, first, first + 0.25) for first in (0.25, 0.5, 0.75)]
        diverges = exponent * 0.75 * end > _CHAOTIC_FOLDS and min(quarters) > max(
            _STEADY_GROWTH * max(quarters), _LEAST_FOLDS
        )
        if diverges and not _period(pulses, np.ptp(late)):  # or it is about to leave an unstable orbit
            return Behaviour("chaotic", mean, pulsation, exponent)
    longer = min(float(f"{end * (4 if cycles >= _FEWEST_CYCLES else 10):.2g}"), longest)
    return Behaviour("", mean, pulsation if cycles >= 3 else None).undecided(longer, end)


def _at_rest(trace: Trace, attractors: Attractors) -> Behaviour | None:
    photons, end = trace.photons, trace.time[-1]
    tail = photons[trace.time >= 0.9 * end]
    for own, true in attractors.stable.items():
        if np.abs(tail / own - 1).max() < _SETTLED:
            return Behaviour("steady", float(tail.mean() * true / own))
    light = trace.ln_photons  # which may lie far below the smallest float
    last, earlier = light[trace.time >= 0.9 * end].max(), light[trace.time >= 0.5 * end].max()
    own = math.log(0.1) + max(light[0], light.max() + 2 * math.log(_FAINT))
    fades = last < earlier - math.log(2) and last < min(math.log(_FAINT * attractors.dimmest), own)
    return Behaviour("dark", float(tail.mean())) if attractors.darkness and fades else None


def resample(trace: Trace, start: float = 0.0) -> tuple[Reals, Complexes]:
    """The field at even times from `start` to the end, about twice as dense as the steps."""
    first = max(int(np.searchsorted(trace.time, start)) - 2, 0)
    # The FFT of a length with a large prime factor takes several times the memory.
    count = scipy.fft.next_fast_len(min(2 * (len(trace.time) - first), _MOST_SAMPLES), real=True)
    time = np.linspace(start, trace.time[-1], count)
    return time, spline_at(trace.time[first:], trace.field[first:], time)


def optical_spectrum(trace: Trace) -> tuple[Reals, Reals]:
    """(Hz from the unshifted line, photons per Hz) of the second half, under a Hann window."""
    time, field = resample(trace, 0.5 * trace.time[-1])
    window, interval = np.hanning(len(time)), time[1] - time[0]
    density = np.abs(np.fft.fft(window * field.conj())) ** 2 * interval / np.sum(window**2)
    offset = np.fft.fftfreq(len(time), interval) + trace.frame / (2 * np.pi)
    return np.fft.fftshift(offset), np.fft.fftshift(density)


def _periodic(trace: Trace, first: float) -> Behaviour | None:
    """From this fraction of the run on. An orbit from which perturbations grow is only a stopover."""
    time, field = resample(trace, first * trace.time[-1])
    photons, folds = np.abs(field) ** 2, _growth(trace, first, 1.0)
    pulses = _pulses(trace, time[0], np.ptp(photons))
    period = _period(pulses, np.ptp(photons)) if len(pulses) >= _FEWEST_CYCLES else None
    if not period or folds > _STABLE_FOLDS * (1 - first):
        return None
    harmonic = max(round(_strongest_line(time, photons) * period), 1)
    return Behaviour(
        "periodic", _smooth_mean(photons), harmonic / period, folds / float(np.ptp(time)), period
    )


def _smooth_mean(values: Reals) -> float:
    """A weighted Birkhoff average: it converges faster than any power on a regular orbit."""
    u = (np.arange(len(values)) + 0.5) / len(values)
    return float(np.average(values, weights=np.exp(-1 / (u * (1 - u)))))


def _strongest_line(time: Reals, values: Reals) -> float:
    padded = 4 * len(time)
    height = np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(time)), padded))
    k = int(np.argmax(height[1:-1])) + 1
    bend = height[k - 1] - 2 * height[k] + height[k + 1]
    offset = (height[k - 1] - height[k + 1]) / (2 * bend) if bend < 0 else 0.0
    return float((k + np.clip(offset, -1, 1)) / (padded * (time[1] - time[0])))


def _growth(trace: Trace, first: float, last: float) -> float:
    """The e-folds of a perturbation between two fractions of the run, from a straight-line fit."""
    u = np.linspace(0, 1, 4001)
    values = np.interp(trace.time[-1] * (first + (last - first) * u), trace.time, trace.divergence)
    return float(np.polyfit(u, values, 1)[0])


def _pulses(trace: Trace, start: float, swing: float) -> Reals:
    """(time, height) of each maximum that stands out."""
    first = int(np.searchsorted(trace.time, start))
    time, field = trace.time[first:], trace.field[first:]
    peaks, _ = scipy.signal.find_peaks(np.abs(field) ** 2, prominence=_PROMINENCE * swing, wlen=_PULSE_STEPS)
    peaks = peaks[-_MOST_PULSES:]
    if not len(peaks):
        return np.zeros((0, 2))
    fine = np.linspace(time[peaks - 1], time[peaks + 1], 129, axis=1)
    heights = np.abs(spline_at(time, field, fine)) ** 2
    return np.column_stack([fine[np.arange(len(peaks)), heights.argmax(axis=1)], heights.max(axis=1)])


def _lags(pulses: Reals) -> range:
    return range(1, min(len(pulses) // 5, 64) + 1)


def _period(pulses: Reals, swing: float) -> float | None:
    """The shortest time after which all the pulses come again."""
    time, height = pulses.T
    for lag in _lags(pulses):
        periods = time[lag:] - time[:-lag]
        alike = max(np.ptp(height[k::lag]) for k in range(lag)) < _REPEATS * swing
        if alike and np.ptp(periods) < 5 * _REPEATS * periods.mean() / lag:
            return float(periods.mean())
    return None


def _is_stationary(photons: Reals, pulses: Reals) -> bool:
    """Whether both halves have the same statistics, and neither is closer to being periodic."""
    scaled = (photons - photons.mean()) / np.ptp(photons)
    halves = np.array_split(scaled, 2)
    if any(abs(_smooth_mean(halves[0] ** k) - _smooth_mean(halves[1] ** k)) > _SAME_MOMENTS for k in (1, 2)):
        return False
    height = pulses[:, 1]
    misfit = min((height[lag:] - height[:-lag] for lag in _lags(pulses)), key=np.std)
    early, late = (_smooth_mean(half**2) for half in np.array_split(misfit, 2))
    return _SAME_MISFIT * early < late < early / _SAME_MISFIT
